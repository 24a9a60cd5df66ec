"""The driver's and the guard's nodes."""
