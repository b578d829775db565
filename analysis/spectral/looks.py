"""What the difference between the tasks looks like, in one sentence and for a picture.

Muscles and eyes are named if, and only if, the coach warned of them, so the two always agree.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from acquisition.text import listed
from analysis.runs.recorded_run import RecordedRun
from analysis.spectral.differences import (
    BAND_NAMES,
    Contrast,
    Levels,
    contrasts,
    over_motor_strip,
    run_levels,
)
from processing.arrays import Array
from processing.coach.advice import RESTING_TASKS
from processing.coach.confounds import PARIETAL
from processing.coach.levels import FAST, FEWEST_TO_REFER, RHYTHMS, SLOW
from processing.electrodes import is_motor, position
from processing.errors import DataError

Kind = Literal["sensorimotor", "rhythms", "muscles", "eyes", "unclear"]

# For each warning: its kind, what the sentence calls it, and the bands in which it shows.
ARTEFACTS: dict[str, tuple[Kind, str, list[int]]] = {
    "muscle_confound": ("muscles", "muscles", [FAST]),
    "eye_confound": ("eyes", "blinks or glances", [SLOW]),
    "closed_eyes_confound": ("eyes", "closed eyes", RHYTHMS),
}
# A rhythm speaks for the run if its t is this share of the greatest clear one, of any cause.
LEADING_SHARE = 0.7
# A mean change from rest has an error of about this, so a smaller one has no known sign.
LEAST_CHANGE_DB = 0.5
# Colours are full at this change, so that a run with no effect looks pale.
FULL_DB = 4.0
# On the unit sphere, where each artefact is strongest: the F row, the 5 and 6 lines, the P row.
FOREHEAD, SIDES = 0.5, 0.75


@dataclass(frozen=True, eq=False)
class Look:
    """What some trials show, for the pair of tasks that the `sentence` is about.

    `peak` is the band and the channel that it names, if any. `limits` says what the cap cannot
    show, and is empty for a full one. `confounds` are the coach's warnings.
    """

    kind: Kind
    sentence: str
    limits: str
    labels: tuple[str, ...]
    contrast: Contrast
    peak: tuple[int, int] | None
    confounds: tuple[str, ...]

    @property
    def maps_db(self) -> list[tuple[str, Array]]:
        """The picture's rows, each with its name and its values, (bands, channels)."""
        (first, second), from_rest = self.contrast.tasks, self.contrast.from_rest_db
        rows = [(f"{first} − {second}", self.contrast.gap_db)]
        rows += [(f"{first} from rest", from_rest[0]), (f"{second} from rest", from_rest[1])]
        return [rows[0], *(row for row in rows[1:] if np.isfinite(row[1]).any())]

    def to_json(self) -> dict[str, Any]:
        """Its entry in `bcicoach report --json`."""
        return {
            "kind": self.kind,
            "sentence": self.sentence,
            "limits": self.limits,
            "tasks": self.contrast.tasks,
            "band": BAND_NAMES[self.peak[0]] if self.peak else None,
            "channel": self.labels[self.peak[1]] if self.peak else None,
        }


def runs_like_the_last(runs: Sequence[RecordedRun]) -> list[RecordedRun]:
    """The last run that has trials, after the earlier ones with its tasks and its cap."""
    if not (cued := [run for run in runs if run.outcome.cued]):
        raise DataError("No imagery trial was finished.")
    last = cued[-1].outcome.class_names, cued[-1].setup.labels
    return [run for run in cued if (run.outcome.class_names, run.setup.labels) == last]


def look_at_runs(runs: Sequence[RecordedRun]) -> Look:
    """The look of `runs_like_the_last`, together."""
    alike = runs_like_the_last(runs)
    confounds = sorted({kind for run in alike for kind in run.outcome.confounds})
    return look_at([*map(run_levels, alike)], alike[-1].outcome.class_names, confounds)


def look_at(runs: Sequence[Levels], tasks: Sequence[str], confounds: Sequence[str]) -> Look:
    """The look of these runs, in which the coach gave these warnings. DataError if too short."""
    labels, pairs = runs[0].labels, contrasts(runs, tasks)
    warned = [ARTEFACTS[kind] for kind in ARTEFACTS if kind in confounds]
    kind, opening, (contrast, peak) = (
        _as_warned(pairs, warned) if warned else _as_found(pairs, labels)
    )
    trials = sum(len(run.cues) for run in runs)
    detail = f"in these {trials} trials, no single electrode differs by more than chance or drift"
    if peak:
        detail = _describe(contrast, peak, labels[peak[1]])
    elif warned:
        detail = f"the coach warned of it, though these {trials} trials do not show where"
    limits = " ".join(_limits(labels, contrast))
    return Look(kind, f"{opening}: {detail}.", limits, labels, contrast, peak, (*confounds,))


_Spot = tuple[Contrast, tuple[int, int] | None]


def _strongest(pairs: list[Contrast], allowed: Any = True) -> _Spot:
    """The clear gap with the greatest t among the allowed; failing that, the likeliest pair."""
    sizes = np.abs([pair.t for pair in pairs])
    clear = sizes * (np.array([pair.is_clear for pair in pairs]) & allowed)
    pair, band, row = np.unravel_index((clear if clear.any() else sizes).argmax(), sizes.shape)
    return pairs[pair], (int(band), int(row)) if clear.any() else None


def _size(spot: _Spot) -> float:
    return float(abs(spot[0].t[spot[1]])) if spot[1] else 0.0


