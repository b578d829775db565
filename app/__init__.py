"""Wiring: threads, storage, the experimenter's console and the command line."""
