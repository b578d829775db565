"""Where on the head, and in which bands, the tasks differ from each other and from rest.

It needs only the signal and the cues, so it is the same for every decoder and every condition of a
study. The levels are those by which the coach judges muscles and eyes.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag, orth

from analysis.runs.recorded_run import RecordedRun
from processing.arrays import Array
from processing.coach.levels import BANDS_HZ, RHYTHMS, trial_levels
from processing.electrodes import position
from processing.errors import DataError
from protocols.engine.trial_scoring import is_restful

BAND_NAMES = tuple(f"{low}–{high} Hz" for low, high in BANDS_HZ)
FEWEST_A_CLASS = 4
SHUFFLES = 999
# Half of 5% is spent on the whole head, and half on the rhythms over the motor strip, where a
# short run could otherwise prove nothing among some 250 tests.
LEVEL = 0.025
# Drift is fitted with one slow cosine for so many trials, which leaves most of the evidence.
TRIALS_A_COSINE = 10
# Where drift could mimic more than this share of the cues' order, as in blocks, nothing is clear.
MOST_LIKE_DRIFT = 0.6
# An electrode's variance is pulled towards its band's, as if that had so many trials behind it.
PRIOR_TRIALS = 4
# From the FC row to the CP row, and short of the temples, on the unit sphere.
STRIP_FORWARD, STRIP_ACROSS = 0.36, 0.85


@dataclass(frozen=True, eq=False)
class Levels:
    """A run's power in dB, (trials, bands, channels), in each task and in the rest before it.

    It is NaN at a faulty electrode, and where there was no rest.
    """

    labels: tuple[str, ...]
    cues: tuple[str, ...]
    task_db: Array
    rest_db: Array


@dataclass(frozen=True, eq=False)
class Contrast:
    """One task against another. Arrays end in (bands, channels), and are NaN where unknown.

    `gap_db` is the first task less the second, `t` its size against its error, and `is_clear`
    whether it is beyond chance. `from_rest_db` has each task less the rest before its cues.
    """

    tasks: tuple[str, str]
    gap_db: Array
    t: Array
    is_clear: np.ndarray
    from_rest_db: Array


def run_levels(run: RecordedRun) -> Levels:
    """The levels of the run's trials. Spoiled ones stay in, since the decoder saw them too."""
    setup, protocol, signal = run.setup, run.setup.protocol, run.setup.protocol.signal
    bad_rows = [row for row, label in enumerate(setup.labels) if label in run.bad_channels]
    breaks = [(gap.at, gap.at) for gap in run.gaps if gap.long] + list(setup.bad_spans)

    def segment(cue: int, span_s: tuple[float, float], earliest: int = 0) -> Array | None:
        start, stop = (cue + setup.samples_in(at_s) for at_s in span_s)
        is_broken = any(first < stop and start < last for first, last in breaks)
        is_held = earliest <= start < run.samples
        return run.microvolts(start, stop) if is_held and not is_broken else None

    trials, busy_until = [], 0
    for trial in run.outcome.trials:
        if (cue := trial.cue_sample) is None:
            continue
        if not trial.void and (task := segment(cue, signal.imagery_s)) is not None:
            trials.append((trial.cue, task, segment(cue, signal.rest_s, busy_until)))
        if not is_restful(protocol.task(trial.cue)):
            busy_until = cue + setup.samples_in(signal.imagery_s[1])
    return segment_levels(trials, setup.labels, setup.rate_hz, bad_rows)


def segment_levels(
    trials: Sequence[tuple[str, Array, Array | None]],
    labels: Sequence[str],
    rate_hz: float,
    bad_rows: Collection[int] = (),
) -> Levels:
    """The levels of trials that are given as their task, its signal, and the rest before it."""
    levels = np.full((2, len(trials), len(BANDS_HZ), len(labels)), np.nan)
    for index, (_, *segments) in enumerate(trials):
        for into, segment in zip(levels, segments, strict=True):
            if segment is not None:
                alone = (segment, None)
                into[index] = trial_levels(alone, alone, labels, rate_hz, bad_rows)[: len(BANDS_HZ)]
                # A segment under a second has fewer bins in each band, and so a lower sum.
                into[index] -= 10 * np.log10(min(segment.shape[1] / rate_hz, 1))
    kept = np.isfinite(levels[0]).any(axis=(1, 2))
    cues = tuple(name for (name, _, _), is_kept in zip(trials, kept, strict=True) if is_kept)
    return Levels(tuple(labels), cues, levels[0, kept], levels[1, kept])


