"""Whether muscles or eyes, and not the brain, are what tells the tasks apart.

Each electrode is looked at by itself, since one figure for the head lets its two sides cancel.
Muscles show above the brain's rhythms and eyes below them. Closed eyes raise the rhythms
themselves, at the back of the head, where a task would lower them.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Literal, get_args

import numpy as np
from scipy.special import stdtr

from processing.arrays import Array
from processing.coach.levels import FAST, MEASURES, RHYTHMS, RISES, SHIFT, SLOW
from processing.coach.trial_table import TrialTable
from processing.electrodes import is_motor, position
from processing.evidence import ConfoundKind

Doubt = Literal["none", "suspected", "shown"]
KINDS: tuple[ConfoundKind, ...] = get_args(ConfoundKind)

# The largest p, after allowing for the number of electrodes and pairs of tasks, and the share of
# the least size. A suspicion keeps praise from starting, and keeps a warning that stands.
TO_WARN, TO_SUSPECT = (0.002, 1.0), (0.05, 0.8)
# The least gaps that matter. People's own were mostly under them, and planted ones that lifted a
# decoder over 70% were mostly above. A look at a cue beside the cross shifts F7 by up to 75 µV.
MUSCLE_DB, EYE_DB, GAZE_UV = 2.5, 4.0, 100.0
CLOSED_EYES_DB = np.array([[3.0], [2.25]])  # alpha and beta
# People blink less in any task than at rest. So a slow gap must also reach the rhythms, by this
# many standard errors, unless it is twice the least.
REACH_T = 2.0
# Turning inwards raises alpha too, so with a task that is no movement it must rise further.
INWARD_TIMES = 2.0
# With no rest to show a rise, this share of a gap is taken for one.
NO_REST_SHARE = 0.3
# How many dB alpha and beta may gain for each that an artefact gains in its own band.
LEAKS = {FAST: np.array([[0.3], [0.8]]), SLOW: np.array([[1.0], [1.0]])}
# A rhythm's gap outweighs an artefact if it has this p, and its t is this share of the greatest in
# the rhythms, whatever caused that. What strong muscles leave behind there is under a quarter.
BRAIN_TO_START, BRAIN_TO_KEEP = (0.02, 0.5), (0.2, 0.3)
# Closed eyes make the clearest gap on the head, or nearly.
CLOSED_EYES_SHARE = 0.7
# Someone may begin to use their muscles late, so the latest trials are also judged by themselves.
LATEST_A_CLASS = 8
FEWEST_A_CLASS = 3
# Along the line from the back of the head (-1) to the nose (1): the parietal row, and half a row.
PARIETAL, HALF_ROW = -0.5, 0.15


@dataclass(frozen=True)
class _Gaps:
    """One task's levels less another's, with their errors, all of shape (MEASURES, channels).

    `rises` are the two tasks' own from rest, (2, rhythms, channels). A test allows for `looks`.
    """

    size: Array
    error: Array
    degrees: Array
    rises: Array
    looks: int

    @classmethod
    def between(cls, levels: Array, is_first: np.ndarray, runs: Array, pairs: int) -> "_Gaps":
        """By least squares within runs, so that a moved cap is no gap."""
        known = np.isfinite(levels)
        members = (np.unique(runs)[:, None] == runs).astype(float)
        counts = members @ known

        def centred(values: Array) -> Array:
            means = members @ np.where(known, values, 0) / np.maximum(counts, 1)
            return np.where(known, values - members.T @ means, 0)

        x, y = centred(is_first[:, None].astype(float)), centred(levels)
        weight = np.square(x).sum(axis=0) + 1e-12
        size = (x * y).sum(axis=0) / weight
        degrees = np.maximum(known.sum(axis=0) - (counts > 0).sum(axis=0) - 1, 1)
        error = np.sqrt(np.square(y - size * x).sum(axis=0) / degrees / weight) + 1e-9
        seen = np.array([known[own].sum(axis=0) for own in (is_first, ~is_first)])
        size[seen.min(axis=0) < FEWEST_A_CLASS] = 0
        rises = np.array([_usual(levels[own]) for own in (is_first, ~is_first)])
        shape = MEASURES, -1
        size, error, degrees = (it.reshape(shape) for it in (size, error, degrees))
        rises = rises.reshape(2, *shape)[:, RISES]
        return cls(size, error, degrees, rises, looks=pairs * size.shape[1])

    def p(self, size: Array, at: int | list[int]) -> Array:
        """The two-sided p of gaps of this size, by Student's t with Bonferroni's correction."""
        return 2 * self.looks * stdtr(self.degrees[at], -np.abs(size) / self.error[at])

    def exceed(self, measure: int, least: float | Array, limits: tuple[float, float]) -> np.ndarray:
        """At which electrodes the gap is both large enough and beyond chance."""
        most_p, share = limits
        size = self.size[measure]
        return (np.abs(size) >= share * least) & (self.p(size, measure) <= most_p)

    @cached_property
    def own_rhythms(self) -> Array:
        """The size of each gap in the rhythms, less what muscles and eyes clearly added there."""
        size = self.size[RHYTHMS]
        added = [leak * (np.sign(size) * self.size[k] - self.error[k]) for k, leak in LEAKS.items()]
        return (np.abs(size) - np.max(added, axis=0).clip(0)).clip(0)

    @cached_property
    def own_p(self) -> Array:
        return len(RHYTHMS) * self.p(self.own_rhythms, RHYTHMS)

    @cached_property
    def own_share(self) -> Array:
        """The t of each of the rhythms' own gaps, as a share of the greatest of any cause."""
        size, error = self.size[RHYTHMS], self.error[RHYTHMS]
        return self.own_rhythms / error / (np.abs(size / error).max() + 1e-12)

    @cached_property
    def rise_db(self) -> Array:
        """How much of each gap in the rhythms is power that was added since rest.

        True control lowers one task and lets the other rebound, so a fall counts against the rise.
        """
        size = self.size[RHYTHMS]
        higher_db, lower_db = np.where(size > 0, self.rises, self.rises[::-1])
        rise_db = np.minimum(np.abs(size), higher_db) + np.fmin(lower_db, 0)
        return np.where(np.isnan(rise_db), NO_REST_SHARE * np.abs(size), rise_db)


