"""A live amplifier: LSL, its configuration, the inlet thread and the ring buffer."""
