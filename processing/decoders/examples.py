"""Choosing and arranging training examples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Array
from processing.decoders.base import LabelledTrial

Classes = NDArray[np.intp]

# A trial's windows overlap, so a few of them, spread out, hold nearly all that it has to teach.
WINDOWS_PER_TRIAL = 4
# An example this far below the typical one comes from an amplifier that has stopped.
SILENCE = 1e-8


def finite(values: Array) -> Array:
    """A copy, or zeros if any value is NaN or infinite."""
    return values.copy() if np.isfinite(values).all() else np.zeros_like(values)


def thinned(examples: Array) -> Array:
    """At most WINDOWS_PER_TRIAL of one trial's examples, evenly spaced."""
    count = min(len(examples), WINDOWS_PER_TRIAL)
    return examples[(2 * np.arange(count) + 1) * len(examples) // (2 * count)]


def stacked(trials: Sequence[LabelledTrial], thin: bool = False) -> tuple[Array, Classes]:
    """The examples of all trials, and the class of each."""
    parts = [thinned(trial.examples) if thin else trial.examples for trial in trials]
    classes = np.repeat([trial.class_index for trial in trials], [len(part) for part in parts])
    return np.concatenate(parts), classes


def class_means(values: Array, classes: Classes) -> Array:
    """The mean of each class's values, stacked on the first axis."""
    return np.array([values[classes == k].mean(axis=0) for k in range(classes.max() + 1)])


def without_silence(trials: Sequence[LabelledTrial]) -> list[LabelledTrial]:
    """The trials less their silent or non-finite examples, and less those with none left."""
    trials = [trial for trial in trials if len(trial.examples)]
    peaks = [np.abs(t.examples).reshape(len(t.examples), -1).max(axis=1) for t in trials]
    every_peak = np.concatenate([[], *peaks])
    sounding = every_peak[np.isfinite(every_peak) & (every_peak > 0)]
    if not sounding.size:
        return []
    quietest = SILENCE * np.percentile(sounding, 75)
    kept = []
    for trial, peak in zip(trials, peaks, strict=True):
        usable = np.isfinite(peak) & (peak > quietest)
        if usable.all():
            kept.append(trial)
        elif usable.any():
            kept.append(replace(trial, examples=trial.examples[usable]))
    return kept


def stratified_folds(trials: Sequence[LabelledTrial], folds: int) -> list[list[int]]:
    """Each fold's trials: a run of consecutive ones from every class.

    There are no more folds than the rarest class has trials.
    """
    classes = np.array([trial.class_index for trial in trials])
    members = [np.flatnonzero(classes == k) for k in np.unique(classes)]
    folds = min(folds, *map(len, members))
    parts = [np.array_split(indices, folds) for indices in members]
    return [sorted(np.concatenate(fold).tolist()) for fold in zip(*parts, strict=True)]