def _as_warned(
    pairs: list[Contrast], warned: list[tuple[Kind, str, list[int]]]
) -> tuple[Kind, str, _Spot]:
    bands = np.arange(len(BAND_NAMES))[:, None]
    spots = [(kind, name, _strongest(pairs, np.isin(bands, own))) for kind, name, own in warned]
    spots.sort(key=lambda it: -_size(it[2]))
    names = " and ".join(name for _, name, _ in spots)
    kind, _, spot = spots[0]
    return kind, f"This {'looks like' if spot[1] else 'may be'} {names}", spot


def _as_found(pairs: list[Contrast], labels: tuple[str, ...]) -> tuple[Kind, str, _Spot]:
    strongest = _strongest(pairs)
    if not (peak := strongest[1]):
        return "unclear", "Unclear", strongest
    own, falls = (np.array([test(pair) for pair in pairs]) for test in (_is_rhythm, _falls))
    no_rest = np.array([np.isnan(pair.from_rest_db).any(axis=0) for pair in pairs])
    strip = over_motor_strip(labels)
    moves = np.array([any(map(_is_movement, pair.tasks)) for pair in pairs])[:, None, None]
    only_motor = np.array([all(map(is_motor, pair.tasks)) for pair in pairs])[:, None, None]
    unnamed = np.array([position(label) is None for label in labels])
    candidates: list[tuple[Kind, str, np.ndarray]] = [
        ("sensorimotor", "sensorimotor rhythms", moves & strip & (falls | no_rest)),
        ("rhythms", "brain rhythms, as a mental task may change them", ~only_motor),
        ("rhythms", "brain rhythms, at a place that is not known", falls & unnamed),
    ]
    for kind, name, allowed in candidates:
        if _size(spot := _strongest(pairs, own & allowed)) >= LEADING_SHARE * _size(strongest):
            return kind, f"This looks like {name}", spot
    if peak[0] not in RHYTHMS:
        doubt = "the clearest difference is outside the brain's rhythms"
    elif not _is_rhythm(strongest[0])[peak]:
        doubt = "the difference spreads beyond the brain's rhythms"
    elif strip[peak] or unnamed[peak[1]]:
        doubt = "the difference is not seen to be a fall from rest, as a movement's would be"
    else:
        doubt = "the clearest difference is not where a movement would put it"
    return "unclear", f"Unclear, as {doubt}", strongest


def _is_movement(task: str) -> bool:
    return is_motor(task) and task not in RESTING_TASKS


def _is_rhythm(pair: Contrast) -> np.ndarray:
    """Where a gap in mu or beta exceeds any clear one outside: an artefact peaks in its band."""
    gap_db, cells = np.where(pair.is_clear, pair.gap_db, 0), np.zeros(pair.t.shape, bool)
    outside_db = np.maximum(*(np.sign(gap_db[RHYTHMS]) * gap_db[band] for band in (SLOW, FAST)))
    cells[RHYTHMS] = np.abs(gap_db[RHYTHMS]) > outside_db
    return cells


def _falls(pair: Contrast) -> np.ndarray:
    """Where the lower task's fall from rest makes a third of the gap; the other may rebound."""
    lower_db = np.where(pair.gap_db < 0, *pair.from_rest_db)
    return lower_db < -np.abs(pair.gap_db) / 3


def _describe(pair: Contrast, peak: tuple[int, int], label: str) -> str:
    """The task that moves further from rest comes first."""
    changes = [*zip(pair.tasks, pair.from_rest_db[:, peak[0], peak[1]].tolist(), strict=True)]
    gap_db = pair.gap_db[peak]
    if abs(changes[1][1]) > abs(changes[0][1]):
        changes, gap_db = changes[::-1], -gap_db
    text = (
        f"at {label}, {BAND_NAMES[peak[0]]} power is {abs(gap_db):.1f} dB "
        f"{'lower' if gap_db < 0 else 'higher'} in {changes[0][0]} than in {changes[1][0]}"
    )
    moves = [f"{_move(db)} in {task}" for task, db in changes if np.isfinite(db)]
    return f"{text}; from rest it {' and '.join(moves)}" if moves else text


def _move(change_db: float) -> str:
    if abs(change_db) < LEAST_CHANGE_DB:
        return "hardly changes"
    return f"{'falls' if change_db < 0 else 'rises'} {abs(change_db):.1f} dB"


def _limits(labels: tuple[str, ...], pair: Contrast) -> Iterator[str]:
    working = [it for it, db in zip(labels, pair.gap_db.T, strict=True) if np.isfinite(db).any()]
    places = np.array([at for at in map(position, working) if at is not None]).reshape(-1, 3)
    if 2 * len(places) <= len(working):
        yield "Electrodes without 10-05 names cannot show where on the head a difference lies."
    else:
        covered = {
            "over the motor strip": over_motor_strip(working).any(),
            "near the eyes": (places[:, 1] > FOREHEAD).any(),
            "near the jaw's muscles": (np.abs(places[:, 0]) > SIDES).any(),
            "at the back of the head": (places[:, 1] < PARIETAL).any(),
        }
        if bare := [name for name, is_covered in covered.items() if not is_covered]:
            yield f"No electrode lies {' or '.join(bare)}, so what arises there may be misread."
    if faulty := [label for label in labels if label not in working]:
        yield f"Left out, as at fault for some of the time: {listed(faulty)}."
    if len(working) < FEWEST_TO_REFER:
        yield "So few electrodes cannot tell a source under them from a distant one."
    if lost := [n for n, db in zip(BAND_NAMES, pair.gap_db, strict=True) if np.isnan(db).all()]:
        yield f"The signal holds nothing at {listed(lost)}."
    if np.isnan(pair.from_rest_db).all():
        yield "The trials have no rest before them, so a rise cannot be told from a fall."
