"""What a simulated participant of each kind does when asked for a task."""

import zlib
from dataclasses import dataclass

import numpy as np

from acquisition.simulator.head import Floats

KINDS = (
    "good",
    "no-control",
    "like-rest",
    "alike",
    "unstable",
    "tense",
    "shifted-cap",
    "learning",
    "muscle-only",
    "eyes-only",
)
# The task that goes wrong for the kinds that have trouble with only one.
TROUBLED_TASKS = ("left", "constant")

# Cortical patches: the electrode above, then alpha or mu and beta amplitudes at rest in µV RMS.
PATCHES = {
    "C3": (5.5, 2.6),
    "C4": (5.5, 2.6),
    "Cz": (3.0, 2.6),
    "C5": (2.5, 1.2),
    "C6": (2.5, 1.2),
    "F3": (3.0, 1.5),
    "F4": (3.0, 1.5),
    "P3": (5.0, 1.5),
    "P4": (5.0, 1.5),
    "O1": (6.0, 1.2),
    "O2": (6.0, 1.2),
}
# The change in log amplitude at a skill of 1.
_RESPONSES = {
    "left": {"C4": -1.0, "C3": -0.15, "Cz": 0.1},
    "right": {"C3": -1.0, "C4": -0.15, "Cz": 0.1},
    "feet": {"Cz": -1.1, "C3": 0.25, "C4": 0.25},
    "tongue": {"C5": -0.8, "C6": -0.8, "C3": 0.45, "C4": 0.45},
    "subtraction": {"P3": -1.0, "F3": -0.7, "P4": -0.2},
    "rotation": {"P4": -1.0, "O2": -0.6, "O1": -0.4, "P3": -0.3},
    "static": {},
    "constant": {"F3": 1.4, "F4": 1.0, "C5": 1.0},
    "alternate": {"F3": 2.5, "F4": 1.8, "C5": 2.0, "C3": 0.6},
    "idle": {},
    "rest": {},
}
_RESPONSES["foot"] = _RESPONSES["feet"]
# Whatever the task and the skill, attending to a cue lowers the visual alpha a little.
_ATTENTION = {"O1": -0.15, "O2": -0.15}
_OTHER_STRATEGIES = ("right", "feet", "tongue", "rotation")
LEARNING_TRIALS = 120
MUSCLES = ("Fp1", "Fp2", "FT7", "FT8", "O1", "O2")


@dataclass(frozen=True)
class Effort:
    """The state of the participant's cortex, muscles and eyes during one trial or rest.

    Amplitudes are logarithms, relative to relaxed rest. `blinking` and `gaze` run from 0 to 1.
    """

    patches: Floats
    muscles: Floats
    blinking: float
    gaze: float
    delay_s: float


def _vector(changes: dict[str, float]) -> Floats:
    return np.array([changes.get(patch, 0.0) for patch in PATCHES])


def _response(task: str) -> Floats:
    if task in _RESPONSES:
        return _vector(_RESPONSES[task])
    rng = np.random.default_rng(zlib.crc32(task.encode(errors="replace")))
    response = rng.normal(0, 0.3, len(PATCHES))
    response[rng.integers(3)] -= 0.8
    return response


class Behaviour:
    """A kind of participant, as a source of one effort for each trial and each rest."""

    def __init__(self, kind: str, skill: float, rng: np.random.Generator) -> None:
        self._kind = kind
        self._skill = skill
        self._rng = rng
        self._trials = 0

    def rest(self) -> Effort:
        """Draw the effort for a rest."""
        return Effort(np.zeros(len(PATCHES)), self._tension(None), 0.4, 0.0, 0.2)

    def attempt(self, task: str) -> Effort:
        """Draw the effort for one more trial of `task`."""
        self._trials += 1
        engagement = max(0.0, self._rng.normal(1, 0.25))
        patches = self._strength(task) * engagement * self._strategy(task) + _vector(_ATTENTION)
        # People blink less while they concentrate.
        blinking, gaze = 0.15, 0.0
        if self._kind == "eyes-only" and task in TROUBLED_TASKS:
            blinking, gaze = 0.6, 1.0
        delay_s = float(np.clip(self._rng.normal(0.3, 0.08), 0.15, 0.6))
        return Effort(patches, self._tension(task), blinking, gaze, delay_s)

    def _strength(self, task: str) -> float:
        if self._kind in ("no-control", "muscle-only", "eyes-only"):
            return 0.0
        if self._kind == "like-rest" and task in TROUBLED_TASKS:
            return 0.0
        if self._kind == "learning":
            return self._skill * min(1.0, self._trials / LEARNING_TRIALS)
        return self._skill

    def _strategy(self, task: str) -> Floats:
        if self._kind == "alike" and task in ("constant", "alternate"):
            return _response("alternate")
        if self._kind == "alike" and _response(task).any():
            return _vector({"C3": -0.8, "C4": -0.8, "Cz": -0.2})
        if self._kind == "unstable" and task in TROUBLED_TASKS:
            # Someone still searching: another mixture of strategies on every trial. The others
            # are as strong beside the task as they are beside `left`.
            options = np.array([_response(name) for name in (task, *_OTHER_STRATEGIES)])
            options[1:] *= np.linalg.norm(options[0]) / np.linalg.norm(_response("left"))
            return self._rng.normal([1, 0, 0, 0, 0], 0.8) @ options
        return _response(task)

    def _tension(self, task: str | None) -> Floats:
        level = self._rng.normal(0, 0.12)
        if self._kind == "tense":
            # Straining rises with effort, varies much, and only partly lets go between trials.
            is_effort = task is not None and _response(task).any()
            level += max(0.0, self._rng.normal(1.3 if is_effort else 0.5, 0.5))
        if self._kind == "muscle-only" and task in TROUBLED_TASKS:
            level += max(0.0, self._rng.normal(1.1, 0.3))
        return level + self._rng.normal(0, 0.1, len(MUSCLES))
