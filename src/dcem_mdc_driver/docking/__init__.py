"""Getting on and off a dock, and judging whether it charges."""
