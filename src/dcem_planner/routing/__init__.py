"""Finds routes: `auto`, the paper's algorithms, and what they share."""
