"""What enters and leaves the engine, and how it is stored."""
