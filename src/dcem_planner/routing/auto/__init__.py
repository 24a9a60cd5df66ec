"""The default algorithm: exact for small cases, a search for the others."""
