"""Threads and storage for sessions and replay. Nothing here imports Qt."""
