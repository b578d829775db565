"""The head from above: the state of each electrode, and a decoder's scalp patterns."""

import math
from collections.abc import Sequence

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPainterPath, QPen

from app.windows.console.widgets.canvas import CENTRE, Canvas, write
from app.windows.console.widgets.theme import BAD, FAINT, WARNING
from feedback.visual.colours import BACKGROUND, TEXT
from feedback.visual.drawing import fill
from processing.electrodes import position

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
PATTERN_PIXELS = 64
_LOW_MIDDLE_HIGH = np.array([(86, 180, 233), (43, 53, 66), (255, 138, 90)])


def flat_positions(labels: Sequence[str]) -> dict[int, tuple[float, float]]:
    """The place on a flat head of each row whose label is a position.

    Places lie within the unit circle, nose up, y downward.
    """
    points = {}
    for row, label in enumerate(labels):
        if (xyz := position(label)) is not None:
            from_top = math.atan2(math.hypot(xyz[0], xyz[1]), xyz[2])
            points[row] = (from_top, math.atan2(xyz[1], xyz[0]))
    edge = 1.14 * max([0.4 * math.pi, *(from_top for from_top, _ in points.values())])
    return {k: (r / edge * math.cos(a), -r / edge * math.sin(a)) for k, (r, a) in points.items()}


def _draw_head(painter: QPainter, centre: QPointF, radius: float) -> None:
    painter.setPen(QPen(QColor(FAINT), 1.5))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawEllipse(centre, radius, radius)
    nose = [(-0.1, -0.995), (0, -1.1), (0.1, -0.995)]
    painter.drawPolyline(*(centre + QPointF(x, y) * radius for x, y in nose))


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
        _draw_head(painter, centre, radius)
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


class PatternMaps(Canvas):
    """A head for each class, each on its own scale, since only a pattern's shape has meaning."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(90)
        self._points = np.empty((0, 2))
        self.images: dict[str, QImage] = {}

    def show_patterns(
        self, names: Sequence[str], labels: Sequence[str], patterns: np.ndarray | None
    ) -> None:
        placed = flat_positions(labels)
        self._points, self.images = np.array(list(placed.values())), {}
        if patterns is not None and len(placed) >= 3:
            for name, pattern in zip(names, patterns[:, list(placed)], strict=False):
                self.images[name] = _pattern_image(self._points, pattern)
        self.redraw()

    def draw(self, painter: QPainter) -> None:
        if not self.images:
            text = "No scalp patterns: this decoder has none, or the channels have no positions."
            self.draw_placeholder(painter, text)
            return
        width = self.width() / len(self.images)
        radius = min(width / 2.2, (self.height() - 22) / 2.14)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        for index, (name, image) in enumerate(self.images.items()):
            centre = QPointF((index + 0.5) * width, (self.height() - 22) / 2 + 0.05 * radius)
            scalp = QPainterPath()
            scalp.addEllipse(centre, radius, radius)
            painter.setClipPath(scalp)
            painter.drawImage(scalp.boundingRect(), image)
            painter.setClipping(False)
            _draw_head(painter, centre, radius)
            fill(painter, TEXT)
            for x, y in self._points:
                painter.drawEllipse(centre + QPointF(x, y) * radius, 1.5, 1.5)
            caption = QRectF(index * width, centre.y() + radius + 3, width, 18)
            write(painter, caption, name, TEXT, CENTRE, 13)


def _pattern_image(points: np.ndarray, values: np.ndarray) -> QImage:
    """Interpolated between the electrodes, and fading to zero where there are none."""
    axis = np.linspace(-1, 1, PATTERN_PIXELS)
    pixels = np.stack(np.meshgrid(axis, axis), axis=-1)
    apart = np.linalg.norm(points - points[:, None], axis=2)
    width = max(float(np.median(np.sort(apart)[:, 1])), 0.05)
    kernel = np.exp(-((apart / width) ** 2)) + 0.01 * np.eye(len(points))
    weights = np.linalg.solve(kernel, np.nan_to_num(values))
    field = np.exp(-((np.linalg.norm(pixels[:, :, None] - points, axis=3) / width) ** 2)) @ weights
    field /= np.abs(field).max() or 1
    planes = [np.interp(field, (-1, 0, 1), levels) for levels in _LOW_MIDDLE_HIGH.T]
    content = np.stack(planes, axis=-1).astype(np.uint8).tobytes()
    size = PATTERN_PIXELS
    return QImage(content, size, size, 3 * size, QImage.Format.Format_RGB888).copy()
