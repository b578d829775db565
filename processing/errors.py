"""The error that processing raises for bad input."""


class DataError(ValueError):
    """The data cannot give what was asked. The message names the cause and the remedy."""
