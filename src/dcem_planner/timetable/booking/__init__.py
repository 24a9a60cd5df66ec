"""Gives routes collectors and times, so that they keep out of each other's way for ever."""
