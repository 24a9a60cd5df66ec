"""The guard, and what it needs to know of each robot."""
