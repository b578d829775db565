"""Choosing channels by their 10-05 names. A channel with any other name has no position."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from processing.arrays import Array


@cache
def _positions() -> dict[str, Array]:
    import mne

    montage = mne.channels.make_standard_montage("spherical_1005", head_size=1.0)
    return {name.casefold(): xyz for name, xyz in montage.get_positions()["ch_pos"].items()}


def position(label: str) -> Array | None:
    """The electrode on a unit sphere: x to the right ear, y to the nose, z up."""
    return _positions().get(label.casefold())


def rows_named(labels: Sequence[str], wanted: Sequence[str]) -> tuple[int, ...]:
    """The rows of those wanted channels that are present, in the order of `labels`."""
    names = {name.casefold() for name in wanted}
    return tuple(row for row, label in enumerate(labels) if label.casefold() in names)


def nearest_rows(labels: Sequence[str], wanted: Sequence[str]) -> tuple[int, ...]:
    """For each wanted channel its own row, or that of the nearest one with a position."""
    placed = {row: xyz for row, xyz in enumerate(map(position, labels)) if xyz is not None}
    rows: set[int] = set()
    for name in wanted:
        target = position(name)
        if own := rows_named(labels, [name]):
            rows.update(own)
        elif target is not None and placed:
            distances = np.linalg.norm(np.array(list(placed.values())) - target, axis=1)
            rows.add(list(placed)[int(distances.round(6).argmin())])
    return tuple(sorted(rows))
