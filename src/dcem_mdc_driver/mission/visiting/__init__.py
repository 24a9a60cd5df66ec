"""At a sensor: where to stand, what to say to it, and when its charge is done."""
