"""The record store at the sink. The names in `__all__` are the API; modules are internal."""

from dcem_sink.readings.selection import read_readings

__all__ = ["read_readings"]
