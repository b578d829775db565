"""Electrodes on a head that is seen from above: within the unit circle, nose up, y downward."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processing.arrays import Array
from processing.electrodes import position

LARGEST_DISC = 0.24
NOSE = ((-0.1, -0.995), (0, -1.1), (0.1, -0.995))


class Discs(NamedTuple):
    """A disc for each channel: `centres`, (channels, 2), which are on a head or in a grid."""

    centres: Array
    radius: float
    on_head: bool


def flat_positions(labels: Sequence[str]) -> dict[int, tuple[float, float]]:
    """The place of each row whose label is a position."""
    points = {}
    for row, label in enumerate(labels):
        if (xyz := position(label)) is not None:
            from_top = math.atan2(math.hypot(xyz[0], xyz[1]), xyz[2])
            points[row] = (from_top, math.atan2(xyz[1], xyz[0]))
    edge = 1.14 * max([0.4 * math.pi, *(from_top for from_top, _ in points.values())])
    return {k: (r / edge * math.cos(a), -r / edge * math.sin(a)) for k, (r, a) in points.items()}


def discs(labels: Sequence[str]) -> Discs:
    """On a head if most channels have a position, with any others in a row under it."""
    placed, rows = flat_positions(labels), range(len(labels))
    if 2 * len(placed) <= len(labels):
        across = math.ceil(math.sqrt(len(labels)))
        cells = np.array([(row % across, row // across) for row in rows])
        return Discs((2 * cells + 1) / across - 1, 0.9 / across, on_head=False)
    points = np.array(list(placed.values()))
    apart = np.linalg.norm(points - points[:, None], axis=2) + 9 * np.eye(len(points))
    radius = float(np.clip(0.55 * np.median(apart.min(axis=1)), 0.03, LARGEST_DISC))
    others = iter(np.linspace(-1, 1, len(labels) - len(placed)))
    return Discs(np.array([placed.get(k) or (next(others), 1.0) for k in rows]), radius, True)
