"""The explanatory panel: one sentence, perhaps a tip or a way to try, and the map of trials."""

import math
from dataclasses import dataclass

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF
from PyQt5.QtGui import QPainter

from feedback.visual.colours import BACKGROUND, REST_COLOUR, SURFACE, TEXT, task_colours
from feedback.visual.drawing import (
    box,
    draw_text,
    faded,
    fill,
    fitting_size,
    marker,
    measure,
    moved,
    outline,
    pen,
)
from feedback.visual.labels import LabelPlacer
from protocols.definition.schema import Protocol
from protocols.definition.words import Words
from protocols.messages.scene import Advice, Assessment, Point

SENTENCE = box(0, -318, 1400, 130)
SENTENCE_OVER_TIP = box(0, -362, 1400, 62)
TIP = box(0, -286, 1400, 84)
PROBLEM_OVER_WAY = box(0, -362, 1400, 112)
WAY = box(0, -272, 1400, 60)
CARD = box(0, 85, 1100, 640)
MAP = box(0, 85, 590, 590)
INSET = box(680, 315, 190, 190)
LIVE_POINT_RADIUS = 8
# The outline of a cloud lies this many standard deviations out, round about three quarters of it.
CLOUD_SPREAD = 1.7
DIMMED = 0.4


@dataclass(frozen=True)
class _Cloud:
    """A cloud in stage units. `radii` are the half-axes of its ellipse."""

    name: str | None
    points: np.ndarray
    centre: QPointF
    radii: tuple[float, float]
    angle: float

    def edge(self, bearings: np.ndarray) -> np.ndarray:
        """The points of the ellipse in these directions, shape (bearings, 2)."""
        turned = bearings - self.angle
        reach = 1 / np.hypot(np.cos(turned) / self.radii[0], np.sin(turned) / self.radii[1])
        rays = np.column_stack([np.cos(bearings), np.sin(bearings)])
        return [self.centre.x(), self.centre.y()] + reach[:, None] * rays


def emphasised(advice: Advice, name: str | None) -> bool:
    """Whether the advice is about this cloud. Rest has no name."""
    about = advice.tip if advice.tip and advice.tip.classes else advice
    match about.kind:
        case "like_rest" | "weaker":
            return name is None or name in about.classes
        case "also_like_rest":
            return name is None or name in (*advice.classes, *about.classes)
        case "alike" | "confused" | "unstable":
            return name in about.classes
        case "working" | "improving":
            return name is not None
    return True


def place(point: Point, area: QRectF) -> QPointF:
    """Where a point of the map lies in `area`. One beyond the map stays at its edge."""
    x, y = (min(max(value, -1.0), 1.0) if math.isfinite(value) else 0.0 for value in point)
    return area.center() + QPointF(x, -y) * (area.width() / 2)


def live_point_bounds(point: Point) -> QRectF:
    """The live point's square on the inset."""
    centre = place(point, INSET.adjusted(12, 12, -12, -12))
    return box(centre.x(), centre.y(), 2 * LIVE_POINT_RADIUS, 2 * LIVE_POINT_RADIUS)


