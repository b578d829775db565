"""The errors that stand for bad input, whichever layer raised them, and the file at fault."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from acquisition.errors import InputError
from processing.errors import DataError
from protocols.errors import ProtocolError

BAD_INPUT = (InputError, DataError, ProtocolError)


@contextmanager
def blaming(file: Path) -> Iterator[None]:
    """Mark any bad input raised inside as this file's fault. The error keeps its class."""
    try:
        yield
    except BAD_INPUT as error:
        vars(error).setdefault("file_at_fault", file)
        raise


def file_at_fault(error: Exception) -> Path | None:
    """The file that `blaming` marked, or None if the fault is no one file's."""
    return getattr(error, "file_at_fault", None)
