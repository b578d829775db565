"""The numbers of a report, measured before any of it is worded or drawn."""
