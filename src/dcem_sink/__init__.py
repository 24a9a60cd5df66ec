"""The record store at the sink. Internal; `dcem export` and docs/runs.md are the interface."""
