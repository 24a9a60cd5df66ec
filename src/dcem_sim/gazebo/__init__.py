"""Gazebo as the simulator's physics: its world, its bridge, and the node that follows it."""
