"""The question that the participant is being asked, with a field for an answer that they speak."""

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QLineEdit, QShortcut

from app.windows.console.widgets.parts import STRETCH, Card, Text, button, row, stretched
from protocols.definition.questions import MAX_ANSWER_CHARACTERS, PosedQuestion


class QuestionCard(Card):
    """The waiting question. It never shows what the participant picks or types.

    `answered` gives the answer (None for a skip) and its question.
    """

    answered = pyqtSignal(object, object)
    passed_over = pyqtSignal()

    def __init__(self) -> None:
        self.text, self.options = Text(role="figure"), Text(role="quiet")
        self.problem = Text(role="bad")
        self.field = QLineEdit()
        self.field.setPlaceholderText("Enter saves it")
        self.field.setMaxLength(MAX_ANSWER_CHARACTERS)
        self.field.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        typing = button("Type their answer (F2)", self._begin_typing)
        # Unlike the other keys, it also works while a field has the focus.
        key = QShortcut(QKeySequence("F2"), typing)
        key.setContext(Qt.ShortcutContext.ApplicationShortcut)
        key.activated.connect(self._begin_typing)
        skips = (
            button("Skip this question", lambda: self.answered.emit(None, self._question)),
            button("Leave out the rest", lambda: self.passed_over.emit()),
        )
        for made in (typing, *skips):  # With the focus, the participant's space would press it.
            made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        entry = stretched(row(typing, self.field, gap=6), 0, 1)
        orders = row(*skips, STRETCH, gap=6)
        super().__init__("", self.text, self.options, entry, self.problem, STRETCH, orders)
        self.field.returnPressed.connect(self._submit)
        self._question: PosedQuestion | None = None

    def show_question(self, question: PosedQuestion) -> None:
        if question is self._question:
            return
        self._question = question
        after = "the session" if question.run is None else f"run {question.run}"
        self.heading.say(f"Question {question.number} of {question.count}, after {after}")
        self.text.say(question.text)
        self.options.say(_possible_answers(question))
        self.problem.say("")
        self.field.clear()

    def _begin_typing(self) -> None:
        self.activateWindow()
        self.field.setFocus()

    def _submit(self) -> None:
        if not (question := self._question) or not self.field.text().strip():
            return
        if (answer := question.understand(self.field.text())) is None:
            self.problem.say("That is not one of the answers above.")
            self.field.selectAll()
        else:
            self.answered.emit(answer, question)


def _possible_answers(question: PosedQuestion) -> str:
    if question.kind == "text":
        return "Their own words."
    if question.kind == "choice":
        return "    ".join(f"{n}: {label}" for n, label in enumerate(question.labels, 1))
    labels = [f" ({label})" for label in question.labels] or ["", ""]
    low, high = (f"{end}{label}" for end, label in zip(question.options, labels, strict=True))
    return f"A whole number from {low} to {high}."
