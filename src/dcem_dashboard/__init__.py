"""The live page and the report. Internal; docs/dashboard.md is the interface."""
