"""The step that the coach proposes between runs: its reason, and the one key that takes it."""

from collections.abc import Callable

from PyQt5.QtWidgets import QWidget

from acquisition.text import printable
from app.windows.console.widgets.parts import Text, button, row, stretched
from protocols.messages.steps import NextStep

KEY = "T"
# Long enough to stand up and drink something.
LONG_BREAK_S = 300.0


class StepOffer(QWidget):
    """A strip that is hidden while no step is on offer. To go on needs no button of its own."""

    def __init__(self, take: Callable[[], None]) -> None:
        super().__init__()
        self.reason, self.take = Text(), button("", take, key=KEY)
        layout = stretched(row(self.reason, self.take, gap=14), 1, 0)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self.hide()

    def show_step(self, step: NextStep | None) -> None:
        """Offer this step, or none."""
        if step:
            is_usual = step.kind == "continue"
            words = printable(f"The coach proposes: {step.title}. {step.reason}")
            self.reason.say(words, "quiet" if is_usual else "warning")
            self.take.setText(printable(f"{step.title} ({KEY})").replace("&", "&&"))
            self.take.setVisible(not is_usual)
        self.setVisible(step is not None)
