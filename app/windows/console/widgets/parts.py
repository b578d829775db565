"""Small parts that the pages share. None of them reads its text as markup."""

import html
from collections.abc import Callable, Mapping, Sequence

from PyQt5 import sip
from PyQt5.QtCore import QEvent, Qt
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QLineEdit,
    QMessageBox,
    QPushButton,
    QShortcut,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from acquisition.text import printable
from app.windows.console.widgets.wording import for_console

GAP = 10
MAX_CHARACTERS = 900
STRETCH = None
Part = QWidget | QLayout | None


class Label(QLabel):
    """Plain text, as wide as it needs. `role` picks a style from the theme."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.say(text)

    def say(self, text: str, role: str | None = None) -> None:
        """Change the text, and the style if `role` is given."""
        text = for_console(text)
        self.setText(text if len(text) <= MAX_CHARACTERS else text[:MAX_CHARACTERS] + "…")
        if role is not None and role != self.property("role"):
            self.setProperty("role", role)
            if style := self.style():
                style.unpolish(self)
                style.polish(self)
            self.event(QEvent(QEvent.Type.StyleChange))


class Text(Label):
    """A label that wraps, and never widens the window."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__(text, role)
        self.setWordWrap(True)
        self.setMinimumWidth(1)


class Line(Label):
    """A label of one line, cut short to fit. The tooltip has all of it."""

    def __init__(self, text: str = "", role: str = "") -> None:
        self.whole = ""
        super().__init__(text, role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def say(self, text: str, role: str | None = None) -> None:
        self.whole = printable(for_console(text))
        shown = self.fontMetrics().elidedText(self.whole, Qt.TextElideMode.ElideRight, self.width())
        super().say(shown, role)
        self.setToolTip("" if shown == self.whole else f"<p>{html.escape(self.whole)}</p>")

    def resizeEvent(self, event: object) -> None:
        self.say(self.whole)


class Figure(QWidget):
    """A value under its caption. Its width is fixed, so that a new value moves nothing."""

    def __init__(self, caption: str, width: int) -> None:
        super().__init__()
        self.caption, self.value = Line(caption, "quiet"), Line("–", "figure")
        self.setLayout(column(self.caption, self.value, gap=1))
        self.setFixedWidth(width)


class Card(QFrame):
    """A titled panel.

    `top` holds the heading, with room beside it, and `body` all the rest.
    """

    def __init__(self, heading: str, *parts: Part) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.heading = Line(heading, "heading")
        self.top = row(self.heading)
        self.top.setStretch(0, 1)
        self.body = column(self.top, *parts, gap=6)
        self.body.setContentsMargins(12, 9, 12, 10)
        self.setLayout(self.body)


class Banner(QFrame):
    """What went wrong last, until it is dismissed."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "banner")
        self.message = Text()
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.message.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        layout = row(self.message, button("Dismiss", self.hide))
        layout.setStretch(0, 1)
        layout.setContentsMargins(12, 5, 6, 5)
        self.setLayout(layout)
        self.hide()

    def tell(self, text: str) -> None:
        self.message.say(" ".join(text.split()))
        self.show()


class Dialog(QDialog):
    """A dialog with Cancel and one verb.

    Show it with `open`. `problem` says why it cannot be accepted.
    """

    def __init__(self, parent: QWidget, title: str, verb: str, *parts: Part) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.problem = Text(role="bad")
        self.confirm = button(verb, self.submit, "primary")
        self.confirm.setDefault(True)
        footer = row(self.problem, button("Cancel", self.reject), self.confirm)
        footer.setStretch(0, 1)
        layout = column(Label(title, "title"), *parts, footer)
        layout.setContentsMargins(18, 14, 18, 14)
        self.setLayout(layout)

    def submit(self) -> None:
        """Act on the verb's button."""
        self.accept()

    def refuse(self, problem: str) -> None:
        """Stay open, and say why."""
        self.problem.say(problem, "bad")
        self.confirm.setEnabled(True)

    def while_open(self, answer: Callable[..., object]) -> Callable[..., None]:
        """A worker's callback that is dropped if the dialog was cancelled meanwhile."""

        def guarded(*arguments: object) -> None:
            if not sip.isdeleted(self) and self.isVisible():
                answer(*arguments)

        return guarded


def button(label: str, action: Callable[[], object], role: str = "", key: str = "") -> QPushButton:
    """A button, with a key if one is given.

    The key works only while the button shows, and a text field keeps its own keys.
    """
    made = QPushButton(label)
    made.setProperty("role", role)
    made.setAutoDefault(False)

    def act() -> None:
        action()

    made.clicked.connect(act)
    if key:
        made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        shortcut = QShortcut(QKeySequence(key), made)
        # With one screen, the participant's window may be the one that has the keyboard.
        shortcut.setContext(Qt.ShortcutContext.ApplicationShortcut)
        shortcut.setAutoRepeat(False)
        shortcut.activated.connect(lambda: None if _is_typing(made) else made.click())
    return made


def _is_typing(near: QWidget) -> bool:
    """True even while another window has the keyboard, as just after the key for a note."""
    window = near.window()
    return window is not None and isinstance(window.focusWidget(), QLineEdit)


def choice(options: Sequence[str] = ()) -> QComboBox:
    """A list whose long entries do not widen the window."""
    box = QComboBox()
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    box.addItems(options)
    return box


def row(*parts: Part, gap: int = GAP) -> QBoxLayout:
    """Parts side by side. `STRETCH` among them takes up spare room."""
    return _filled(QHBoxLayout(), parts, gap)


def column(*parts: Part, gap: int = GAP) -> QBoxLayout:
    """Parts one under another. `STRETCH` among them takes up spare room."""
    return _filled(QVBoxLayout(), parts, gap)


def stretched(layout: QBoxLayout, *shares: int) -> QBoxLayout:
    """The layout, with its room shared out among its first parts."""
    for index, share in enumerate(shares):
        layout.setStretch(index, share)
    return layout


def _filled(layout: QBoxLayout, parts: Sequence[Part], gap: int) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(gap)
    for part in parts:
        if part is STRETCH:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    return layout


def form(*rows: tuple[str, QWidget | QLayout], label_width: int = 110) -> QFormLayout:
    """Fields under one another, each beside its caption."""
    layout = QFormLayout()
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    layout.setVerticalSpacing(7)
    for caption, field in rows:
        label = Label(caption, "quiet")
        label.setMinimumWidth(label_width)
        label.setFixedHeight(30 if caption else 1)
        layout.addRow(label, field)
    return layout


def table(headings: Sequence[str]) -> QTableWidget:
    """An empty table in the console's style."""
    made = QTableWidget(0, len(headings))
    made.setHorizontalHeaderLabels(headings)
    made.setShowGrid(False)
    made.setWordWrap(False)
    across, down = made.horizontalHeader(), made.verticalHeader()
    if across is not None and down is not None:
        across.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        across.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        across.setHighlightSections(False)
        down.hide()
    return made


def fixed_cell(text: str) -> QTableWidgetItem:
    """A table's cell that cannot be edited."""
    cell = QTableWidgetItem(text)
    cell.setFlags(Qt.ItemFlag.ItemIsEnabled)
    return cell


def ask(parent: QWidget, question: str, answers: Mapping[str, Callable[[], object]]) -> QMessageBox:
    """Open a question, with a button for each answer.

    It returns at once, so that the run and its displays go on. Enter gives the first answer.
    """
    box = QMessageBox(parent)
    box.setWindowTitle("bcicoach")
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    for label, action in answers.items():
        made = button(label, action, "" if box.buttons() else "primary")
        box.addButton(made, QMessageBox.ButtonRole.AcceptRole)
        box.setDefaultButton(box.defaultButton() or made)
    box.addButton("Cancel", QMessageBox.ButtonRole.RejectRole)
    box.open()
    return box


def clock_text(seconds: float) -> str:
    """A duration as minutes and seconds, such as 2:05."""
    minutes, rest = divmod(round(max(seconds, 0)), 60)
    return f"{minutes}:{rest:02d}"
