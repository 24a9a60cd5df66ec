"""Forecasts the promises under a schedule, and searches for a better one."""
