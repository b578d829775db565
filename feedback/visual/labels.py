"""Finding room on the map for a label, close to what it names."""

import math
from collections.abc import Callable

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF

from feedback.visual.drawing import box

_BEARINGS, _GAPS = (
    grid.ravel()
    for grid in np.meshgrid(np.linspace(0, math.tau, 24, endpoint=False), [24, 55, 95, 160, 250])
)
_RAYS = np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS)])
MARGIN = 10

# What a place is charged, in units of distance from the thing named.
COST_OFF_CARD = 1e6
COST_ON_LABEL = 1e4
COST_ON_MARK = 120
COST_FACING_INWARD = 25


class LabelPlacer:
    """A placer of labels on one card, each where it hides least.

    `marks`, shape (points, 2), are what labels should not cover.
    """

    def __init__(self, card: QRectF, marks: np.ndarray) -> None:
        self._card = card
        self._marks = marks
        self._placed: list[QRectF] = []

    def place(
        self,
        width: float,
        height: float,
        edge: Callable[[np.ndarray], np.ndarray],
        outward: QPointF,
    ) -> tuple[QRectF, QLineF]:
        """The label's place and the line to it. `edge` gives its subject's outline by bearing."""
        half = np.array([width, height]) / 2
        anchors = edge(_BEARINGS)
        ends = anchors + _GAPS[:, None] * _RAYS
        centres = ends + half * _RAYS / np.abs(_RAYS).max(axis=1, keepdims=True)
        cost = _GAPS - COST_FACING_INWARD * np.cos(_BEARINGS - math.atan2(outward.y(), outward.x()))
        covered = (np.abs(centres[:, None] - self._marks) < half + MARGIN).all(axis=2)
        cost += COST_ON_MARK * covered.sum(axis=1)
        cost += COST_OFF_CARD * ~_within(centres, self._card, -half)
        leaders = np.linspace(anchors, ends, 12, axis=1)
        for other in self._placed:
            cost += COST_ON_LABEL * _within(centres, other, half + MARGIN)
            cost += COST_ON_MARK * _within(leaders, other, np.array([4, 4])).sum(axis=1)
        best = int(cost.argmin())
        self._marks = np.vstack([self._marks, leaders[best]])
        x, y = centres[best]
        self._placed.append(box(x, y, width, height))
        return self._placed[-1], QLineF(*anchors[best], *(ends[best]))


def _within(points: np.ndarray, rect: QRectF, grown_by: np.ndarray) -> np.ndarray:
    offsets = np.abs(points - [rect.center().x(), rect.center().y()])
    return (offsets < np.array([rect.width(), rect.height()]) / 2 + grown_by).all(axis=-1)
