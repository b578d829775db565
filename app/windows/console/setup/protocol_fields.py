"""Editors for the values of a protocol's document."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any, get_args

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QDoubleSpinBox,
    QFileDialog,
    QLineEdit,
    QSpinBox,
    QWidget,
)

from analysis.runs.protocol_overrides import USUAL_TASKS
from app.windows.console.widgets.parts import STRETCH, button, choice, column, row, table
from protocols.definition.schema import Direction, Picture, Task
from protocols.definition.words import language_words

Write = Callable[[Any], None]
# Given the value and a way to write a new one. It writes only when the user changes something,
# so a value that it cannot show exactly is kept as it was.
Editor = Callable[[Any, Write], QWidget]

BUTTONS_PX = 84
_OWN = "One of your own"
_PICTURES, _DIRECTIONS = (get_args(get_args(kind)[0]) for kind in (Picture, Direction))


def switch(label: str = "") -> Editor:
    """An editor of true or false."""

    def make(value: Any, write: Write) -> QWidget:
        box = QCheckBox(label)
        box.setChecked(bool(value))
        box.toggled.connect(write)
        return box

    return make


def whole(least: int, most: int, suffix: str = "", at_least: str = "") -> Editor:
    """An editor of a whole number. `at_least` is shown in place of the least."""

    def make(value: Any, write: Write) -> QWidget:
        box = QSpinBox()
        box.setRange(least, most)
        box.setSuffix(suffix)
        box.setSpecialValueText(at_least)
        box.setValue(min(value, most))
        box.valueChanged.connect(write)
        return box

    return make


def number(unit: str, most: float = 600, absent: str = "", step: float = 0.5) -> Editor:
    """An editor of a number with a unit.

    With `absent`, the step below zero shows that text and means no value.
    """

    def make(value: Any, write: Write) -> QWidget:
        box = QDoubleSpinBox()
        box.setRange(-step if absent else 0, most)
        box.setSingleStep(step)
        box.setSuffix(f" {unit}")
        box.setSpecialValueText(absent)
        box.setValue(-step if value is None else value)
        box.valueChanged.connect(lambda new: write(None if new < 0 else new))
        return box

    return make


def one_of(options: Sequence[str], names: Sequence[str] = ()) -> Editor:
    """An editor that picks one of `options`, shown by their `names`."""

    def make(value: Any, write: Write) -> QWidget:
        box = choice(names or options)
        box.setCurrentIndex(options.index(value) if value in options else -1)
        box.currentIndexChanged.connect(lambda index: write(options[index]))
        return box

    return make


def words(value: Any, write: Write) -> QLineEdit:
    """An editor of a line of text."""
    line = QLineEdit(value)
    line.setCursorPosition(0)
    line.textChanged.connect(write)
    return line


def hinted_words(hint: str) -> Editor:
    """An editor of a line of text, which says what leaving it empty means."""

    def make(value: Any, write: Write) -> QWidget:
        line = words(value, write)
        line.setPlaceholderText(hint)
        return line

    return make


def folder(value: Any, write: Write) -> QWidget:
    """An editor of a folder's path, with a button to browse."""
    holder, line = QWidget(), QLineEdit(value)
    line.textChanged.connect(write)

    def browse() -> None:
        line.setText(QFileDialog.getExistingDirectory(holder, "A session folder") or line.text())

    pick = button("…", browse)
    pick.setStyleSheet("padding: 4px 6px;")
    holder.setLayout(row(line, pick, gap=2))
    return holder


