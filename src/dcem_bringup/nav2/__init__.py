"""Nav2 for a scenario: its files, and its processes."""
