"""What a stream's columns are: labels, units, device profiles and signal quality."""
