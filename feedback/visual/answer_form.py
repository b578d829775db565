"""What the participant answers a question with, by keyboard or mouse.

It lies over their window's view and is no part of the scene, so no mirror ever shows an answer.
"""

from functools import partial
from math import ceil

from PyQt5.QtCore import QCoreApplication, QEvent, QObject, QRectF, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QKeyEvent, QPainter
from PyQt5.QtWidgets import QAbstractButton, QPlainTextEdit, QWidget

from feedback.visual.colours import BACKGROUND, GROOVE, QUIET_TEXT, SURFACE, TEXT
from feedback.visual.drawing import (
    TOP_CENTRE,
    box,
    draw_text,
    fill,
    outline,
    stage_transform,
)
from protocols.definition.questions import PosedQuestion
from protocols.definition.schema import QuestionScreen

ANSWER_AREA = box(0, 45, 1320, 290)
GAP = 20
POINT_SIZE = 130
CHOICES_IN_A_ROW = 4
# Someone whose question is taken away in the middle of a word types on for a moment.
TYPING_ON_MS = 1000

_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_STEPS: dict[int, int] = {
    Qt.Key.Key_Left: -1,
    Qt.Key.Key_Up: -1,
    Qt.Key.Key_Right: 1,
    Qt.Key.Key_Down: 1,
}


