"""A reader for each kind of file. All give what they find as `Contents`."""
