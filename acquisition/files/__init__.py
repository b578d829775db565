"""Recordings in any supported format, with their markers and cues."""
