"""Boards that have no LSL program of their own, read with BrainFlow and served as LSL streams."""
