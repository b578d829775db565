"""The runs that a session plans, each with the place that it keeps when it is done again."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from protocols.definition.schema import Run
from protocols.messages.setup import Learner


@dataclass(frozen=True)
class PlannedRun:
    """A run of the plan. `place` counts from 1, and `feedback_before` the feedback runs ahead."""

    run: Run
    place: int
    feedback_before: int


@dataclass(frozen=True)
class Calibration:
    """The runs recorded for one planned calibration, and the learner before the first of them."""

    place: int = 0
    runs: tuple[int, ...] = ()
    learner_before: Learner = field(default_factory=Learner)


def planned(runs: Sequence[Run]) -> tuple[PlannedRun, ...]:
    """These runs as a whole plan."""
    kinds = [run.kind for run in runs]
    return tuple(PlannedRun(run, n + 1, kinds[:n].count("feedback")) for n, run in enumerate(runs))


def placed(remaining: Sequence[Run], plan: Sequence[Run]) -> tuple[PlannedRun, ...]:
    """Runs that were stored without their places, matched to the plan from its end."""
    ahead, found = list(planned(plan)), list[PlannedRun]()
    for run in reversed(remaining):
        while ahead and ahead[-1].run.kind != run.kind:
            ahead.pop()
        found.insert(0, replace(ahead.pop(), run=run) if ahead else PlannedRun(run, 1, 0))
    return tuple(found)
