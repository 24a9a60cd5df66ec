"""Knowing where the robot is, and getting it somewhere."""
