"""The record store at the sink. Internal; `dcem export` and docs/operating.md are the interface."""
