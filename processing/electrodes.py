"""Choosing channels by their 10-05 names, and by where on the scalp a kind of task shows."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from processing.arrays import Array

MOTOR_CHANNELS = [f"{line}{place}" for line in ("FC", "C", "CP") for place in "531z246"]
# Clear of the eyes, of the temples' muscles, and of the primary visual cortex, which sees the cue.
COGNITIVE_CHANNELS = [
    *(f"F{place}" for place in "31z24"),
    *(f"C{place}" for place in "3z4"),
    *(f"P{place}" for place in "531z246"),
    *(f"PO{place}" for place in "73z48"),
]
# A cap with fewer of a task's channels than this is used whole.
FEWEST_CHANNELS = 8

_COGNITIVE_TASKS = ("subtraction", "rotation")
_NO_TASKS = ("rest", "idle")
_MOVEMENT = re.compile(
    r"(left|right|both)?(hand|fist|finger|wrist|arm|foot|feet|leg|tongue)s?"
    r"|left|right|up|down|mains?|pieds?|bras|langue|gauche|droite?"
)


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


def is_motor(task: str) -> bool:
    """Whether the motor strip is enough: the name speaks of a limb or a side, or of resting."""
    words = re.findall(r"[^\W\d_]+", task.casefold())
    if any(word in _COGNITIVE_TASKS for word in words):
        return False
    return task in _NO_TASKS or any(_MOVEMENT.fullmatch(word) for word in words)


def task_rows(tasks: Sequence[str], labels: Sequence[str]) -> tuple[int, ...]:
    """The rows that any of these tasks calls for, so that fewer tasks never need another row.

    A task of no known kind gets both sets of channels.
    """
    rows: set[int] = set()
    for task in tasks or _NO_TASKS:
        wanted = [] if task in _COGNITIVE_TASKS else MOTOR_CHANNELS
        own = rows_named(labels, wanted if is_motor(task) else wanted + COGNITIVE_CHANNELS)
        rows.update(own if len(own) >= FEWEST_CHANNELS else range(len(labels)))
    return tuple(sorted(rows))
