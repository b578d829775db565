"""From findings to the one thing most worth saying, which changes only slowly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from processing.coach.findings import Findings, differs
from processing.coach.statistics import Z_90
from processing.evidence import Advice, AdviceKind, Corrected

# The order is stored in recordings: add at the end.
KINDS: tuple[AdviceKind, ...] = (
    "listening",
    "like_rest",
    "alike",
    "unstable",
    "tense",
    "working",
    "improving",
)
URGENCY = ("tense", "unstable", "like_rest", "alike", "improving", "working", "listening")
# These tasks are meant to look like rest.
RESTING_TASKS = ("rest", "idle", "static", "relax", "neutral")
TRIALS_A_CLASS = 6
CONFIRM_TRIALS, STAY_TRIALS = 3, 8


@dataclass(frozen=True)
class Limits:
    """What it takes to say a thing."""

    distinct_p: float
    distinct_value: float
    distinct_accuracy: float
    part_p: float
    alike_accuracy: float
    like_rest_p: float
    same_high: float
    unstable_value: float
    unstable_z: float
    tense_fraction: float
    gain_z: float


# The coach looks after every trial, so starting takes strong evidence, and keeping takes less.
TO_START = Limits(
    distinct_p=0.004,
    distinct_value=0.15,
    distinct_accuracy=0.78,
    part_p=0.02,
    alike_accuracy=0.7,
    like_rest_p=0.1,
    same_high=0.2,
    unstable_value=-0.15,
    unstable_z=-2.8,
    tense_fraction=0.7,
    gain_z=2.5,
)
TO_KEEP = Limits(
    distinct_p=0.03,
    distinct_value=0.1,
    distinct_accuracy=0.7,
    part_p=0.2,
    alike_accuracy=0.77,
    like_rest_p=0.01,
    same_high=0.28,
    unstable_value=-0.1,
    unstable_z=-1.6,
    tense_fraction=0.4,
    gain_z=1.0,
)

# An index into KINDS, and up to two class indices; -1 for none.
Code = tuple[int, int, int]
LISTENING: Code = (0, -1, -1)


class Adviser:
    """The advice that stands, and the rival that may replace it."""

    def __init__(self, class_names: Sequence[str]) -> None:
        self._names = tuple(class_names)
        self._active = [k for k, n in enumerate(class_names) if n.casefold() not in RESTING_TASKS]
        self.arrays: dict[str, np.ndarray] = {}
        self.restart()

    def restart(self) -> None:
        self._store(LISTENING, STAY_TRIALS, LISTENING, 0)

    @property
    def advice(self) -> Advice:
        kind, *classes = self.arrays["current"].tolist()
        return Advice(KINDS[kind], tuple(self._names[k] for k in classes if k >= 0))

    def update(self, found: Findings, tense_fraction: float, gain_z: float, fresh: bool) -> None:
        """Weigh the findings after a trial.

        `fresh` is False after a spoiled trial, which can confirm nothing but tension.
        """
        current, rival = (tuple(self.arrays[key].tolist()) for key in ("current", "rival"))
        age, streak = self.arrays["trials"].tolist()
        options = list(self._supported(found, tense_fraction, gain_z, TO_START))
        if current in self._supported(found, tense_fraction, gain_z, TO_KEEP):
            options.insert(0, current)
        best = min(options, key=lambda code: URGENCY.index(KINDS[code[0]]), default=LISTENING)
        if not fresh and _code("tense") not in (best, current):
            return
        streak = 0 if best == current else streak + 1 if best[0] == rival[0] else 1
        if streak >= CONFIRM_TRIALS and (age >= STAY_TRIALS or current == LISTENING):
            current, age, streak = best, 0, 0
        self._store(current, min(age + 1, STAY_TRIALS), best, streak)

    def _store(self, current: Code, age: int, rival: Code, streak: int) -> None:
        self.arrays = {
            "current": np.array(current),
            "rival": np.array(rival),
            "trials": np.array([age, streak]),
        }

    def _supported(
        self, found: Findings, tense_fraction: float, gain_z: float, limits: Limits
    ) -> Iterator[Code]:
        """Everything that could truthfully be said; within a kind, the clearest case first."""
        if tense_fraction >= limits.tense_fraction:
            yield _code("tense")
        if min(found.counts) < TRIALS_A_CLASS:
            return
        from_rest = {k: found.rest_dis[k] for k in self._active if k in found.rest_dis}
        for k, metric in _lowest_first(found.class_stab):
            most = min(limits.unstable_value, limits.unstable_z * metric.chance_high / Z_90)
            if metric.value <= most and k in self._active:
                yield _code("unstable", k)
        for k, metric in _lowest_first(from_rest):
            if _same(metric, limits) and not differs(metric, limits.like_rest_p):
                yield _code("like_rest", k)
        unproven = {k for k, metric in from_rest.items() if not differs(metric, limits.part_p)}
        for classes, pair in sorted(found.pairs.items(), key=lambda item: item[1].class_dis.value):
            confused = _same(pair.class_dis, limits) and pair.accuracy <= limits.alike_accuracy
            if confused and not unproven.intersection(classes):
                yield _code("alike", *classes)
        if not unproven and _distinct(found, limits):
            yield _code("working")
            if gain_z >= limits.gain_z:
                yield _code("improving")


def _code(kind: AdviceKind, first: int = -1, second: int = -1) -> Code:
    return KINDS.index(kind), first, second


def _lowest_first(metrics: dict[int, Corrected]) -> list[tuple[int, Corrected]]:
    return sorted(metrics.items(), key=lambda item: item[1].value)


def _same(metric: Corrected, limits: Limits) -> bool:
    """Not merely unproven: even the top of the interval is too small to be of use."""
    return metric.high <= limits.same_high


def _distinct(found: Findings, limits: Limits) -> bool:
    """Beyond chance overall, and every pair far enough apart to be of use."""
    return (
        not found.explained_away
        and differs(found.class_dis, limits.distinct_p)
        and all(
            differs(pair.class_dis, limits.part_p)
            and (
                pair.class_dis.value >= limits.distinct_value
                or pair.accuracy >= limits.distinct_accuracy
            )
            for pair in found.pairs.values()
        )
    )
