"""The step that the coach proposes after a run, and what it remembers in order to propose one."""

from dataclasses import dataclass, field
from typing import Literal

StepKind = Literal["continue", "check_signal", "break", "drill", "screen", "one_task"]


@dataclass(frozen=True)
class NextStep:
    """What to do next, and why. `classes` has the task of a `drill` or of `one_task`."""

    kind: StepKind
    classes: tuple[str, ...] = ()
    reason: str = ""

    @property
    def has_run(self) -> bool:
        """Whether taking it puts a run of its own into the plan."""
        return self.kind in ("drill", "screen", "one_task")

    @property
    def title(self) -> str:
        """The step in a few words, for the experimenter."""
        task = "".join(self.classes)
        return {
            "continue": "Go on as planned",
            "check_signal": "Check the signal",
            "break": "Take a longer break",
            "drill": f"Drill “{task}”",
            "screen": "Screen other tasks",
            "one_task": f"Train “{task}” against rest",
        }[self.kind]

    def to_json(self) -> dict[str, object]:
        """The step as JSON documents and the journal give it."""
        return {"kind": self.kind, "classes": list(self.classes), "reason": self.reason}


@dataclass(frozen=True)
class Attempt:
    """A step whose run was done. A drill has `gained` once its task is beyond `to_beat`."""

    kind: StepKind
    classes: tuple[str, ...] = ()
    to_beat: float = 0.0
    gained: bool = False


@dataclass(frozen=True)
class StepHistory:
    """How a participant's training has gone, over runs and days, and the `step` now on offer.

    `runs_at_chance` counts from when the tasks last worked or were changed. `worked` says that the
    last feedback run did. `troubles` are those that a step was proposed for, and that are still
    there. `rest_dis_high` has the upper end of each task's latest corrected distance from rest.
    """

    step: NextStep | None = None
    runs_at_chance: int = 0
    worked: bool = False
    troubles: tuple[str, ...] = ()
    attempts: tuple[Attempt, ...] = ()
    rest_dis_high: dict[str, float] = field(default_factory=dict)

    def was_in_vain(self, step: NextStep) -> bool:
        """Whether this step has been tried without gain."""
        same = (it for it in self.attempts if (it.kind, it.classes) == (step.kind, step.classes))
        return any(not it.gained for it in same)
