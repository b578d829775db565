"""The error that acquisition raises for bad input."""


class InputError(ValueError):
    """A file, stream or option cannot be used. The message names the cause and the remedy."""