def _usual(values: Array) -> Array:
    """The mean of each column; NaN unless most of it is known."""
    known = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(2 * known > len(values), known, np.nan)


class ConfoundGuard:
    """The judge of the recent trials' levels. Spoiled trials count: they moved the bar too."""

    def __init__(self, class_names: Sequence[str], labels: Sequence[str], capacity: int) -> None:
        self.trials = TrialTable(capacity, {"class": 0, "run": 0, "levels": MEASURES * len(labels)})
        self._is_motor = [is_motor(name) for name in class_names]
        self._pairs = list(combinations(range(len(class_names)), 2))
        self._forward = np.array([np.nan if at is None else at[1] for at in map(position, labels)])
        self.arrays: dict[str, np.ndarray] = {
            "cap": np.array(zlib.crc32(ascii([label.casefold() for label in labels]).encode())),
            "suspected": np.zeros(len(KINDS), bool),
            "shown": np.zeros(len(KINDS), bool),
            "is_brain": np.zeros(len(self._pairs), bool),
        }

    @property
    def warnings(self) -> tuple[ConfoundKind, ...]:
        return tuple(kind for kind, shown in zip(KINDS, self.arrays["shown"], strict=True) if shown)

    @property
    def doubt(self) -> Doubt:
        """How far it is in doubt that the brain makes the difference between the tasks."""
        if self.warnings:
            return "shown"
        return "suspected" if self.arrays["suspected"].any() else "none"

    @property
    def trials_a_class(self) -> int:
        """How many trials it holds of the rarest class."""
        labels = self.trials["class"].astype(int)
        return int(np.bincount(labels, minlength=len(self._is_motor)).min())

    def begin_day(self) -> None:
        """Start afresh: another day's trials can neither accuse today's nor vouch for them."""
        self.trials = self.trials.where(slice(0))
        for name in ("suspected", "shown", "is_brain"):
            self.arrays[name] = np.zeros_like(self.arrays[name])

    def observe(self, class_index: int, run: int, levels: Array | None) -> None:
        """Take a trial's levels, and judge anew."""
        flat = None if levels is None else levels.ravel()
        self.trials.append({"class": class_index, "run": run, "levels": flat})
        self._judge()

    def inherit(self, other: "ConfoundGuard", classes: Sequence[int]) -> None:
        """Take the other's trials of these classes, which become classes 0, 1 and so on."""
        for k, run, levels in zip(*(other.trials[it] for it in other.trials.arrays), strict=True):
            if k in classes:
                self.trials.append({"class": classes.index(k), "run": run, "levels": levels})
        self._judge()

    def _judge(self) -> None:
        suspected: set[ConfoundKind] = set()
        shown: set[ConfoundKind] = set()
        for number, pair in enumerate(self._pairs):
            is_motor = all(self._is_motor[k] for k in pair)
            limits = BRAIN_TO_KEEP if self.arrays["is_brain"][number] else BRAIN_TO_START
            if not (spans := self._gaps(pair)):
                continue
            proven = spans[0].own_p <= limits[0]
            if is_motor:  # Artefacts only add power, and a movement takes it away.
                proven &= 2 * spans[0].rise_db < np.abs(spans[0].size[RHYTHMS])
            is_brain = bool((spans[0].own_share[proven] >= limits[1]).any())
            self.arrays["is_brain"][number] = is_brain
            for gaps in spans:
                # The latest trials are too few to prove a rhythm, but show whether it lasts.
                is_brain &= bool((gaps.own_share[proven] >= BRAIN_TO_KEEP[1]).any())
                if causes := set(self._causes(gaps, is_motor, is_brain, TO_SUSPECT)):
                    suspected |= causes
                    shown.update(self._causes(gaps, is_motor, is_brain, TO_WARN))
        shown |= suspected.intersection(self.warnings)
        self.arrays["suspected"] = np.array([kind in suspected for kind in KINDS])
        self.arrays["shown"] = np.array([kind in shown for kind in KINDS])

    def _gaps(self, pair: tuple[int, int]) -> list[_Gaps]:
        """Over all of the pair's trials, and then over the latest."""
        both = self.trials.where(np.isin(self.trials["class"], pair))
        latest = both.where(slice(-2 * LATEST_A_CLASS, None))
        return [
            _Gaps.between(part["levels"], part["class"] == pair[0], part["run"], len(self._pairs))
            for part in ([both, latest] if len(latest) < len(both) else [both])
            if len(part) >= 2 * FEWEST_A_CLASS
        ]

    def _causes(
        self, gaps: _Gaps, is_motor: bool, is_brain: bool, limits: tuple[float, float]
    ) -> Iterator[ConfoundKind]:
        if self._is_closed_eyes(gaps, is_motor, limits):
            yield "closed_eyes_confound"
        elif is_brain:
            return  # True control keeps its praise beside a little tension.
        if gaps.exceed(FAST, MUSCLE_DB, limits).any():
            yield "muscle_confound"
        reach_t = (np.sign(gaps.size[SLOW]) * gaps.size[RHYTHMS] / gaps.error[RHYTHMS]).max(axis=0)
        eye_db = np.where(reach_t >= limits[1] * REACH_T, EYE_DB, 2 * EYE_DB)
        eyes = gaps.exceed(SLOW, eye_db, limits) | gaps.exceed(SHIFT, GAZE_UV, limits)
        if eyes[~(self._forward < PARIETAL)].any():
            yield "eye_confound"

    def _is_closed_eyes(self, gaps: _Gaps, is_motor: bool, limits: tuple[float, float]) -> bool:
        """A clear gap is a rise from rest, as far back as the cap goes.

        A movement lowers the rhythms, so there a rise is suspect even where its place is unknown.
        """
        most_p, share = limits
        forward = self._forward
        last_row = max(PARIETAL, np.nanmin(forward, initial=1) + HALF_ROW)
        at_back = ~(forward > last_row) if is_motor else forward <= min(last_row, -HALF_ROW)
        least_db = share * CLOSED_EYES_DB * (1 if is_motor else INWARD_TIMES)
        is_clear = (gaps.own_share >= CLOSED_EYES_SHARE) & (gaps.own_p <= most_p)
        return bool((is_clear & at_back & (gaps.rise_db >= least_db)).any())
