"""Where a new file can go."""

import os
from itertools import count
from pathlib import Path


def free_name(path: Path) -> Path:
    """`path` if nothing is there, or else the first free one of `stem-2.ext`, `stem-3.ext`..."""
    if not os.path.lexists(path):
        return path
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(other for other in numbered if not os.path.lexists(other))
