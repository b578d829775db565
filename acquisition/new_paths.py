"""Where a new file can go."""

import os
import uuid
from contextlib import suppress
from itertools import count
from pathlib import Path


def free_name(path: Path) -> Path:
    """`path` if nothing is there, or else the first free one of `stem-2.ext`, `stem-3.ext`..."""
    if not os.path.lexists(path):
        return path
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(other for other in numbered if not os.path.lexists(other))


def try_writing_in(folder: Path) -> None:
    """Write a byte to a new file there and remove it, raising the system's OSError if that fails.

    `tempfile` will not do: on Windows it takes "access denied" for a name in use, and never stops.
    """
    probe = folder / f".bcicoach-{uuid.uuid4().hex[:12]}"
    file = probe.open("xb", buffering=0)
    try:
        with file:
            file.write(b"\0")
    finally:
        with suppress(OSError):  # A virus scanner may hold it, or the folder only allow adding.
            probe.unlink()
