"""A collector's own decisions: driving, serving and carrying. Internal."""
