"""Estimating covariance matrices, and shrinking them so that they are positive definite."""

import math

import numpy as np

from processing.arrays import Array
from processing.geometry.spd import POWER_FLOOR


def ledoit_wolf(segment: Array) -> Array:
    """The Ledoit-Wolf covariance of a segment, (channels, samples); equal to pyRiemann's "lwf".

    (1 - s) C + s tr(C) / n I, with the s that minimises the expected squared error.
    Ledoit and Wolf (2004), A well-conditioned estimator for large-dimensional covariance matrices.
    """
    channels, samples = segment.shape
    centred = segment - segment.mean(axis=1, keepdims=True, dtype=np.float64)
    covariance = centred @ centred.T / samples
    mean_variance = np.trace(covariance) / channels
    norm_squared = np.vdot(covariance, covariance)
    energies = np.einsum("ct,ct->t", centred, centred)
    noise = (energies @ energies / samples - norm_squared) / samples
    spread = norm_squared - channels * mean_variance**2
    shrinkage = min(noise / spread, 1.0) if spread > 0 and noise > 0 else 0.0
    covariance *= 1 - shrinkage
    covariance.flat[:: channels + 1] += shrinkage * mean_variance
    return covariance


def is_usable(covariance: Array) -> bool:
    """Whether a shrunk covariance came from a segment that was finite and not flat."""
    return bool(np.isfinite(covariance).all() and covariance.diagonal().min() > POWER_FLOOR)


def shrunk(covariances: Array, shrinkage: float) -> Array:
    """Covariances, (..., n, n), drawn towards a sphere: (1 - s) C + s tr(C) / n I.

    The result is positive definite even where C is zero.
    """
    result = covariances * (1 - shrinkage)
    power = np.einsum("...ii->...", covariances) / covariances.shape[-1]
    np.einsum("...ii->...i", result)[...] += shrinkage * power[..., np.newaxis] + POWER_FLOOR
    return result


def shrunk_window(covariance: Array, shrinkage: float) -> Array:
    """A faster `shrunk` for the one matrix of the live path. NaN and infinity count as silence."""
    size = len(covariance)
    power = sum(covariance.diagonal().tolist()) / size
    if not math.isfinite(power):
        return POWER_FLOOR * np.eye(size)
    result = np.multiply(covariance, 1 - shrinkage, order="C")
    result.ravel()[:: size + 1] += shrinkage * power + POWER_FLOOR
    return result
