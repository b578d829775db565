"""The names, version and checksum of a run's file. docs/formats.md describes it."""

import platform
import zlib
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

RUN_FORMAT = 2
OWN_TYPE = "bcicoach"
MARKERS = "bcicoach-markers"
LOG = "bcicoach-log"
UPDATES = "bcicoach-updates"
LATENCY = "bcicoach-latency"
PAINTING = "bcicoach-painting"
LATENCY_COLUMNS = ("sample", "decision_ms", "delivery_ms")
PAINTING_COLUMNS = ("sample", "paint_ms")


def add_to_checksum(checksum: int, raw: NDArray[Any]) -> int:
    """CRC-32 of the samples as little-endian bytes, one sample after another."""
    return zlib.crc32(np.ascontiguousarray(raw, raw.dtype.newbyteorder("<")).data, checksum)


@cache
def versions() -> dict[str, str]:
    """The versions of Python and of the packages that decide a run's results."""
    found = {"python": platform.python_version()}
    for package in ("bcicoach", "numpy", "scipy", "scikit-learn", "pyriemann", "mne", "pylsl"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found
