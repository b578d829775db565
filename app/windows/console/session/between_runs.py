"""What takes the plots' place between runs: the calibration's result, and the runs so far."""

from collections.abc import Sequence

from PyQt5.QtCore import QLineF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen

from analysis.runs.run_status import RunStatus
from analysis.statistics.classification import chance_bound
from app.runtime.monitor import MonitoredRun
from app.runtime.reviews import CalibrationReview, hits_text
from app.runtime.status import Status
from app.windows.console.panels.differences import ResultCard
from app.windows.console.session.guidance import run_name
from app.windows.console.widgets.canvas import CENTRE, RIGHT, Canvas, write
from app.windows.console.widgets.parts import (
    Label,
    Line,
    Text,
    fixed_cell,
    row,
    stretched,
    table,
)
from app.windows.console.widgets.theme import ACCENT, FAINT, GOOD, WARNING
from feedback.visual.colours import GROOVE, TEXT
from feedback.visual.drawing import fill
from protocols.definition.schema import Protocol
from protocols.messages.outcome import CONFOUND_MARK, confound_caution

HEADINGS = ("Run", "Trials", "Void", "Artefacts", "Accuracy", "Chance", "Hits")


class Gauge(Canvas):
    """A calibration's accuracy as a bar, with a mark at the chance bound."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(38)
        self.review: CalibrationReview | None = None
        self.is_in_doubt = False

    def draw(self, painter: QPainter) -> None:
        if not (review := self.review):
            return
        width = self.width()
        colour = GOOD if review.beats_chance and not self.is_in_doubt else WARNING
        for share, shade in ((1.0, GROOVE), (review.accuracy, colour)):
            fill(painter, shade)
            painter.drawRoundedRect(QRectF(0, 4, share * width, 12), 3, 3)
        x = min(review.chance_bound * width, width - 1)
        painter.setPen(QPen(QColor(TEXT), 2))
        painter.drawLine(QLineF(x, 0, x, 20))
        caption = f"chance bound {review.chance_bound:.0%}"
        if x + 80 < width:
            write(painter, QRectF(x - 80, 22, 160, 16), caption, side=CENTRE)
        else:
            write(painter, QRectF(0, 22, width, 16), caption, side=RIGHT)


class ReviewCard(ResultCard):
    """A calibration's accuracy, and whether it beats chance."""

    share = 0.18

    def __init__(self) -> None:
        self.accuracy, self.verdict, self.gauge = Label(role="huge"), Text(), Gauge()
        summary = stretched(row(self.accuracy, self.verdict, gap=14), 0, 1)
        super().__init__("Calibration", summary, self.gauge)

    def show_review(self, review: CalibrationReview, class_names: tuple[str, ...]) -> None:
        if review is self.gauge.review:
            return
        self.gauge.review = review
        self.gauge.redraw()
        self.accuracy.say(f"{review.accuracy:.0%}")
        verdict = "better than chance" if review.beats_chance else "no better than chance"
        self.verdict.say(f"of {review.trials} trials right in cross-validation: {verdict}.")

    def mark(self, confounds: Sequence[str]) -> None:
        super().mark(confounds)
        if self.gauge.is_in_doubt != bool(confounds):
            self.gauge.is_in_doubt = bool(confounds)
            self.gauge.redraw()


class SummaryCard(ResultCard):
    """A table of the session's runs, done and to come."""

    share = 0.44

    def __init__(self) -> None:
        self.table = table(HEADINGS)
        self.table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        if (across := self.table.horizontalHeader()) is not None:
            for place in (0, HEADINGS.index("Hits")):
                across.setSectionResizeMode(place, across.ResizeMode.ResizeToContents)
        self.earlier, self.folder = Line(role="quiet"), Line(role="quiet")
        super().__init__("Runs", self.earlier, self.table, self.folder)
        self._shown: Status | None = None

    def mark(self, confounds: Sequence[str]) -> None:
        """Nothing: each run is marked in its own row."""

    def show_status(self, status: Status, folder: str, protocol: Protocol) -> None:
        self.folder.say(folder and f"Saved in {folder}")
        if status is self._shown:
            return
        self._shown = status
        first = status.done[0].setup.run_number if status.done else status.run_number
        self.earlier.say(f"Resumed after run {first - 1}.")
        self.earlier.setVisible(first > 1)
        lines = [_results(run, status) for run in status.done]
        doubts = [
            kind for run in status.done if run.outcome.scored for kind in run.outcome.confounds
        ]
        self.caution.say(f"An accuracy with {CONFOUND_MARK} {confound_caution(doubts)}.")
        self.caution.setVisible(bool(doubts))
        self.table.setColumnHidden(HEADINGS.index("Hits"), not any(it[-1] for it, _ in lines))
        next_number = max(status.run_number, first + len(status.done))
        for index, run in enumerate(status.remaining):
            name = run_name(run, protocol.screens)
            cells = [f"{next_number + index}  {name}", "to come" if index else "next"]
            lines.append((cells, FAINT if index else ACCENT))
        self.table.setRowCount(0)
        self.table.setRowCount(len(lines))
        for index, (cells, colour) in enumerate(lines):
            for place, text in enumerate(cells):
                cell = fixed_cell(f"{text}   " if place == 0 else text)
                cell.setForeground(QColor(colour))
                self.table.setItem(index, place, cell)
        self.table.scrollToItem(self.table.item(min(len(status.done), len(lines) - 1), 0))


def _results(run: MonitoredRun, status: Status) -> tuple[list[str], str]:
    """A run's cells, and their colour: faint if it does not count."""
    outcome = run.outcome
    run_status = status.run_statuses.get(
        run.setup.run_number, RunStatus(stopped=not outcome.completed)
    )
    label = f" ({run_status.label})" if run_status.label else ""
    mark = f" {CONFOUND_MARK}" if outcome.confounds else ""
    shares = (outcome.trial_accuracy, chance_bound(trial.cue for trial in outcome.scored))
    cells = [
        f"{run.setup.run_number}  {run_name(run.setup.run, run.setup.protocol.screens)}{label}",
        str(len(outcome.trials) - len(outcome.voided)),
        str(len(outcome.voided)),
        str(sum(trial.artefact is not None for trial in outcome.trials)),
        "–" if shares[0] is None else f"{shares[0]:.0%}{mark}",
        "–" if shares[1] is None else f"≤ {shares[1]:.0%}",
        hits_text(outcome, run.setup).removeprefix("Hits: ").replace("can reach", "≤"),
    ]
    if not run.setup.run.is_cued:
        cells[1:4] = ["–"] * 3
    return cells, TEXT if run_status.counts else FAINT
