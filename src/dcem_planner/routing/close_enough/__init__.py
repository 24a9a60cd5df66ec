"""Short routes that pass close enough to each of some places, within a trip's limits."""
