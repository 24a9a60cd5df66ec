"""One verdict on a run, for the summary and the report. Internal."""
