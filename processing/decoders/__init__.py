"""Decoders: from a window of filtered EEG to a score for each class."""
