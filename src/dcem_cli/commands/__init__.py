"""Each command's arguments, and the calls that it makes."""
