"""The console's look, and the small parts that its pages are built from."""
