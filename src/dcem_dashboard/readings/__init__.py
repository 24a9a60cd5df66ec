"""Plots of readings, for the live page and the report."""
