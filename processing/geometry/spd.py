"""Functions of covariance matrices, of shape (..., channels, channels).

pyRiemann has them too, but checks its input at every call, refuses a singular matrix and takes
over a second to import. The tests hold these to its results.
"""

import math
from collections.abc import Callable

import numpy as np

from processing.arrays import Array
from processing.geometry.covariance import composed

# Far below any EEG, even one read in volts; it keeps the logarithm of silence finite.
POWER_FLOOR = 1e-30


def shrunk(covariances: Array, shrinkage: float) -> Array:
    """(1 - s) C + s tr(C) / n I, which is positive definite even where C is zero."""
    result = covariances * (1 - shrinkage)
    power = np.einsum("...ii->...", covariances) / covariances.shape[-1]
    np.einsum("...ii->...i", result)[...] += shrinkage * power[..., np.newaxis] + POWER_FLOOR
    return result


def shrunk_window(covariance: Array, shrinkage: float) -> Array:
    """`shrunk` for the one matrix of the live path. NaN and infinity count as silence."""
    size = len(covariance)
    power = sum(covariance.diagonal().tolist()) / size
    if not math.isfinite(power):
        return POWER_FLOOR * np.eye(size)
    result = np.multiply(covariance, 1 - shrinkage, order="C")
    result.ravel()[:: size + 1] += shrinkage * power + POWER_FLOOR
    return result


def log_power(power: Array) -> Array:
    """The logarithm, finite also where rounding has left a power at or under zero."""
    return np.log(np.fmax(power, POWER_FLOOR * POWER_FLOOR))


def roots(matrices: Array) -> tuple[Array, Array]:
    """C^(1/2), and the whitener C^(-1/2)."""
    values, vectors = np.linalg.eigh(matrices)
    root = np.exp(log_power(values) / 2)
    return composed(root, vectors), composed(1 / root, vectors)


def riemannian_mean(matrices: Array) -> Array:
    from pyriemann.geometry.mean import mean_riemann

    # Its step shrinks by at least 5% a turn, so it reaches `tol` before `maxiter` and never warns.
    return mean_riemann(matrices, tol=1e-3, maxiter=150)


def log_projection(weights: Array) -> Callable[[Array], Array]:
    """S -> the inner product of log S with each of `weights`, shape (classes, n, n).

    It overwrites S, and calls LAPACK directly to save NumPy's checks and copies.
    """
    from scipy.linalg.lapack import dsyevd

    flat = np.ascontiguousarray(weights).reshape(len(weights), -1)

    def project(matrix: Array) -> Array:
        values, vectors, _ = dsyevd(matrix.T, lower=1, overwrite_a=1)
        return flat.dot((vectors * log_power(values)).dot(vectors.T).ravel())

    return project


def tangent_vectors(symmetric: Array) -> Array:
    """The upper triangles, weighted so that the norm is kept."""
    rows, columns = np.triu_indices(symmetric.shape[-1])
    return symmetric[..., rows, columns] * np.where(rows == columns, 1, math.sqrt(2))


def tangent_matrices(vectors: Array) -> Array:
    """The inverse of `tangent_vectors`."""
    size = math.isqrt(2 * vectors.shape[-1])
    rows, columns = np.triu_indices(size)
    matrices = np.empty((*vectors.shape[:-1], size, size))
    entries = vectors / np.where(rows == columns, 1, math.sqrt(2))
    matrices[..., rows, columns] = matrices[..., columns, rows] = entries
    return matrices
