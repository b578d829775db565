"""Replay in the console."""
