"""What stamps say about a stream: its gaps and its true rate; and their repair."""
