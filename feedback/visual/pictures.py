"""The reminder pictures. Each is drawn round the origin, 200 units high."""

import math
import random

import numpy as np
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QColor, QPainter, QPainterPath

from feedback.visual.colours import BACKGROUND, TEXT
from feedback.visual.drawing import (
    DIRECTIONS,
    box,
    draw_arrow,
    draw_text,
    fill,
    moved,
    pen,
    polygon,
)

Cube = tuple[int, ...]


def draw_picture(painter: QPainter, rect: QRectF, picture: str, colour: str, seed: int) -> None:
    """Draw a task's picture in `rect`. `seed` picks a trial's numbers or object."""
    width = 200 * rect.width() / rect.height()
    with moved(painter, rect.center(), rect.height() / 200):
        match picture:
            case "left-hand":
                _hand(painter, colour)
            case "right-hand":
                painter.scale(-1, 1)
                _hand(painter, colour)
            case "feet":
                _foot(painter, colour)
                painter.scale(-1, 1)
                _foot(painter, colour)
            case "tongue":
                _tongue(painter, colour)
            case "subtraction":
                large, small = subtraction(seed)
                text = f"{large}\N{NO-BREAK SPACE}−\N{NO-BREAK SPACE}{small}"
                draw_text(painter, box(0, 0, width, 110), text, 84, TEXT, bold=True)
            case "rotation":
                _blocks(painter, colour, seed, min(width, 320))
            case "dot-static":
                _dot(painter, colour, ())
            case "dot-two-ways":
                _dot(painter, colour, ("up", "down"))
            case "dot-four-ways":
                _dot(painter, colour, tuple(DIRECTIONS))


def subtraction(seed: int) -> tuple[int, int]:
    """A three-digit number, and a two-digit one that is not trivial to take from it."""
    rng = random.Random(seed)
    awkward = [n for n in range(12, 50) if n % 5 and n % 11]
    return rng.randrange(400, 1000), rng.choice(awkward)


def block_object(seed: int) -> list[Cube]:
    """Ten cubes in four arms at right angles, which no plane contains."""
    rng = random.Random(seed)
    axes = rng.sample(range(3), 3)
    axes.append(rng.choice(axes[:2]))
    position = [0, 0, 0]
    cubes = [tuple(position)]
    for axis, length in zip(axes, rng.sample([2, 2, 2, 3], 4), strict=True):
        sign = rng.choice((-1, 1))
        for _ in range(length):
            position[axis] += sign
            cubes.append(tuple(position))
    return cubes


def _blocks(painter: QPainter, colour: str, seed: int, width: float) -> None:
    view = _clearest_view(cubes := np.array(block_object(seed), dtype=float))
    centres = cubes @ view.T
    low, high = centres[:, :2].min(axis=0), centres[:, :2].max(axis=0)
    scale = min([width, 200] / (high - low + 1.5))
    faces = []
    for axis, lightness in enumerate((72, 118, 96)):
        normal = view[:, axis] * np.sign(view[2, axis])
        u, v = np.delete(view, axis, axis=1).T
        corners = (normal + np.array([u + v, u - v, -u - v, v - u]))[:, :2] * scale / 2
        faces.append((polygon(corners.tolist()), QColor(colour).lighter(lightness)))
    painter.setPen(pen(BACKGROUND, 1.2))
    for centre in centres[np.argsort(centres[:, 2])]:
        x, y = (centre[:2] - (low + high) / 2) * scale
        for face, shade in faces:
            painter.setBrush(shade)
            painter.drawPolygon(face.translated(x, y))


