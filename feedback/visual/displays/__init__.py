"""The ways of showing the decoder's output: one module for each, and a registry."""
