"""Covariance matrices made safe to decode. Stacks have shape (..., channels, channels)."""

import numpy as np

from processing.arrays import Array

# Far below any EEG, even one read in volts; it keeps the logarithm of silence finite.
POWER_FLOOR = 1e-30


def finite(values: Array) -> Array:
    """A copy, or zeros if any value is NaN or infinite."""
    return values.copy() if np.isfinite(values).all() else np.zeros_like(values)


def shrunk(covariances: Array, shrinkage: float) -> Array:
    """(1 - s) C + s tr(C) / n I, which is positive definite even where C is zero."""
    result = covariances * (1 - shrinkage)
    power = np.einsum("...ii->...", covariances) / covariances.shape[-1]
    np.einsum("...ii->...i", result)[...] += shrinkage * power[..., np.newaxis] + POWER_FLOOR
    return result
