"""The monitor's node, and an operator's calls to a running fleet."""