class RowsEditor(QWidget):
    """An editor of a list of tables, in place, with a row for each.

    `columns` are (heading, key, editor). Rows that are `ordered` can be moved up and down.
    """

    def __init__(
        self,
        rows: list[dict[str, Any]],
        columns: Sequence[tuple[str, str, Editor]],
        new_row: Callable[[], dict[str, Any]],
        changed: Callable[[], None],
        noun: str,
        ordered: bool = False,
    ) -> None:
        super().__init__()
        moves = ["Order"] if ordered else []
        self.table = table([*(heading for heading, _, _ in columns), *moves, ""])
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.table.setStyleSheet("QTableWidget::item { margin: 2px 4px 2px 0; }")
        if (across := self.table.horizontalHeader()) is not None:
            for place in range(len(columns), across.count()):
                across.setSectionResizeMode(place, across.ResizeMode.Fixed)
                across.resizeSection(place, BUTTONS_PX)
        self._rows = rows
        self._columns = columns
        self._changed = changed
        self._is_ordered = ordered
        add = button(f"Add a {noun}", lambda: self._replace([*rows, new_row()]))
        self.adding = row(add, STRETCH)
        self.setLayout(column(self.table, self.adding, gap=6))
        self._fill()

    def _replace(self, rows: list[dict[str, Any]]) -> None:
        self._rows[:] = rows
        self._fill()
        self._changed()

    def _fill(self) -> None:
        self.table.setRowCount(0)
        self.table.setRowCount(len(self._rows))
        for index, values in enumerate(self._rows):
            self.table.setRowHeight(index, 38)
            for place, widget in enumerate(self._editors(index, values)):
                self.table.setCellWidget(index, place, widget)

    def _editors(self, index: int, values: dict[str, Any]) -> list[QWidget]:
        def writer(key: str) -> Write:
            def write(value: Any) -> None:
                values[key] = value
                self._changed()

            return write

        def remove() -> None:
            self._replace([other for other in self._rows if other is not values])

        editors = [make(values[key], writer(key)) for _, key, make in self._columns]
        moves = [self._movers(index)] if self._is_ordered else []
        return [*editors, *moves, button("Remove", remove)]

    def _movers(self, index: int) -> QWidget:
        holder = QWidget()
        holder.setLayout(layout := row(gap=4))
        for arrow, name, to in (("↑", "Move up", index - 1), ("↓", "Move down", index + 1)):
            layout.addWidget(mover := button(arrow, partial(self._swap, index, to)))
            mover.setToolTip(name)
            mover.setAccessibleName(name)
            mover.setEnabled(0 <= to < len(self._rows))
        return holder

    def _swap(self, first: int, second: int) -> None:
        rows = list(self._rows)
        rows[first], rows[second] = rows[second], rows[first]
        self._replace(rows)


_COLUMNS: list[tuple[str, str, Editor]] = [
    ("Name in the recordings", "name", words),
    ("Name on the screen", "label", hinted_words("The usual one")),
    ("Picture", "picture", one_of(_PICTURES)),
    ("Direction", "direction", one_of(_DIRECTIONS)),
]


class TaskRows(RowsEditor):
    """An editor of a protocol's classes. `to_add` is the list that a new task is chosen from."""

    def __init__(self, rows: list[dict[str, Any]], changed: Callable[[], None]) -> None:
        english = language_words("en")
        self.to_add = choice([_OWN, *(english[f"task_{name}"] for name in USUAL_TASKS)])
        self.to_add.setMinimumWidth(190)
        super().__init__(rows, _COLUMNS, self._new_task, changed, "task", ordered=True)
        self.adding.insertWidget(0, self.to_add)

    def _new_task(self) -> dict[str, Any]:
        """The chosen task, under a name and with a direction that no other has."""
        task = [Task(name="task"), *USUAL_TASKS.values()][self.to_add.currentIndex()]
        names, ways = ({row[key] for row in self._rows} for key in ("name", "direction"))
        numbered = (f"{task.name} {n}" for n in count(2))
        name = task.name if task.name not in names else next(n for n in numbered if n not in names)
        free = (way for way in (task.direction, *_DIRECTIONS) if way not in {*ways, "none"})
        return {**task.model_dump(), "name": name, "direction": next(free, "none")}
