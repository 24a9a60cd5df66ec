"""The robots as ROS shows them. Each check says what a `Probe` has found out so far."""
