"""Where on the scalp each kind of task shows, for a decoder that is left to choose its channels."""

import re
from collections.abc import Sequence

from processing.electrodes import rows_named

MOTOR_CHANNELS = [f"{line}{place}" for line in ("FC", "C", "CP") for place in "531z246"]
# Clear of the eyes, of the temples' muscles, and of the primary visual cortex, which sees the cue.
COGNITIVE_CHANNELS = [
    *(f"F{place}" for place in "31z24"),
    *(f"C{place}" for place in "3z4"),
    *(f"P{place}" for place in "531z246"),
    *(f"PO{place}" for place in "73z48"),
]
# A cap with fewer of a task's channels than this is used whole.
FEWEST_CHANNELS = 8

_COGNITIVE_TASKS = ("subtraction", "rotation")
_NO_TASKS = ("rest", "idle")
_MOVEMENT = re.compile(
    r"(left|right|both)?(hand|fist|finger|wrist|arm|foot|feet|leg|tongue)s?"
    r"|left|right|up|down|mains?|pieds?|bras|langue|gauche|droite?"
)


def is_motor(task: str) -> bool:
    """Whether the motor strip is enough: the name speaks of a limb or a side, or of resting."""
    words = re.findall(r"[^\W\d_]+", task.casefold())
    if any(word in _COGNITIVE_TASKS for word in words):
        return False
    return task in _NO_TASKS or any(_MOVEMENT.fullmatch(word) for word in words)


def task_rows(tasks: Sequence[str], labels: Sequence[str]) -> tuple[int, ...]:
    """The rows that any of these tasks calls for, so that fewer tasks never need another row.

    A task of no known kind gets both sets of channels.
    """
    rows: set[int] = set()
    for task in tasks or _NO_TASKS:
        wanted = [] if task in _COGNITIVE_TASKS else MOTOR_CHANNELS
        own = rows_named(labels, wanted if is_motor(task) else wanted + COGNITIVE_CHANNELS)
        rows.update(own if len(own) >= FEWEST_CHANNELS else range(len(labels)))
    return tuple(sorted(rows))
