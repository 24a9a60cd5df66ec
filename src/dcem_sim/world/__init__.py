"""The field as it truly is."""
