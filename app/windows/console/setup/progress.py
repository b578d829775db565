"""A returning participant's accuracy and corrected skill by session, against chance."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen

from acquisition.text import counted
from app.runtime.storage.paths import SessionFolder
from app.windows.console.widgets.canvas import CENTRE, RIGHT, Canvas, write
from app.windows.console.widgets.parts import Card, Text, row
from app.windows.console.widgets.theme import FAINT, GOOD, WARNING
from app.windows.console.workers import Worker
from feedback.visual.colours import GROOVE, QUIET_TEXT, TEXT
from feedback.visual.drawing import fill, outline, pen

if TYPE_CHECKING:
    from analysis.runs.progress import SessionProgress

MOST_SESSIONS = 20
MOST_LABELS = 10


class Dot(NamedTuple):
    """A session's value, the most that chance gives, and the value's interval if it has one."""

    value: float
    chance: float
    interval: tuple[float, float] | None = None
    is_in_doubt: bool = False


def read_progress(out: Path, participant: str, simulated: bool) -> list["SessionProgress"]:
    """The participant's sessions that have a result. The import is too slow for the window."""
    from analysis.runs.progress import progress_over

    return progress_over((it.path for it in SessionFolder.existing(out, participant)), simulated)


class SessionChart(Canvas):
    """A dot for each session over a dash at its chance bound. A filled dot is above it."""

    def __init__(self, title: str, is_share: bool) -> None:
        super().__init__()
        self.setMinimumHeight(120)
        self.dots: dict[int, Dot | None] = {}
        self._title = title
        self._is_share = is_share

    def show_dots(self, dots: dict[int, Dot | None]) -> None:
        self.dots = dots
        self.redraw()

    def draw(self, painter: QPainter) -> None:
        write(painter, QRectF(0, 0, self.width(), 16), self._title, TEXT)
        if not (known := [dot for dot in self.dots.values() if dot]):
            self.draw_placeholder(painter, "Not measured yet")
            return
        values = [v for dot in known for v in (dot.value, dot.chance, *(dot.interval or ()))]
        low, high = min(0, *values), 1 if self._is_share else max(*values, 1e-3)
        area = QRectF(42, 28, self.width() - 46, self.height() - 52)

        def y(value: float) -> float:
            return area.bottom() - area.height() * (value - low) / (high - low)

        for tick in (0, high / 2, high):
            painter.setPen(QColor(GROOVE))
            painter.drawLine(QLineF(area.left(), y(tick), area.right(), y(tick)))
            text = f"{tick:.0%}" if self._is_share else f"{tick:.2g}"
            write(painter, QRectF(0, y(tick) - 8, 37, 16), text, side=RIGHT, size_px=11)
        pitch, stride = area.width() / len(self.dots), -(-len(self.dots) // MOST_LABELS)
        for index, (number, dot) in enumerate(self.dots.items()):
            x, half = area.left() + (index + 0.5) * pitch, min(0.4 * pitch, 20)
            if (len(self.dots) - 1 - index) % stride == 0:
                write(painter, QRectF(x - 20, area.bottom() + 7, 40, 16), str(number), side=CENTRE)
            if dot is None:
                continue
            painter.setPen(QPen(QColor(QUIET_TEXT), 1, Qt.PenStyle.DashLine))
            painter.drawLine(QLineF(x - half, y(dot.chance), x + half, y(dot.chance)))
            if dot.interval:
                painter.setPen(pen(FAINT, 2))
                painter.drawLine(QLineF(x, y(dot.interval[0]), x, y(dot.interval[1])))
            if dot.is_in_doubt:
                write(painter, QRectF(x - 15, y(dot.value) - 9, 30, 18), "⚠", WARNING, CENTRE, 17)
                continue
            if dot.value > dot.chance:
                fill(painter, GOOD)
            else:
                outline(painter, TEXT, 1.5)
            painter.drawEllipse(QPointF(x, y(dot.value)), 4.5, 4.5)


class ProgressCard(Card):
    """The chosen participant's earlier sessions. It is hidden for someone who has none."""

    def __init__(self, reader: Worker) -> None:
        self.accuracy = SessionChart("Accuracy by trial", is_share=True)
        self.skill = SessionChart("Skill: corrected classDis", is_share=False)
        self.about = Text(role="quiet")
        super().__init__("Progress by session", row(self.accuracy, self.skill, gap=16), self.about)
        self._reader = reader
        self._asked: tuple[Path, str, bool] | None = None
        self.hide()

    def ask_about(self, asked: tuple[Path, str, bool] | None) -> None:
        """Show this (folder, participant, simulated) once it has been read; None shows nobody."""
        if asked == self._asked:
            return
        self._asked = asked
        self.hide()
        if asked:
            self._reader.submit(partial(read_progress, *asked), partial(self._show, asked))

    def _show(self, asked: tuple[Path, str, bool], sessions: Sequence["SessionProgress"]) -> None:
        if asked != self._asked or not sessions:
            return
        sessions = sessions[-MOST_SESSIONS:]
        self.heading.say("Progress by session" + (" (simulated)" if asked[2] else ""))
        self.accuracy.show_dots({it.number: _accuracy(it) for it in sessions})
        self.skill.show_dots({it.number: _skill(it) for it in sessions})
        self.about.say(_describe(sessions))
        self.show()


def _accuracy(session: "SessionProgress") -> Dot | None:
    if session.accuracy is None:
        return None
    return Dot(session.accuracy, session.chance_bound or 1.0, None, bool(session.confounds))


def _skill(session: "SessionProgress") -> Dot | None:
    if not (skill := session.skill):
        return None
    return Dot(skill.value, skill.chance_high, (skill.low, skill.high), bool(session.confounds))


def _describe(sessions: Sequence["SessionProgress"]) -> str:
    last, text = sessions[-1], "A filled dot is above chance, which reaches the dashes."
    if dot := _accuracy(last):
        text += (
            f" Session {last.number}, on {last.date}: {dot.value:.0%} of "
            f"{counted(last.trials, 'trial')}, where chance can reach {dot.chance:.0%}."
        )
    if doubted := [str(it.number) for it in sessions if it.confounds]:
        noun = "session" if len(doubted) == 1 else "sessions"
        text += f" ⚠ In {noun} {', '.join(doubted)}, the result may come from muscles or eyes."
    if others := [str(it.number) for it in sessions if set(it.tasks) != set(last.tasks)]:
        noun = "session" if len(others) == 1 else "sessions"
        text += f" The tasks were different in {noun} {', '.join(others)}."
    return text
