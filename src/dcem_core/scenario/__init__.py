"""A scenario's schema, its presets, and loading it from a file."""
