"""Markers: where they come from, how a trigger line is decoded, and what some of them mean."""
