"""The simulator's node, with its topics and pseudo-terminals."""
