"""The head from above: the state of each electrode."""

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen

from analysis.head.flat import NOSE, flat_positions
from app.windows.console.widgets.canvas import CENTRE, Canvas, write
from app.windows.console.widgets.theme import BAD, FAINT, WARNING
from feedback.visual.colours import BACKGROUND, TEXT
from feedback.visual.drawing import fill

# Each state has a shape too, for eyes that cannot tell the colours apart.
STATES = {
    "good": ("#2a6b5c", "●"),
    "noisy": (WARNING, "◆"),
    "mains": ("#bda6f7", "▲"),
    "railed": (BAD, "■"),
    "flat": ("#f58fc6", "▼"),
}
_CORNERS = {
    "◆": ((0, -1.25), (1.25, 0), (0, 1.25), (-1.25, 0)),
    "▲": ((0, -1.45), (1.35, 0.7), (-1.35, 0.7)),
    "■": ((-0.95, -0.95), (0.95, -0.95), (0.95, 0.95), (-0.95, 0.95)),
    "▼": ((0, 1.45), (1.35, -0.7), (-1.35, -0.7)),
}
KEY_PX = 22
# The least radius that holds a label. An electrode at fault is never drawn smaller.
LABELLED_PX = 11


def draw_head(painter: QPainter, centre: QPointF, radius: float) -> None:
    """Draw the head's outline, nose up."""
    painter.setPen(QPen(QColor(FAINT), 1.5))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawEllipse(centre, radius, radius)
    painter.drawPolyline(*(centre + QPointF(x, y) * radius for x, y in NOSE))


class QualityMap(Canvas):
    """The state of each electrode, on a head.

    Channels without a position are listed under the head, or in place of it.
    """

    def __init__(self, with_key: bool = True) -> None:
        super().__init__()
        self.setMinimumSize(220, 170)
        self._key_px = KEY_PX if with_key else 0
        self.states: list[tuple[str, str]] = []

    def show_states(self, states: list[tuple[str, str]]) -> None:
        """Show these electrodes, each as its label and one of `STATES`."""
        if states != self.states:
            self.states = states
            self.redraw()

    def draw(self, painter: QPainter) -> None:
        if not self.states:
            self.draw_placeholder(painter, "Listening…")
            return
        placed = flat_positions([label for label, _ in self.states])
        others = [state for row, state in enumerate(self.states) if row not in placed]
        area = QRectF(0, 0, self.width(), self.height() - self._key_px)
        if others:
            room = area.height() * (0.25 if placed else 1)
            self._draw_grid(painter, others, QRectF(0, area.bottom() - room, area.width(), room))
            area.setHeight(area.height() - room)
        if placed:
            self._draw_cap(painter, placed, area)
        if self._key_px:
            self._draw_key(painter)

    def _draw_key(self, painter: QPainter) -> None:
        width = self.width() / len(STATES)
        for index, (state, (colour, sign)) in enumerate(STATES.items()):
            box = QRectF(index * width, self.height() - 18, width, 18)
            shade = QColor(colour).lighter(160).name() if state == "good" else colour
            write(painter, box, f"{sign} {state}", shade, CENTRE)

    def _draw_cap(
        self, painter: QPainter, placed: dict[int, tuple[float, float]], area: QRectF
    ) -> None:
        radius = min(area.width() / 2.05, area.height() / 2.14)
        centre = area.center() + QPointF(0, 0.05 * radius)
        draw_head(painter, centre, radius)
        points = np.array(list(placed.values()))
        apart = np.linalg.norm(points - points[:, None], axis=2) + 9 * np.eye(len(points))
        size = float(np.clip(0.46 * radius * np.median(apart.min(axis=1)), 2, 0.115 * radius))
        for row, (x, y) in sorted(placed.items(), key=lambda it: self.states[it[0]][1] != "good"):
            label, state = self.states[row]
            its_size = size if state == "good" else max(size, min(LABELLED_PX, 0.16 * radius))
            _draw_electrode(painter, centre + QPointF(x, y) * radius, its_size, label, state)

    def _draw_grid(self, painter: QPainter, states: list[tuple[str, str]], area: QRectF) -> None:
        step = 54.0
        while step > 6 and (area.width() // step) * (area.height() // step) < len(states):
            step -= 2
        across = max(int(area.width() // step), 1)
        for index, state in enumerate(states):
            offset = QPointF(index % across + 0.5, index // across + 0.5) * step
            _draw_electrode(painter, area.topLeft() + offset, 0.42 * step, *state)


def _draw_electrode(painter: QPainter, at: QPointF, size: float, label: str, state: str) -> None:
    colour, sign = STATES[state]
    fill(painter, colour)
    if corners := _CORNERS.get(sign):
        painter.drawPolygon(*(at + QPointF(x, y) * size for x, y in corners))
    else:
        painter.drawEllipse(at, size, size)
    if size >= 9:
        box = QRectF(at.x() - 1.25 * size, at.y() - size, 2.5 * size, 2 * size)
        ink = TEXT if state == "good" else BACKGROUND
        write(painter, box, label, ink, CENTRE, min(round(0.75 * size), 13))