def over_motor_strip(labels: Sequence[str]) -> np.ndarray:
    """Which of (bands, channels) are the mu and beta rhythms over the motor strip."""
    cells = np.zeros((len(BANDS_HZ), len(labels)), bool)
    cells[RHYTHMS] = [
        at is not None and abs(at[0]) < STRIP_ACROSS and abs(at[1]) < STRIP_FORWARD
        for at in map(position, labels)
    ]
    return cells


def contrasts(runs: Sequence[Levels], tasks: Sequence[str]) -> list[Contrast]:
    """Each pair of the tasks that has trials enough, over runs on one cap.

    A gap is clear if shuffled cues seldom give as large a one anywhere, in any pair. Each run's
    own level and slow drift are fitted first, and again for every shuffle.
    """
    cues = np.array([cue for run in runs for cue in run.cues], object)
    pairs = list(combinations([it for it in tasks if (cues == it).sum() >= FEWEST_A_CLASS], 2))
    if not pairs:
        raise DataError(f"It takes {FEWEST_A_CLASS} trials of each of two tasks.")
    task_db = np.concatenate([run.task_db for run in runs])
    if not np.isfinite(task_db).all(axis=0).any():
        raise DataError("No electrode was sound in all of the trials.")
    change_db = task_db - np.concatenate([run.rest_db for run in runs])
    drift = block_diag(*(_slow_cosines(len(run.cues)) for run in runs if run.cues))
    strip, rng = over_motor_strip(runs[0].labels), np.random.default_rng(0)
    fits, largest = [], np.zeros((2, SHUFFLES))
    for pair in pairs:
        own = (cues == pair[0]) | (cues == pair[1])
        gap_db, t = _fit(task_db[own], cues[own] == pair[0], drift[own], rng)
        by_chance = np.abs(t[1:])
        tops = [by_chance.max(axis=(1, 2)), by_chance[:, strip].max(axis=1, initial=0)]
        largest = np.maximum(largest, tops)
        fits.append((pair, gap_db, t[0]))
    anywhere, on_strip = np.quantile(largest, 1 - LEVEL, axis=1, method="higher")
    bound = np.where(strip, on_strip, anywhere)
    return [
        Contrast(pair, gap_db, t, np.abs(t) > bound, _usual_changes(change_db, cues, pair))
        for pair, gap_db, t in fits
    ]


def _slow_cosines(trials: int) -> Array:
    orders = np.arange(2 + trials // TRIALS_A_COSINE)
    return np.cos(np.pi * np.outer((np.arange(trials) + 0.5) / trials, orders))


def _fit(
    levels_db: Array, is_first: np.ndarray, drift: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The gap by least squares, and its t: for the true cues, and then for each shuffle."""
    basis, shape = orth(drift), levels_db.shape[1:]
    known = np.isfinite(levels_db).all(axis=0)

    def steady(columns: Array) -> Array:
        return columns - basis @ (basis.T @ columns)

    y = steady(np.where(known, levels_db, 0).reshape(len(levels_db), -1))
    cued = steady(is_first.astype(float))
    x = steady(np.column_stack([cued, rng.permuted(np.tile(cued, (SHUFFLES, 1)), axis=1).T]))
    lengths = np.linalg.norm(x, axis=0) + 1e-9
    along = ((x / lengths).T @ y).reshape(-1, *shape)
    squares = np.square(y).sum(axis=0).reshape(shape)
    degrees = max(len(y) - basis.shape[1], 1)
    usual = np.ma.median(np.ma.array(squares, mask=~known), axis=1).filled(0)[:, None] / degrees
    variance = (squares - along**2 + PRIOR_TRIALS * usual) / (degrees - 1 + PRIOR_TRIALS)
    is_mixed = lengths[0] ** 2 > (1 - MOST_LIKE_DRIFT) * len(y) * is_first.var()
    t = is_mixed * along / np.sqrt(variance.clip(1e-12))
    return np.where(known, along[0] / lengths[0], np.nan), t


def _usual_changes(change_db: Array, cues: np.ndarray, pair: tuple[str, str]) -> Array:
    """Each task's mean change; NaN unless most of its trials follow a rest."""
    means = []
    for own in (change_db[cues == task] for task in pair):
        known = np.isfinite(own).sum(axis=0)
        means.append(np.nansum(own, axis=0) / np.where(2 * known > len(own), known, np.nan))
    return np.array(means)
