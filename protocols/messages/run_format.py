"""What a run's file is called by and checked with: its streams, versions and checksum."""

import platform
import zlib
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

RUN_FORMAT = 3
OWN_TYPE = "bcicoach"
MARKERS = "bcicoach-markers"
LOG = "bcicoach-log"
UPDATES = "bcicoach-updates"
LATENCY = "bcicoach-latency"
PAINTING = "bcicoach-painting"
RAW_STAMPS = "bcicoach-raw-stamps"
RAW_STAMPS_COLUMNS = ("sample", "raw_stamp")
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


class Method(NamedTuple):
    """A method's present version, and what it computes, in words for the user."""

    version: int
    gives: str


# Raise a version when a change alters the method's results or the meaning of its stored state.
# Earlier runs then take that part from their log, and earlier states drop what it had learnt.
METHODS = {
    "coach": Method(4, "the coach's advice, corrected metrics, map and live point"),
    "features": Method(2, "the band powers and their thresholds"),
    "artefacts": Method(1, "the artefact flags"),
    "electrodes": Method(1, "the watch on the electrodes"),
    "lda_score": Method(2, "the LDA-scores"),
    "drops": Method(1, "the decisions through samples that are not numbers"),
}
# What a file that names no versions was made with. Version 0 means that there was no such method.
FIRST_VERSIONS = {"coach": 1, "features": 1, "artefacts": 1, "electrodes": 0, "lda_score": 1}


def method_versions() -> dict[str, int]:
    """The versions of this bcicoach."""
    return {name: method.version for name, method in METHODS.items()}


def differing_methods(versions: Mapping[str, int]) -> set[str]:
    """The methods that this bcicoach has in another version."""
    return {name for name, method in METHODS.items() if versions.get(name, 0) != method.version}
