"""The XDF format: its bytes, its clocks, and reading and writing it through damage."""
