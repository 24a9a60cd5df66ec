"""The processes on a collector's own computer."""
