"""A run at a glance, for `dcem status` and for notifications."""
