"""What the participant hears."""