class Panel:
    """The coach's sentence, over a map with a cloud of trials for each task and for rest."""

    def __init__(self, protocol: Protocol, words: Words) -> None:
        self._words = words
        self._names = protocol.class_names
        self._colours = task_colours(protocol)

    def draw(self, painter: QPainter, assessment: Assessment) -> None:
        """Draw the panel between trials. With no map yet, the sentence stands alone."""
        advice, clouds = assessment.advice, self._clouds(assessment, MAP, least_radius=20)
        if not clouds:
            draw_text(painter, box(0, 0, 1200, 300), self._words.advice(advice), 48)
            return
        self._draw_sentences(painter, advice)
        fill(painter, SURFACE)
        painter.drawRoundedRect(CARD, 28, 28)
        painter.save()
        painter.setClipRect(CARD)
        for cloud in sorted(clouds, key=lambda cloud: emphasised(advice, cloud.name)):
            strength = 1.0 if emphasised(advice, cloud.name) else DIMMED
            self._draw_ellipse(painter, cloud, strength)
            self._draw_trials(painter, cloud, strength)
        painter.restore()
        self._draw_labels(painter, clouds, assessment)

    def draw_inset(self, painter: QPainter, assessment: Assessment | None) -> None:
        """Draw the small, dim map on which the live point moves."""
        fill(painter, SURFACE)
        painter.drawRoundedRect(INSET, 16, 16)
        painter.save()
        painter.setClipRect(INSET)
        area = INSET.adjusted(12, 12, -12, -12)
        for cloud in self._clouds(assessment or Assessment(), area, least_radius=9):
            self._draw_ellipse(painter, cloud, DIMMED)
            self._draw_marker(painter, cloud.name, cloud.centre, 5, 0.8)
        painter.restore()

    def _draw_sentences(self, painter: QPainter, advice: Advice) -> None:
        sentence, *more = self._words.advice_sentences(advice)
        if not more:
            draw_text(painter, SENTENCE, sentence, 46)
        elif advice.tip and not advice.classes:
            draw_text(painter, SENTENCE_OVER_TIP, sentence, 46)
            draw_text(painter, TIP, " ".join(more), 36)
        else:  # Beside a problem, a tip only carries the sentence on.
            way = more.pop() if advice.way else ""
            draw_text(painter, PROBLEM_OVER_WAY, " ".join([sentence, *more]), 40)
            draw_text(painter, WAY, way, 36)

    def _clouds(self, assessment: Assessment, area: QRectF, least_radius: float) -> list[_Cloud]:
        clouds = []
        for cloud in assessment.clouds:
            points = np.array(cloud.points, dtype=float).reshape(-1, 2)
            points = points[np.isfinite(points).all(axis=1)].clip(-1, 1)
            if not len(points) or cloud.name not in (None, *self._names):
                continue
            points = points * [1, -1] * area.width() / 2 + [area.center().x(), area.center().y()]
            centre = points.mean(axis=0)
            variances, axes = np.linalg.eigh((points - centre).T @ (points - centre) / len(points))
            minor, major = np.maximum(CLOUD_SPREAD * np.sqrt(variances.clip(0)), least_radius)
            angle = math.atan2(axes[1, 1], axes[0, 1])
            clouds.append(_Cloud(cloud.name, points, QPointF(*centre), (major, minor), angle))
        return sorted(clouds, key=lambda cloud: cloud.name is not None)

    def _colour(self, name: str | None) -> str:
        return REST_COLOUR if name is None else self._colours[name]

    def _draw_ellipse(self, painter: QPainter, cloud: _Cloud, strength: float) -> None:
        colour = self._colour(cloud.name)
        with moved(painter, cloud.centre):
            painter.rotate(math.degrees(cloud.angle))
            painter.setPen(pen(faded(colour, 0.8 * strength), 3))
            painter.setBrush(faded(colour, 0.13 * strength))
            painter.drawEllipse(QPointF(), *cloud.radii)

    def _draw_trials(self, painter: QPainter, cloud: _Cloud, strength: float) -> None:
        radius = 7.0 if cloud.name is None else 8.5
        for index, (x, y) in enumerate(cloud.points.tolist(), 1):
            freshness = 0.45 + 0.55 * index / len(cloud.points)
            self._draw_marker(painter, cloud.name, QPointF(x, y), radius, strength * freshness)

    def _draw_marker(
        self, painter: QPainter, name: str | None, at: QPointF, radius: float, opacity: float
    ) -> None:
        colour = faded(self._colour(name), opacity)
        if name is None:
            outline(painter, colour, radius / 3)
            painter.drawEllipse(at, radius, radius)
        else:
            fill(painter, colour)
            painter.drawPolygon(marker(self._names.index(name), radius).translated(at))

    def _draw_labels(self, painter: QPainter, clouds: list[_Cloud], assessment: Assessment) -> None:
        around = np.linspace(0, math.tau, 24, endpoint=False)
        taken = [cloud.points for cloud in clouds] + [cloud.edge(around) for cloud in clouds]
        placer = LabelPlacer(CARD.adjusted(12, 8, -12, -8), np.vstack(taken))
        middle = QPointF(*np.vstack(taken).mean(axis=0))
        if assessment.newest is not None:
            self._draw_newest(painter, place(assessment.newest, MAP), placer, middle)
        for cloud in reversed(clouds):
            text = self._words.task(cloud.name) if cloud.name else self._words.text("map_rest")
            strength = 1.0 if emphasised(assessment.advice, cloud.name) else 0.7
            size = fitting_size(text, box(0, 0, 300, 84), 32 if len(clouds) < 7 else 22)
            width, height = measure(text, 300, size)
            width, height = min(width + 2, 300) + 58, min(height, 84) + 10
            rect, leader = placer.place(width, height, cloud.edge, cloud.centre - middle)
            _draw_leader(painter, leader, self._colour(cloud.name), 0.7 * strength)
            # On a plate, so that its symbol is not taken for a trial.
            fill(painter, BACKGROUND)
            painter.drawRoundedRect(rect, 14, 14)
            symbol_at = QPointF(rect.left() + 24, rect.center().y())
            self._draw_marker(painter, cloud.name, symbol_at, 8.5, strength)
            colour = faded(self._colour(cloud.name), strength)
            draw_text(painter, rect.adjusted(44, 0, -14, 0), text, size, colour)

    def _draw_newest(
        self, painter: QPainter, at: QPointF, placer: LabelPlacer, middle: QPointF
    ) -> None:
        ring = _Cloud(None, np.empty((0, 2)), at, (20, 20), 0.0)
        outline(painter, TEXT, 3.5)
        painter.drawEllipse(at, *ring.radii)
        text = self._words.text("map_newest")
        width, height = measure(text, 260, 26)
        rect, leader = placer.place(min(width + 2, 260), min(height, 70), ring.edge, at - middle)
        _draw_leader(painter, leader, TEXT, 0.7)
        draw_text(painter, rect, text, 26)


def _draw_leader(painter: QPainter, line: QLineF, colour: str, opacity: float) -> None:
    painter.setPen(pen(faded(colour, opacity), 2))
    painter.drawLine(line)