class AnswerForm(QWidget):
    """The points, choices or text box of one question, over Skip and Confirm.

    `answered` gives the answer, or None for a skip. Nothing is picked beforehand.
    """

    answered = pyqtSignal(object)

    def __init__(self, parent: QWidget, question: PosedQuestion, words: QuestionScreen) -> None:
        super().__init__(parent)
        self.question = question
        self._hint = words.how_to_type if question.kind == "text" else words.how_to_pick
        self._picked: int | None = None
        self._typed = ""
        self.setCursor(Qt.CursorShape.ArrowCursor)
        self.tiles = _tiles(self, question)
        for index, tile in enumerate(self.tiles):
            tile.clicked.connect(partial(self._pick, index))
        self.editor = QPlainTextEdit(self)
        self.editor.setVisible(question.kind == "text")
        self.editor.setTabChangesFocus(True)
        self.editor.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.editor.installEventFilter(self)
        self.editor.textChanged.connect(self._show_state)
        self.skip = _Tile(self, box(-180, 280, 320, 84), words.skip, 34)
        self.skip.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.skip.clicked.connect(lambda: self.answered.emit(None))
        self.confirm = _Tile(self, box(180, 280, 320, 84), words.confirm, 34)
        self.confirm.clicked.connect(lambda: self.answered.emit(self.answer))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        if question.kind == "text":
            self.setFocusProxy(self.editor)
        self._show_state()

    @property
    def answer(self) -> int | str | None:
        """What Confirm would give, or None while there is no answer."""
        if self.question.kind == "text":
            return self.question.understand(self.editor.toPlainText())
        return None if self._picked is None else self.question.values[self._picked]

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is None:
            return
        if event.key() in _ENTER:
            if not event.isAutoRepeat():
                (self.skip if self.focusWidget() is self.skip else self.confirm).click()
        elif self.tiles and (step := _STEPS.get(event.key())):
            first = 0 if step > 0 else len(self.tiles) - 1
            moved = first if self._picked is None else self._picked + step
            self._pick(min(max(moved, 0), len(self.tiles) - 1))
        elif self.tiles and event.text() and event.text() in "-0123456789":
            self._take_digit(event.text())
        else:
            super().keyPressEvent(event)

    def focusNextPrevChild(self, forward: bool) -> bool:
        (self if self.focusWidget() is self.skip else self.skip).setFocus()
        return True

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Enter confirms in the text box too."""
        is_enter = isinstance(event, QKeyEvent) and event.key() in _ENTER
        if isinstance(event, QKeyEvent) and is_enter and event.type() == QEvent.Type.KeyPress:
            self.keyPressEvent(event)
            return True
        return False

    def resizeEvent(self, event: object) -> None:
        stage = stage_transform(self.size())
        for tile in (*self.tiles, self.skip, self.confirm):
            tile.setGeometry(stage.mapRect(tile.area).toRect())
        self.editor.setGeometry(stage.mapRect(ANSWER_AREA).toRect())
        unit = stage.m11()
        self.editor.setStyleSheet(
            f"QPlainTextEdit {{ background: {SURFACE}; color: {TEXT}; border: 1px solid "
            f"{QUIET_TEXT}; border-radius: {16 * unit:.0f}px; padding: {16 * unit:.0f}px; "
            f"font-size: {36 * unit:.0f}px; }}"
        )

    def paintEvent(self, event: object) -> None:
        with QPainter(self) as painter:
            painter.setTransform(stage_transform(self.size()))
            draw_text(painter, box(0, 385, 1400, 70), self._hint, 26, QUIET_TEXT)
            if self.question.kind == "scale":
                ends = (self.tiles[0], self.tiles[-1])
                for tile, label in zip(ends, self.question.labels, strict=False):
                    area = box(tile.area.center().x(), tile.area.bottom() + 72, 290, 110)
                    draw_text(painter, area, label, 34, QUIET_TEXT, align=TOP_CENTRE)

    def _take_digit(self, digit: str) -> None:
        """With the key before it if that makes a number on show, as in 10 or -3."""
        numbers = [tile.number for tile in self.tiles]
        typed = next((it for it in (self._typed + digit, digit) if it in numbers), None)
        if typed:
            self._pick(numbers.index(typed))
        self._typed = digit

    def _pick(self, index: int) -> None:
        self._picked, self._typed = index, ""
        self.setFocus()
        self._show_state()

    def _show_state(self) -> None:
        for index, tile in enumerate(self.tiles):
            tile.light(index == self._picked)
        self.confirm.setEnabled(self.answer is not None)
        self.confirm.light(self.answer is not None)


class _Tile(QAbstractButton):
    """A button that fills `area` of the stage. `number` is the key that picks it."""

    def __init__(
        self, parent: QWidget, area: QRectF, caption: str, size: int, number: str = ""
    ) -> None:
        super().__init__(parent)
        self.area, self.caption, self.number = area, caption, number
        self._size = size
        self._is_lit = False
        self.setAccessibleName(caption)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def light(self, is_lit: bool) -> None:
        self._is_lit = is_lit
        self.update()

    def mouseDoubleClickEvent(self, event: object) -> None:
        """No click, or a double click on Skip would skip the next question too."""

    def paintEvent(self, event: object) -> None:
        face = QRectF(0, 0, self.area.width(), self.area.height())
        ink = BACKGROUND if self._is_lit else TEXT if self.isEnabled() else QUIET_TEXT
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.scale(self.width() / face.width(), self.height() / face.height())
            fill(painter, TEXT if self._is_lit else GROOVE if self.isEnabled() else SURFACE)
            painter.drawRoundedRect(face, 16, 16)
            if self.hasFocus():
                outline(painter, TEXT, 4)
                painter.drawRoundedRect(face.adjusted(2, 2, -2, -2), 14, 14)
            margin = 10
            if self.number not in ("", self.caption):
                draw_text(painter, QRectF(8, 6, 30, 34), self.number, 24, ink)
                margin = 36
            draw_text(painter, face.adjusted(margin, 8, -margin, -8), self.caption, self._size, ink)


def _tiles(form: QWidget, question: PosedQuestion) -> list[_Tile]:
    """A scale's points in one row, or the choices in one or two."""
    count, is_scale = len(question.values), question.kind == "scale"
    rows = 1 if is_scale or count <= CHOICES_IN_A_ROW else 2
    columns, tiles = ceil(count / rows), []
    for index, value in enumerate(question.values):
        room = (ANSWER_AREA.width() + GAP) / columns - GAP
        width = min(room, POINT_SIZE if is_scale else 420)
        row, column = divmod(index, columns)
        x = (column - (columns - 1) / 2) * (width + GAP)
        if is_scale:
            tiles.append(_Tile(form, box(x, 0, width, POINT_SIZE), str(value), 56, str(value)))
        else:
            y = ANSWER_AREA.center().y() + (row - (rows - 1) / 2) * (POINT_SIZE + GAP)
            area = box(x, y, width, POINT_SIZE)
            tiles.append(_Tile(form, area, question.labels[index], 40, str(index + 1)))
    return tiles


class ShortcutGuard(QObject):
    """Turns the application's shortcuts off, but for the function keys, while a question is up.

    It covers every window, since the participant may type while another one has the keyboard.
    """

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._lift)

    def hold(self) -> None:
        self._timer.stop()
        if app := QCoreApplication.instance():
            app.installEventFilter(self)

    def release(self) -> None:
        self._timer.start(TYPING_ON_MS)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if not isinstance(event, QKeyEvent) or event.type() != QEvent.Type.ShortcutOverride:
            return False
        event.setAccepted(not Qt.Key.Key_F1 <= event.key() <= Qt.Key.Key_F12)
        return True

    def _lift(self) -> None:
        if app := QCoreApplication.instance():
            app.removeEventFilter(self)
