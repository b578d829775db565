"""A session under way."""
