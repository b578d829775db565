"""The sections of a report, worded and drawn from what was measured."""
