"""Sensors: battery, buffer and their end of the protocol. Internal."""
