"""The `target` display: a ball that the evidence moves towards one of the tasks' goals."""

import math
from collections.abc import Sequence

from PyQt5.QtCore import QLineF, QPointF, QRectF
from PyQt5.QtGui import QPainter, QRadialGradient

from feedback.visual.colours import BACKGROUND, GROOVE, QUIET_TEXT, SURFACE, TEXT, task_colours
from feedback.visual.displays.base import FeedbackDisplay
from feedback.visual.drawing import (
    DIRECTIONS,
    NO_PEN,
    box,
    draw_text,
    faded,
    fill,
    outline,
    pen,
)
from feedback.visual.pictures import draw_picture
from protocols.definition.schema import Protocol, Run, Task
from protocols.definition.words import Words
from protocols.messages.scene import Bar, Landing, Point, Scene

BALL_RADIUS = 30
GLOW_RADIUS = 62
HALO_WIDTH = 44
MOST_SCORE_MARKS = 40


class TargetDisplay(FeedbackDisplay):
    """A goal for each task, all equally far from the centre, and a ball on its way to one.

    The ball's place depends on the feedback alone, never on the cue, and its centre crosses a
    goal's rim exactly where the engine would count that goal as reached. The cue's picture and name
    stand just over and under the cross, so that reading them takes no glance to a side.
    """

    def __init__(self, protocol: Protocol, words: Words) -> None:
        super().__init__(protocol, words)
        self._colours = task_colours(protocol)
        self._ways = goal_directions(protocol.classes)
        self._is_level = all(abs(y) < 1e-9 for _, y in self._ways.values())
        self._distance = 450 if self._is_level else 330
        self._radius = 104 if self._is_level else 62
        # Among goals on all sides, the picture and the name take the place of the tracks' start.
        self._track_start = 58 if self._is_level else 205
        self._picture_box, self._name_box = (
            (box(0, -210, 600, 240), box(0, 150, 660, 100))
            if self._is_level
            else (box(0, -115, 300, 150), box(0, 85, 340, 76))
        )

    def explain(self, run: Run) -> str:
        if run.kind == "practice" and run.bar != "sham":
            return self.words.text("instructions_ball_practice")
        return self.words.text(f"instructions_ball_{run.bar.replace('-', '_')}")

    def draw_still(self, painter: QPainter, scene: Scene) -> None:
        has_ball = scene.run is None or scene.run.bar != "none"
        if scene.phase == "between" and scene.assessment and not scene.landing:
            return  # The panel has the screen.
        if scene.landing:
            self._draw_landing(painter, scene.landing)
        elif scene.phase == "practice":
            self._draw_goals(painter, tuple(self._ways))
            self._draw_names(painter)
        elif scene.cue is not None:
            self._draw_goals(painter, (scene.cue,), with_others=has_ball)
            self._draw_cue(painter, scene.cue, scene.trial_seed)
        elif has_ball:
            self._draw_goals(painter, ())
        if scene.hits:
            self._draw_score(painter, scene.hits)

    def draw_moving(self, painter: QPainter, feedback: Bar | None) -> None:
        if goal := self._goal_holding(feedback):
            fill(painter, faded(self._colours[goal], 0.22))
            painter.drawEllipse(self._goal_box(goal))
        centre = self.ball_centre(feedback)
        _draw_glow(painter, centre, BALL_RADIUS, GLOW_RADIUS, TEXT)
        fill(painter, TEXT)
        painter.drawEllipse(centre, BALL_RADIUS, BALL_RADIUS)

    def moving_bounds(self, feedback: Bar | None) -> QRectF:
        centre, goal = self.ball_centre(feedback), self._goal_holding(feedback)
        ball = box(centre.x(), centre.y(), 2 * GLOW_RADIUS, 2 * GLOW_RADIUS)
        return ball.united(self._goal_box(goal)) if goal else ball

    def ball_centre(self, feedback: Bar | None) -> QPointF:
        """In proportion to the evidence up to a goal's rim, and then easing into its middle."""
        if feedback is None or feedback.toward not in self._ways:
            return QPointF()
        rim = self._distance - self._radius
        along = rim * feedback.length / self.protocol.display.goal_at
        if along > rim:
            along = rim + self._radius * math.tanh((along - rim) / self._radius)
        return QPointF(*self._ways[feedback.toward]) * along

    def _goal_holding(self, ball: Bar | None) -> str | None:
        if ball and ball.toward in self._ways and ball.length >= self.protocol.display.goal_at:
            return ball.toward
        return None

    def _goal_box(self, name: str) -> QRectF:
        x, y = self._ways[name]
        return box(x * self._distance, y * self._distance, 2 * self._radius, 2 * self._radius)

    def _draw_goals(self, painter: QPainter, lit: Sequence[str], with_others: bool = True) -> None:
        for name, way in self._ways.items():
            is_lit, goal = name in lit, self._goal_box(name)
            if not is_lit and not with_others:
                continue
            colour = self._colours[name] if is_lit else GROOVE
            painter.setPen(pen(faded(colour, 0.45 if is_lit else 1), 5))
            rim = self._distance - self._radius
            painter.drawLine(QLineF(QPointF(*way) * self._track_start, QPointF(*way) * (rim - 16)))
            if is_lit:
                _draw_glow(painter, goal.center(), self._radius, self._radius + 24, colour)
            outline(painter, colour, 7 if is_lit else 4)
            painter.setBrush(faded(SURFACE if is_lit else BACKGROUND, 1))
            painter.drawEllipse(goal)

    def _draw_names(self, painter: QPainter) -> None:
        for task in self.protocol.classes:
            goal, colour = self._goal_box(task.name), self._colours[task.name]
            name = self.words.task(task.name)
            if self._is_level:
                x = goal.center().x()
                draw_picture(painter, box(x, -240, 400, 190), task.picture, colour, 0)
                draw_text(painter, box(x, 175, 520, 80), name, 44, colour)
            else:
                draw_text(painter, goal.adjusted(10, 20, -10, -20), name, 26, colour)

    def _draw_cue(self, painter: QPainter, cue: str, seed: int) -> None:
        if cue in self._ways:
            colour = self._colours[cue]
            draw_picture(painter, self._picture_box, self.protocol.task(cue).picture, colour, seed)
            draw_text(painter, self._name_box, self.words.task(cue), 52, colour)

    def _draw_landing(self, painter: QPainter, landing: Landing) -> None:
        colour = self._colours.get(landing.cue, TEXT)
        if landing.hit and landing.cue in self._ways:
            middle = self._goal_box(landing.cue).center()
            for share, opacity in ((0.55, 0.5), (1.0, 0.2)):
                outline(painter, faded(colour, opacity), 4)
                radius = self._radius + share * HALO_WIDTH * self._radius / 104
                painter.drawEllipse(middle, radius, radius)
        self._draw_goals(painter, (landing.cue,))
        self.draw_moving(painter, landing.ball)
        if landing.hit is not None:
            text = self.words.text("hit" if landing.hit else "miss")
            draw_text(painter, self._name_box, text, 60, colour if landing.hit else QUIET_TEXT)

    def _draw_score(self, painter: QPainter, hits: tuple[bool, ...]) -> None:
        text = self.words.text("score", hits=sum(hits), trials=len(hits))
        area = box(0, 345, 600, 50) if self._is_level else box(-570, 345, 380, 50)
        draw_text(painter, area, text, 32, QUIET_TEXT)
        recent = hits[-MOST_SCORE_MARKS:]
        for index, hit in enumerate(recent):
            if hit:
                fill(painter, QUIET_TEXT)
            else:
                outline(painter, faded(QUIET_TEXT, 0.45), 2)
            painter.drawEllipse(
                QPointF(22 * (index - (len(recent) - 1) / 2), 402 if self._is_level else 413), 6, 6
            )


def goal_directions(tasks: Sequence[Task]) -> dict[str, Point]:
    """A unit vector for each task: its own direction, or else the roomiest one that is free."""
    wanted = [task.direction for task in tasks]
    ways: dict[str, Point] = {
        task.name: DIRECTIONS[task.direction]
        for task in tasks
        if task.direction != "none" and wanted.count(task.direction) == 1
    }
    count = 4 * math.ceil(len(tasks) / 4)
    angles = (math.tau * (0.5 + index / count) for index in range(count))
    spokes = [(round(math.cos(angle), 9), round(math.sin(angle), 9)) for angle in angles]

    def room(spoke: Point) -> float:
        return round(min((math.dist(spoke, taken) for taken in ways.values()), default=0), 6)

    for task in tasks:
        if task.name not in ways:
            ways[task.name] = max(spokes, key=room)
    return ways


def _draw_glow(painter: QPainter, centre: QPointF, inner: float, outer: float, colour: str) -> None:
    glow = QRadialGradient(centre, outer)
    glow.setColorAt(inner / outer, faded(colour, 0.2))
    glow.setColorAt(1, faded(colour, 0))
    painter.setPen(NO_PEN)
    painter.setBrush(glow)
    painter.drawEllipse(centre, outer, outer)
