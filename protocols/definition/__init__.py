"""A protocol as data: its schema, its files, the built-in ones and their words."""
