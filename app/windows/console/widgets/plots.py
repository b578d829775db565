"""Plots that are cheap to redraw: fixed ranges, thin pens, and curves that are reused."""

import math

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike

from feedback.visual.colours import GROOVE, QUIET_TEXT, SURFACE


class Plot(pg.PlotWidget):
    """A plot that the mouse cannot move.

    Tick labels are the only text it is given: pyqtgraph reads titles and legends as HTML.
    """

    def __init__(self, left_width: int = 38) -> None:
        super().__init__(background=SURFACE, enableMenu=False)
        self._y_range = (0.0, 0.0)
        self.setMinimumSize(120, 70)
        self.setStyleSheet(f"background: {SURFACE};")
        self.setFocusPolicy(pg.QtCore.Qt.FocusPolicy.NoFocus)
        self.setInteractive(False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.disableAutoRange()
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(GROOVE)
            self.getAxis(side).setTextPen(QUIET_TEXT)
        self.getAxis("left").setWidth(left_width)

    def wheelEvent(self, event: pg.QtGui.QWheelEvent) -> None:
        event.ignore()

    def curve(self, colour: str, width: int = 1) -> pg.PlotCurveItem:
        """A new, empty curve, which breaks at NaN."""
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=width), connect="finite")
        self.addItem(curve, ignoreBounds=True)
        return curve

    def fix_x(self, low: float, high: float, ticks: dict[float, str]) -> None:
        self.setXRange(low, high, padding=0.02)
        self.getAxis("bottom").setTicks([list(ticks.items())])

    def fix_y(self, low: float, high: float, ticks: dict[float, str]) -> None:
        self.setYRange(low, high, padding=0)
        self.getAxis("left").setTicks([list(ticks.items())])

    def fit_y(self, top: float, symmetric: bool) -> float:
        """Make room for `top`, and return the limit. The range changes seldom, as that is slow."""
        limit = self._y_range[1]
        if not limit / 4 < top <= limit:
            limit = round_up(top)
        if (wanted := (-limit if symmetric else 0.0, limit)) != self._y_range:
            self._y_range = low, high = wanted
            margin = 0.12 * (high - low)
            ticks = {tick: f"{tick:g}" for tick in (low, (low + high) / 2, high)}
            self.fix_y(low - margin / 1.5, high + margin, ticks)
        return limit


def round_up(value: float) -> float:
    """The least of 1, 2 or 5 times a power of ten that is not below the value."""
    if not 0 < value < math.inf:
        return 1.0
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10, 20) if step * power >= value)


def draw_rows(curve: pg.PlotCurveItem, x: ArrayLike, rows: np.ndarray) -> None:
    """Draw many lines as one curve, which paints far faster than one item for each."""
    if not rows.size:
        curve.setData([], [])
        return
    joined = np.ones(rows.shape, bool)
    joined[:, -1] = False
    curve.setData(np.tile(x, len(rows)), rows.ravel(), connect=joined.ravel())
