"""Drawing on the stage: 1600 by 900 units, with the origin at its centre, scaled to the window."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache

from PyQt5.QtCore import QPointF, QRectF, QSize, Qt
from PyQt5.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QPainter,
    QPainterPath,
    QPen,
    QPolygonF,
    QTransform,
)

from feedback.visual.colours import TEXT
from protocols.messages.scene import Point

STAGE_WIDTH, STAGE_HEIGHT = 1600, 900
DIRECTIONS = {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1)}
NO_PEN = QPen(Qt.PenStyle.NoPen)
NO_BRUSH = Qt.BrushStyle.NoBrush
CENTRED = int(Qt.AlignmentFlag.AlignCenter)
TOP_CENTRE = int(Qt.AlignmentFlag.AlignTop) | int(Qt.AlignmentFlag.AlignHCenter)
TOP_LEADING = int(Qt.AlignmentFlag.AlignTop) | int(Qt.AlignmentFlag.AlignLeading)
SMALLEST_TEXT = 12

# For each class: corners, their inner radius where it is a star, and its turn in degrees.
_MARKERS = (
    (24, 1.0, 0),
    (3, 1.0, 0),
    (4, 1.0, 45),
    (5, 0.5, 0),
    (4, 1.0, 0),
    (3, 1.0, 180),
    (4, 0.4, 0),
    (5, 1.0, 0),
    (4, 0.4, 45),
    (3, 1.0, 90),
    (6, 0.55, 0),
    (3, 1.0, 270),
)


def stage_transform(size: QSize) -> QTransform:
    """From the stage's units to the pixels of a widget of this size."""
    scale = min(size.width() / STAGE_WIDTH, size.height() / STAGE_HEIGHT)
    return QTransform(scale, 0, 0, scale, size.width() / 2, size.height() / 2)


def box(x: float, y: float, width: float, height: float) -> QRectF:
    """A rectangle, by its centre."""
    return QRectF(x - width / 2, y - height / 2, width, height)


def faded(colour: str, opacity: float) -> QColor:
    """The colour, partly transparent."""
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


def pen(colour: str | QColor, width: float) -> QPen:
    """A solid pen with round ends and joins."""
    return QPen(
        QColor(colour),
        width,
        Qt.PenStyle.SolidLine,
        Qt.PenCapStyle.RoundCap,
        Qt.PenJoinStyle.RoundJoin,
    )


def polygon(points: Iterable[Point]) -> QPolygonF:
    """A polygon through these points."""
    return QPolygonF([QPointF(x, y) for x, y in points])


@contextmanager
def moved(painter: QPainter, to: QPointF, scale: float = 1.0) -> Iterator[None]:
    """A context in which the painter's origin is at `to`."""
    painter.save()
    painter.translate(to)
    painter.scale(scale, scale)
    try:
        yield
    finally:
        painter.restore()


def fill(painter: QPainter, colour: str | QColor) -> None:
    """Make the shapes that follow solid, with no outline."""
    painter.setPen(NO_PEN)
    painter.setBrush(QColor(colour))


def outline(painter: QPainter, colour: str | QColor, width: float) -> None:
    """Make the shapes that follow hollow."""
    painter.setPen(pen(colour, width))
    painter.setBrush(NO_BRUSH)


def draw_arrow(painter: QPainter, tail: Point, tip: Point, colour: str, width: float) -> None:
    """Draw an arrow whose open head grows with its width."""
    (x, y), length = tip, math.dist(tail, tip)
    back_x, back_y = ((a - b) / length * width * 3.2 for a, b in zip(tail, tip, strict=True))
    path = QPainterPath(QPointF(*tail))
    path.lineTo(x, y)
    path.moveTo(x + back_x - back_y, y + back_y + back_x)
    path.lineTo(x, y)
    path.lineTo(x + back_x + back_y, y + back_y - back_x)
    painter.strokePath(path, pen(colour, width))


@lru_cache(maxsize=64)
def marker(class_index: int, radius: float) -> QPolygonF:
    """The class's own shape, with about the area of a circle of this radius."""
    corners, inner, turn_deg = _MARKERS[class_index]
    radii = [1.0, inner] * corners if inner < 1 else [1.0] * corners
    step = math.tau / len(radii)
    size = radius * math.sqrt(math.tau / (len(radii) * inner * math.sin(step)))
    angles = (math.radians(turn_deg) + index * step for index in range(len(radii)))
    return polygon(
        (size * r * math.sin(a), -size * r * math.cos(a))
        for r, a in zip(radii, angles, strict=True)
    )


def font(size: int, bold: bool = False) -> QFont:
    """The system's font, `size` stage units high."""
    result = QFont()
    result.setPixelSize(size)
    result.setBold(bold)
    # Hinted text changes width with the scale, and would no longer fit where it was measured.
    result.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    return result


@lru_cache(maxsize=512)
def measure(text: str, width: float, size: int, bold: bool = False) -> tuple[float, float]:
    """The width and height of the text when it is wrapped at `width`."""
    metrics = QFontMetricsF(font(size, bold))
    bounds = metrics.boundingRect(QRectF(0, 0, width, 1e6), _wrapping(size), text)
    return bounds.width(), bounds.height()


def fitting_size(text: str, rect: QRectF, size: int, bold: bool = False) -> int:
    """The largest size up to `size` at which the text fits."""
    while size > SMALLEST_TEXT:
        width, height = measure(text, rect.width(), size, bold)
        if width <= rect.width() and height <= rect.height():
            break
        size = smaller(size)
    return size


def smaller(size: int) -> int:
    """The next text size down, never below the least legible."""
    return max(int(size * 0.94), SMALLEST_TEXT)


def draw_text(
    painter: QPainter,
    rect: QRectF,
    text: str,
    size: int,
    colour: str | QColor = TEXT,
    bold: bool = False,
    align: int = CENTRED,
) -> None:
    """Draw plain text, never markup, wrapped and shrunk until it fits."""
    size = fitting_size(text, rect, size, bold)
    if align != TOP_LEADING:
        spare = (rect.width() - _even_width(text, rect.width(), size, bold)) / 2
        rect = rect.adjusted(spare, 0, -spare, 0)
    painter.setFont(font(size, bold))
    painter.setPen(QColor(colour))
    painter.drawText(rect, align | _wrapping(size), text)


def _even_width(text: str, width: float, size: int, bold: bool) -> float:
    """The narrowest width that takes no more lines, so that no word is left alone on the last."""
    height = measure(text, width, size, bold)[1]
    while height > 2 * size and width > 4 * size:
        used, needed = measure(text, width * 0.92, size, bold)
        if needed > height or used > width * 0.92:
            break
        width *= 0.92
    return width


def _wrapping(size: int) -> int:
    """Words are broken only once shrinking has failed."""
    flags = Qt.TextFlag
    return int(flags.TextWordWrap if size > SMALLEST_TEXT else flags.TextWrapAnywhere)
