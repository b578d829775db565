"""The template head: electrode positions, lead fields, and what a montage can resolve."""
