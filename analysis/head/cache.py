"""Arrays that are slow to compute, kept between runs. A cache that fails only costs time."""

import contextlib
import hashlib
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from acquisition.folders import cache_folder

VERSION = 1  # Raise it whenever the head model or the clustering changes.

Arrays = dict[str, NDArray[Any]]


def cached(
    kind: str, inputs: bytes, names: tuple[str, ...], compute: Callable[[], Arrays]
) -> Arrays:
    """The arrays of these names that `compute` gives, from the cache if it has them."""
    # MNE supplies the surfaces, so its version is an input too.
    key = hashlib.sha256(f"{VERSION} {mne.__version__} ".encode() + inputs).hexdigest()
    path = cache_folder() / "head" / f"{kind}-v{VERSION}-{key[:24]}.npz"
    # The archive's checksums catch damage, which surfaces as any of a dozen exception types.
    with contextlib.suppress(Exception), path.open("rb") as file:
        stored = np.load(file, allow_pickle=False)
        if stored["key"] == key:
            return {name: stored[name] for name in names}
    arrays = compute()
    _store(path, {"key": np.array(key), **arrays})
    return arrays


def _store(path: Path, arrays: dict[str, Any]) -> None:
    # Renaming a whole file into place keeps parallel reports from reading half of one.
    draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            np.savez(file, **arrays)
        draft.replace(path)
    except OSError:
        pass
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
