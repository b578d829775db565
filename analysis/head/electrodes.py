"""Electrodes with positions on the template head, in MNI coordinates.

x points right, y forwards and z up.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from processing.arrays import Array
from processing.errors import DataError

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "O9": "I1", "O10": "I2"}


@dataclass(frozen=True, eq=False)
class Electrodes:
    """Labelled positions on the template head."""

    labels: tuple[str, ...]
    positions_m: Array  # (electrodes, 3)

    def info(self) -> Any:
        """An `mne.Info` whose head coordinates are the template's own."""
        import mne

        info = mne.create_info(list(self.labels), 1000.0, "eeg")
        for channel, position in zip(info["chs"], self.positions_m, strict=True):
            channel["loc"][:] = 0
            channel["loc"][:3] = position
        return info


@cache
def _standard_positions() -> dict[str, Array]:
    from mne.channels import make_standard_montage

    # Only the Colin27 set has the earlobes and mastoids. Both are in MNI coordinates.
    positions: dict[str, Array] = {}
    for name in ("colin27_1005", "fsaverage_1005"):
        positions |= make_standard_montage(name).get_positions()["ch_pos"]
    positions |= {old: positions[new] for old, new in _OLD_NAMES.items()}
    return {label.casefold(): position for label, position in positions.items()}


def has_position(label: str) -> bool:
    """Whether this is a 10-05 label, in any case."""
    return label.casefold() in _standard_positions()


def standard_electrodes(labels: Sequence[str]) -> Electrodes:
    """The positions of 10-05 labels. DataError if one is unknown or repeated."""
    if unknown := [label for label in labels if not has_position(label)]:
        raise DataError(
            f"No position is known for {', '.join(map(repr, unknown))}. "
            "Use 10-05 labels such as C3, Cz and FCC4h."
        )
    counts = Counter(label.casefold() for label in labels)
    if repeated := sorted({label for label in labels if counts[label.casefold()] > 1}):
        raise DataError(f"{', '.join(repeated)} is listed more than once. Name each only once.")
    positions = [_standard_positions()[label.casefold()] for label in labels]
    return Electrodes(tuple(labels), np.reshape(positions, (-1, 3)))
