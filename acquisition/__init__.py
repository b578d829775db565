"""Samples in and out: LSL, timing, channels, files and the simulated participant."""
