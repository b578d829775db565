"""The protocol form's table of tasks: which they are, their names, order, pictures and arrows."""

from collections.abc import Callable
from itertools import count
from typing import Any, get_args

from analysis.runs.protocol_overrides import USUAL_TASKS
from app.windows.console.setup.protocol_fields import (
    Editor,
    RowsEditor,
    hinted_words,
    one_of,
    words,
)
from app.windows.console.widgets.parts import choice
from protocols.definition.schema import Direction, Picture, Task
from protocols.definition.words import language_words

_OWN = "One of your own"
_PICTURES, _DIRECTIONS = (get_args(get_args(kind)[0]) for kind in (Picture, Direction))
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
