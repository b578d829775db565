"""The cost of the skill metrics after a trial, beside pyRiemann's batch function."""

import copy
import time
from collections.abc import Iterator

import numpy as np
from pyriemann.classification import class_distinctiveness
from scipy.signal import sosfilt

from benchmarks.amplifier import simulated_signal
from benchmarks.speed.results import SIZES, Result
from processing.filters import Band
from processing.geometry.covariance import ledoit_wolf
from processing.skill import SkillTracker

RATE_HZ = 250
TRIALS = 400
FLAT_WITHIN = 1.2


def measure() -> Iterator[Result]:
    """The rows for the skill metrics, at each channel count."""
    for channels, _ in SIZES:
        signal = sosfilt(
            Band(8, 30, 5).sections(RATE_HZ), simulated_signal(channels, RATE_HZ, 4 * TRIALS).T
        )
        covariances = np.array([ledoit_wolf(part) for part in np.split(signal, 2 * TRIALS, axis=1)])
        early_ms, late_ms = _online_ms(covariances[::2], covariances[1::2])
        batch_ms = np.median([_batch_ms(covariances[:90:2]) for _ in range(5)])
        yield Result(
            f"Skill metrics after a trial, {channels} channels",
            f"{early_ms:.2f} ms at trial 40 and {late_ms:.2f} ms at 400, "
            f"against {batch_ms:.0f} ms: {batch_ms / early_ms:.0f} times",
            "20 times, and flat",
            batch_ms / early_ms >= 20 and late_ms <= FLAT_WITHIN * early_ms,
        )


def _online_ms(tasks: np.ndarray, rests: np.ndarray) -> tuple[float, float]:
    """All three metrics. Early and late trials take turns, so that both meet the same noise."""
    late = SkillTracker(["a", "b"])
    for trial in range(TRIALS - 20):
        if trial == 30:
            early = copy.deepcopy(late)
        late.add(trial % 2, tasks[trial], rests[trial])
    costs_s = np.empty((20, 2))
    for step in range(20):
        for column, (tracker, trial) in enumerate(((early, 30 + step), (late, TRIALS - 20 + step))):
            start_s = time.thread_time()
            tracker.add(trial % 2, tasks[trial], rests[trial])
            tracker.values()
            costs_s[step, column] = time.thread_time() - start_s
    return tuple(1e3 * costs_s.mean(axis=0))


def _batch_ms(tasks: np.ndarray) -> float:
    start_s = time.thread_time()
    class_distinctiveness(tasks, np.arange(len(tasks)) % 2)
    return 1e3 * (time.thread_time() - start_s)
