"""Scrolling EEG, a trace for each electrode."""

from collections.abc import Mapping

import numpy as np
from PyQt5.QtCore import QLineF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen, QWheelEvent
from PyQt5.QtWidgets import QScrollBar
from pyqtgraph.functions import create_qpolygonf, ndarray_from_qpolygonf

from app.windows.console.panels.envelope import TRACE_S, Electrode, Envelope, Feed, electrodes_of
from app.windows.console.panels.head_maps import STATES
from app.windows.console.widgets.canvas import CENTRE, RIGHT, Canvas, write
from app.windows.console.widgets.parts import Card, choice, row
from feedback.visual.colours import GROOVE, QUIET_TEXT

# The cost of a paint grows with the traces in it, and it must end before the next decision.
MOST_TRACES = 16
LEAST_ROW_PX = 12
LABEL_PX, AXIS_PX = 64, 15
SPACINGS_UV = (50, 100, 200, 500)
TRACE_COLOURS = {**{state: colour for state, (colour, _) in STATES.items()}, "good": "#8fb8d4"}


class TraceChart(Canvas):
    """The traces in view. `rows` has each one's label, state, and values in units of a row."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(160, 4 * LEAST_ROW_PX + AXIS_PX)
        self.rows: list[tuple[str, str, np.ndarray]] = []
        self.value_s = 0.0

    @property
    def capacity(self) -> int:
        """How many traces fit, with legible labels."""
        return min(max((self.height() - AXIS_PX) // LEAST_ROW_PX, 1), MOST_TRACES)

    def draw(self, painter: QPainter) -> None:
        if not self.rows:
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        right, bottom = self.width() - 1, self.height() - AXIS_PX
        px_per_s, row_px = (right - LABEL_PX) / TRACE_S, bottom / (len(self.rows) + 0.4)
        for ago_s in range(2, round(TRACE_S), 2):
            x = right - ago_s * px_per_s
            painter.setPen(QColor(GROOVE))
            painter.drawLine(QLineF(x, 0, x, bottom))
            write(painter, QRectF(x - 30, bottom, 60, AXIS_PX), f"−{ago_s} s", side=CENTRE)
        write(painter, QRectF(right - 60, bottom, 60, AXIS_PX), "now", side=RIGHT)
        line = create_qpolygonf(count := len(self.rows[0][2]))
        points = ndarray_from_qpolygonf(line) if count else np.empty((0, 2))
        points[:, 0] = right - np.arange(count)[::-1] * self.value_s * px_per_s
        for index, (label, state, values) in enumerate(self.rows):
            middle, colour = (index + 0.7) * row_px, TRACE_COLOURS[state]
            points[:, 1] = middle - values * row_px
            painter.setPen(QPen(QColor(colour), 0))
            painter.drawPolyline(line)
            is_good = state == "good"
            name = label if is_good else f"{STATES[state][1]}{label}"
            area = QRectF(0, middle - 8, LABEL_PX - 5, 16)
            write(painter, area, name, QUIET_TEXT if is_good else colour, RIGHT, 11)


class Traces(Card):
    """The last seconds of each channel, coloured by its state.

    Where not all fit, those that are at fault come first, and a scroll bar gives the rest.
    """

    def __init__(self) -> None:
        self.chart = TraceChart()
        self.scroll_bar = QScrollBar(Qt.Orientation.Vertical)
        self.beside = row(self.chart, self.scroll_bar, gap=4)
        super().__init__("EEG above 1 Hz", self.beside)
        self.spacing = choice([f"{spacing} µV a row" for spacing in SPACINGS_UV])
        self.spacing.setMinimumContentsLength(10)
        self.spacing.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.spacing.setCurrentIndex(1)
        self.top.addWidget(self.spacing)
        self.scroll_bar.hide()
        self._envelope = Envelope()
        self._shown: object = None

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        self.scroll_bar.wheelEvent(event)

    def show_feed(self, feed: Feed, faults: Mapping[str, str]) -> None:
        """Scroll on to the feed's position. `faults` has the state of each electrode not good."""
        has_moved = self._envelope.follow(feed)
        electrodes = self._in_view(electrodes_of(feed.layout), faults)
        spacing_uv = SPACINGS_UV[self.spacing.currentIndex()]
        if not has_moved and (electrodes, faults, spacing_uv) == self._shown:
            return
        self._shown = (electrodes, faults, spacing_uv)
        rows = np.clip(self._envelope.traces_uv(electrodes) / spacing_uv, -0.7, 0.7)
        self.chart.value_s = self._envelope.bin_s / 2
        self.chart.rows = [
            (it.label, faults.get(it.label, "good"), values)
            for it, values in zip(electrodes, rows, strict=True)
        ]
        self.chart.redraw()

    def clear(self) -> None:
        """Show nothing, and let go of the signal."""
        self._envelope, self.chart.rows = Envelope(), []
        self.chart.redraw()

    def _in_view(self, electrodes: list[Electrode], faults: Mapping[str, str]) -> list[Electrode]:
        capacity, bar = self.chart.capacity, self.scroll_bar
        bar.setMaximum(max(len(electrodes) - capacity, 0))
        bar.setPageStep(capacity)
        bar.setVisible(len(electrodes) > capacity)
        if len(electrodes) <= capacity:
            return electrodes
        pinned = [it for it in electrodes if it.label in faults][: capacity // 2]
        others = [it for it in electrodes if it not in pinned]
        return [*pinned, *others[bar.value() :]][:capacity]
