"""Opens each kind of site file as rows of text."""
