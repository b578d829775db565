"""Speed beside MNE-LSL with pyRiemann. Run as `python -m benchmarks.speed`."""
