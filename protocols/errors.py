"""The error that protocols raise for bad input."""


class ProtocolError(ValueError):
    """A protocol cannot be used. The message names the file, the key and the likely fix."""
