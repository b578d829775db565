"""The `bar` display: an arrow or a ring for the cue, and a bar that grows along it."""

import math

from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QPainter

from feedback.visual.colours import GROOVE, QUIET_TEXT, TEXT, task_colours
from feedback.visual.displays.base import FeedbackDisplay
from feedback.visual.drawing import DIRECTIONS, box, draw_arrow, draw_text, fill, outline, pen
from feedback.visual.pictures import draw_picture
from protocols.definition.schema import Protocol, Run
from protocols.definition.words import Words
from protocols.messages.scene import Bar, Scene

BAR_WIDTH = 64
RING_SHARE = 0.13  # of a ring's diameter, its thickness


class BarDisplay(FeedbackDisplay):
    """A bar for each task with a direction of its own, and a ring for any other.

    The picture and name take the same place for every task, near the cross, so that looking at
    them gives no eye movement that could tell the tasks apart.
    """

    def __init__(self, protocol: Protocol, words: Words) -> None:
        super().__init__(protocol, words)
        self._colours = task_colours(protocol)
        self._pictures = {task.name: task.picture for task in protocol.classes}
        wanted = [task.direction for task in protocol.classes]
        self._directions = {
            task.name: DIRECTIONS[task.direction]
            for task in protocol.classes
            if task.direction != "none" and wanted.count(task.direction) == 1
        }
        up, down = (DIRECTIONS[way] in self._directions.values() for way in ("up", "down"))
        ringed = [name for name in protocol.class_names if name not in self._directions]
        self._rings = _ring_places(ringed, leave_middle=down)
        self._picture_box, self._name_box = _reminder_places(up, down, len(ringed))
        self._hub = 108 if len(ringed) == 1 else 48
        self._reach = 350 if up or down else 440
        if up and (down or len(ringed) > 1):  # The bars begin beyond the picture.
            self._hub, self._reach = round(-self._picture_box.top()) + 12, 370

    def explain(self, run: Run) -> str:
        return self.words.text(f"instructions_bar_{run.bar.replace('-', '_')}")

    def draw_still(self, painter: QPainter, scene: Scene) -> None:
        with_bar = scene.run is None or scene.run.bar != "none"
        if scene.cue is not None:
            self._draw_cue(painter, scene.cue, scene.trial_seed, with_bar)
        elif scene.phase == "practice" and with_bar:
            self._draw_grooves(painter)
            self._draw_names(painter)

    def draw_moving(self, painter: QPainter, feedback: Bar | None) -> None:
        if feedback:
            self._draw_gauge(painter, feedback, self._colours.get(feedback.toward, TEXT))

    def moving_bounds(self, feedback: Bar | None) -> QRectF:
        return self._gauge_bounds(feedback) if feedback else QRectF()

    def _draw_cue(self, painter: QPainter, cue: str, seed: int, with_bar: bool) -> None:
        colour = self._colours.get(cue, TEXT)
        if with_bar:
            self._draw_grooves(painter)
        if cue in self._directions:
            x, y = self._directions[cue]
            start, end = self._hub + 14, self._reach + 62
            draw_arrow(painter, (start * x, start * y), (end * x, end * y), colour, 13)
        elif cue in self._rings and (with_bar or len(self._rings) == 1):
            outline(painter, colour, 5)
            painter.drawEllipse(self._rings[cue].adjusted(-8, -8, 8, 8))
        draw_picture(painter, self._picture_box, self._pictures.get(cue, "none"), colour, seed)
        draw_text(painter, self._name_box, self.words.task(cue), 52, colour)

    def _draw_names(self, painter: QPainter) -> None:
        """Beside each bar, and beside a lone ring. Rings in a row are named with their grooves."""
        places = {
            name: box(x * (self._reach + 165), y * (self._reach - 40), 290, 130)
            if x
            else box(200, y * (self._reach - 40), 290, 100)
            for name, (x, y) in self._directions.items()
        }
        if len(self._rings) == 1:
            places |= {name: box(-200, 140, 290, 100) for name in self._rings}
        for name, place in places.items():
            draw_text(painter, place, self.words.task(name), 42, self._colours[name])

    def _gauge_bounds(self, bar: Bar) -> QRectF:
        """Empty for a task that the protocol lacks."""
        if bar.toward not in self._directions:
            return self._rings.get(bar.toward, QRectF())
        x, y = self._directions[bar.toward]
        length = (self._reach - self._hub) * bar.length
        middle = self._hub + length / 2
        return box(middle * x, middle * y, length if x else BAR_WIDTH, length if y else BAR_WIDTH)

    def _draw_gauge(self, painter: QPainter, bar: Bar, colour: str) -> None:
        bounds = self._gauge_bounds(bar)
        if bar.toward in self._directions:
            fill(painter, colour)
            painter.drawRoundedRect(bounds, 10, 10)
        elif bar.toward in self._rings:
            half = bounds.width() * RING_SHARE / 2
            stroke = pen(colour, 2 * half)
            stroke.setCapStyle(Qt.PenCapStyle.FlatCap)
            painter.setPen(stroke)
            sixteenths = round(360 * 16 * bar.length)
            painter.drawArc(bounds.adjusted(half, half, -half, -half), 90 * 16, -sixteenths)

    def _draw_grooves(self, painter: QPainter) -> None:
        for name in self._colours:
            self._draw_gauge(painter, Bar(name, 1.0), GROOVE)
        if len(self._rings) > 1:
            for name, ring in self._rings.items():
                label = box(ring.center().x(), ring.bottom() + 46, ring.width() * 1.55, 68)
                draw_text(painter, label, self.words.task(name), 28, QUIET_TEXT)


def _ring_places(names: list[str], leave_middle: bool) -> dict[str, QRectF]:
    """One ring goes round the cross. Several stand in a row below it."""
    if len(names) < 2:
        return {name: box(0, 0, 176, 176) for name in names}
    slots = len(names) + (len(names) % 2 if leave_middle else 0)
    gap = 60 if leave_middle else 0
    pitch = min(240, (1140 - 2 * gap) / slots)
    xs = [(index - (slots - 1) / 2) * pitch for index in range(len(names))]
    return {
        name: box(x + math.copysign(gap, x), 268, pitch * 0.6, pitch * 0.6)
        for name, x in zip(names, xs, strict=True)
    }


def _reminder_places(up: bool, down: bool, rings: int) -> tuple[QRectF, QRectF]:
    """Where the picture and the name go: straight over or under the cross, clear of every bar."""
    clear = 50 if rings == 1 else 0
    if not up and not down:
        return box(0, -200 - clear, 620, 250), box(0, 116 + clear, 1100, 100)
    if up and (down or rings > 1):
        return box(0, -110 - clear, 300, 130 - clear / 2), box(0, 76 + 1.1 * clear, 340, 64)
    side = 1 if up else -1
    return box(0, side * (220 + clear), 620, 190), box(0, side * (84 + clear), 620, 68)