def _clearest_view(cubes: np.ndarray) -> np.ndarray:
    """Of a few views from above, the one in which the cubes hide one another least."""

    def view_from(yaw_deg: float) -> np.ndarray:
        yaw, pitch = math.radians(yaw_deg), math.radians(-26)
        (cy, sy), (cp, sp) = ((math.cos(a), math.sin(a)) for a in (yaw, pitch))
        return np.array([[cy, 0, sy], [sp * sy, cp, -sp * cy], [-cp * sy, sp, cp * cy]])

    def overlap(view: np.ndarray) -> float:
        seen = cubes @ view[:2].T
        return float(np.maximum(1.3 - np.linalg.norm(seen[:, None] - seen, axis=2), 0).sum())

    return min((view_from(yaw_deg) for yaw_deg in (32, 122, 212, 302)), key=overlap)


def _hand(painter: QPainter, colour: str) -> None:
    """The back of one's own left hand."""
    fingers = (
        (-41, 8, -62, -50, 17),
        (-21, -4, -32, -79, 19),
        (1, -6, -1, -90, 20),
        (22, -2, 30, -77, 20),
        (26, 50, 68, 4, 22),
    )
    for x, y, tip_x, tip_y, width in fingers:
        painter.setPen(pen(colour, width))
        painter.drawLine(QPointF(x, y), QPointF(tip_x, tip_y))
    palm = QPainterPath(QPointF(-49, 10))
    palm.cubicTo(-40, -14, 10, -20, 32, -4)
    palm.quadTo(31, 22, 42, 20)
    palm.lineTo(40, 51)
    palm.quadTo(22, 68, 22, 80)
    palm.lineTo(22, 94)
    palm.quadTo(-5, 103, -32, 94)
    palm.lineTo(-32, 78)
    palm.cubicTo(-33, 62, -45, 50, -49, 10)
    painter.fillPath(palm, QColor(colour))


def _foot(painter: QPainter, colour: str) -> None:
    sole = QPainterPath(QPointF(36, -58))
    sole.cubicTo(62, -60, 88, -42, 86, -14)
    sole.cubicTo(84, 14, 72, 40, 68, 72)
    sole.cubicTo(65, 104, 22, 104, 22, 72)
    sole.cubicTo(22, 48, 40, 36, 36, 12)
    sole.cubicTo(33, -6, 16, -14, 16, -36)
    sole.quadTo(17, -56, 36, -58)
    fill(painter, colour)
    painter.drawPath(sole)
    for x, y, radius in (
        (27, -80, 13),
        (51, -78, 8.5),
        (68, -70, 7.5),
        (81, -59, 6.5),
        (91, -46, 5.5),
    ):
        painter.drawEllipse(QPointF(x, y), radius, radius * 1.25)


def _tongue(painter: QPainter, colour: str) -> None:
    lips = QPainterPath(QPointF(-100, -36))
    lips.cubicTo(-60, -62, -34, -100, 0, -76)
    lips.cubicTo(34, -100, 60, -62, 100, -36)
    lips.cubicTo(66, 50, -66, 50, -100, -36)
    mouth = QPainterPath(QPointF(-76, -35))
    mouth.quadTo(0, -68, 76, -35)
    mouth.cubicTo(46, 14, -46, 14, -76, -35)
    tongue = QPainterPath(QPointF(-42, -24))
    tongue.quadTo(-20, -38, 0, -27)
    tongue.quadTo(20, -38, 42, -24)
    tongue.cubicTo(52, 50, 40, 94, 0, 94)
    tongue.cubicTo(-40, 94, -52, 50, -42, -24)
    painter.fillPath(lips, QColor(colour).darker(150))
    painter.fillPath(mouth, QColor(BACKGROUND))
    painter.setPen(pen(BACKGROUND, 5))
    painter.setBrush(QColor(colour))
    painter.drawPath(tongue)
    painter.drawLine(QPointF(0, -24), QPointF(0, 42))


def _dot(painter: QPainter, colour: str, directions: tuple[str, ...]) -> None:
    fill(painter, TEXT)
    painter.drawEllipse(QPointF(), 17, 17)
    for x, y in map(DIRECTIONS.__getitem__, directions):
        draw_arrow(painter, (36 * x, 36 * y), (92 * x, 92 * y), colour, 6)
