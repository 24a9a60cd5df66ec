"""Forecasts the promises, and dates trips to keep them. `rolling` does so for timetables."""
