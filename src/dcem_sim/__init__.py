"""The simulated world, the virtual-time runner and the audit of a run. Internal."""
