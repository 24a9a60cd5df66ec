"""The live page and the report. Internal; docs/operating.md is the interface."""
