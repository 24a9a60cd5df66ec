"""Geometry, maps, roadmaps, and where berths and stops are."""
