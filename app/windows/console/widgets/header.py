"""The strip at the top: which step this is, whose session, and what is being waited for."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QWidget

from app.windows.console.widgets.parts import Label, Line, row

STEPS = ("Set up", "Signal check", "Runs", "Finish")
REPLAY = "Replay"


class Header(QWidget):
    """The strip over every page."""

    def __init__(self) -> None:
        super().__init__()
        self.steps = {step: Label(f"{n}  {step}", "step") for n, step in enumerate(STEPS, 1)}
        self.steps[REPLAY] = Label(REPLAY, "step")
        self.activity = Label(role="warning")
        self.subject = Line(role="quiet")
        self.subject.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)  # type: ignore[arg-type]
        self.simulated = Label("SIMULATED", "badge")
        parts = [*self.steps.values(), self.activity, self.subject, self.simulated]
        layout = row(Label("bcicoach", "heading"), *parts, gap=14)
        layout.setStretchFactor(self.subject, 1)
        self.setLayout(layout)
        self.setFixedHeight(30)
        self.simulated.hide()

    def set_step(self, current: str) -> None:
        for step, label in self.steps.items():
            label.say(label.text(), "current" if step == current else "step")
            label.setVisible((step == REPLAY) == (current == REPLAY))

    def set_activity(self, activity: str) -> None:
        self.activity.say(activity)

    def set_subject(self, subject: str, simulated: bool) -> None:
        self.subject.say(subject)
        self.simulated.setVisible(simulated)
