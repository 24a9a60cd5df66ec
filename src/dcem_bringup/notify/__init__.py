"""Tells someone who is away how the fleet is, through Apprise."""
