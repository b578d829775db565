"""Scalp patterns: how the sources that tell the classes apart reach the electrodes."""

import numpy as np

from processing.arrays import Array
from processing.geometry.spd import roots


def peak_scaled(patterns: Array) -> Array:
    """Each row divided by its largest magnitude."""
    peaks = np.abs(patterns).max(axis=1, keepdims=True)
    return patterns / np.where(peaks > 0, peaks, 1)


def weakened_sources(whitened_means: Array, root: Array) -> Array:
    """For each class, the pattern of its weakest source; `root` undoes the whitening."""
    patterns = peak_scaled(np.linalg.eigh(whitened_means)[1][..., 0] @ root)
    # A source's sign means nothing, so the peak is made positive.
    return patterns * np.where(patterns.max(axis=1, keepdims=True) == 1, 1, -1)


def class_patterns(mean_covariances: Array) -> Array:
    """Each class's pattern (classes, channels), from the classes' mean covariances."""
    root, whitener = roots(mean_covariances.mean(axis=0))
    return weakened_sources(whitener @ mean_covariances @ whitener, root)
