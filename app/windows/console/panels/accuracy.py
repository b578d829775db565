"""A run's accuracy against chance, and its confusion matrix."""

from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QColor, QPainter

from acquisition.text import counted
from analysis.statistics.classification import chance_bound
from app.runtime.reviews import hits_text
from app.windows.console.widgets.canvas import CENTRE, RIGHT, Canvas, write
from app.windows.console.widgets.parts import Card, Label, Line, Text, row, stretched
from app.windows.console.widgets.theme import GOOD, WARNING
from feedback.visual.colours import BACKGROUND, TEXT
from feedback.visual.drawing import fill
from protocols.messages.outcome import CONFOUND_MARK, Outcome, confound_caution
from protocols.messages.setup import RunSetup


class Confusion(Canvas):
    """The confusion matrix of trials: a row for each cue."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(84)
        self.counts: list[list[int]] = []
        self._names: tuple[str, ...] = ()

    def show_outcome(self, outcome: Outcome) -> None:
        self._names, self.counts = outcome.class_names, outcome.confusion
        self.redraw()

    def draw(self, painter: QPainter) -> None:
        if not any(map(any, self.counts)):
            self.draw_placeholder(painter, "Trials are scored in feedback runs.")
            return
        count = len(self._names)
        left, top = 0.3 * self.width(), 34
        width, height = (self.width() - left) / count, min((self.height() - top) / count, 64)
        write(painter, QRectF(left, 0, self.width() - left, 15), "recognised as", side=CENTRE)
        write(painter, QRectF(0, 16, left - 8, 16), "cued", side=RIGHT)
        size_px = min(12, int(height))
        for index, name in enumerate(self._names):
            write(painter, QRectF(left + index * width, 16, width, 16), name, TEXT, CENTRE)
            line = QRectF(0, top + index * height, left - 8, height)
            write(painter, line, name, TEXT, RIGHT, size_px)
            for seen, trials in enumerate(self.counts[index]):
                cell = QRectF(left + seen * width, line.top(), width - 2, height - 2)
                tint = QColor(GOOD if seen == index else WARNING)
                tint.setAlphaF(0.5 * trials / max(sum(self.counts[index]), 1))
                for colour in (QColor(BACKGROUND), tint):
                    fill(painter, colour)
                    painter.drawRoundedRect(cell, 3, 3)
                write(painter, cell, str(trials), TEXT, CENTRE, size_px + 2)


class AccuracyCard(Card):
    """A run's accuracy and chance bound, over its confusion matrix."""

    def __init__(self) -> None:
        self.accuracy, self.about = Label("–", "huge"), Text(role="quiet")
        self.confusion, self.hits = Confusion(), Line(role="quiet")
        summary = stretched(row(self.accuracy, self.about, gap=14), 0, 1)
        self.caution = Text(role="warning")
        super().__init__("Accuracy", summary, self.hits, self.caution, self.confusion)
        self.caution.hide()

    def show_outcome(self, outcome: Outcome, setup: RunSetup | None) -> None:
        self.heading.say(f"Accuracy in run {setup.run_number}" if setup else "Accuracy")
        self.hits.say(hits := hits_text(outcome, setup) if setup else "")
        self.hits.setVisible(bool(hits))
        self.confusion.show_outcome(outcome)
        self.caution.say(f"{CONFOUND_MARK} This {confound_caution(outcome.confounds)}.")
        self.caution.setVisible(bool(outcome.confounds and outcome.scored))
        if (accuracy := outcome.trial_accuracy) is None:
            self.accuracy.say("")
            self.about.say("")
            return
        self.accuracy.say(f"{accuracy:.0%}")
        # While only one class has been cued, nothing beats guessing.
        bound = chance_bound(trial.cue for trial in outcome.scored) or 1.0
        trials = counted(len(outcome.scored), "trial")
        chance = f"Chance can reach {bound:.0%}" if bound < 1 else "Too few to tell from chance"
        self.about.say(f"of {trials}; {outcome.window_accuracy:.0%} of windows\n{chance}")
