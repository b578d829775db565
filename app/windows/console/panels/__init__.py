"""The panels and maps that several pages show."""
