"""Functions of symmetric positive definite matrices, of shape (..., n, n).

For C = V diag(λ) Vᵀ, f(C) = V diag(f(λ)) Vᵀ. pyRiemann has these too, but checks its input at
every call, refuses a singular matrix and takes over a second to import. The tests hold ours to
its results. Barachant et al. (2012), Multiclass brain-computer interface classification by
Riemannian geometry, gives the distance, the mean and the tangent space.
"""

import math
from collections.abc import Callable

import numpy as np

from processing.arrays import Array

# Far below any EEG, even one read in volts; it keeps the logarithm of silence finite.
POWER_FLOOR = 1e-30
# Relative to the largest eigenvalue. Rounding can take smaller ones below zero.
EIGENVALUE_FLOOR = 1e-14


def composed(values: Array, vectors: Array) -> Array:
    """The matrix with these eigenvalues and eigenvectors: V diag(λ) Vᵀ."""
    return (vectors * values[..., np.newaxis, :]) @ vectors.mT


def log_power(power: Array) -> Array:
    """The logarithm of each element, finite also where rounding has left one at or under zero."""
    return np.log(np.fmax(power, POWER_FLOOR * POWER_FLOOR))


def log_eigh(matrices: Array) -> tuple[Array, Array]:
    """The matrix logarithm in parts: log λ and V."""
    values, vectors = np.linalg.eigh(matrices)
    return np.log(_positive(values)), vectors


def logm(matrices: Array) -> Array:
    """The matrix logarithm."""
    return composed(*log_eigh(matrices))


def expm(matrices: Array) -> Array:
    """The matrix exponential, of any symmetric matrix."""
    values, vectors = np.linalg.eigh(matrices)
    return composed(np.exp(values), vectors)


def powm(matrices: Array, power: float) -> Array:
    """The matrix power."""
    values, vectors = np.linalg.eigh(matrices)
    return composed(_positive(values) ** power, vectors)


def roots(matrices: Array) -> tuple[Array, Array]:
    """The square root C^(1/2) and the whitener C^(-1/2), from one decomposition."""
    logs, vectors = log_eigh(matrices)
    root = np.exp(logs / 2)
    return composed(root, vectors), composed(1 / root, vectors)


def whitened_distance(whitener: Array, matrices: Array) -> Array:
    """The affine-invariant distance to each matrix C from the M for which W M Wᵀ = I.

    δ(M, C) = sqrt(Σ log² λ), over the eigenvalues of W C Wᵀ.
    """
    values = np.linalg.eigvalsh(whitener @ matrices @ whitener.T)
    return np.sqrt(np.square(np.log(_positive(values))).sum(axis=-1))


def riemannian_mean(matrices: Array) -> Array:
    """The M that minimises Σ δ²(M, C) over a stack of shape (matrices, n, n)."""
    from pyriemann.geometry.mean import mean_riemann

    # Its step shrinks by at least 5% a turn, so it reaches `tol` before `maxiter` and never warns.
    return mean_riemann(matrices, tol=1e-3, maxiter=150)


def log_projection(weights: Array) -> Callable[[Array], Array]:
    """A function from S to the inner product of log S with each of `weights`, (classes, n, n).

    It overwrites S, and calls LAPACK directly to save NumPy's checks and copies.
    """
    from scipy.linalg.lapack import dsyevd

    flat = np.ascontiguousarray(weights).reshape(len(weights), -1)

    def project(matrix: Array) -> Array:
        values, vectors, _ = dsyevd(matrix.T, lower=1, overwrite_a=1)
        return flat.dot((vectors * log_power(values)).dot(vectors.T).ravel())

    return project


def tangent_vectors(symmetric: Array) -> Array:
    """Symmetric matrices as vectors of the same norm: the upper triangle, √2 off the diagonal."""
    rows, columns = np.triu_indices(symmetric.shape[-1])
    return symmetric[..., rows, columns] * np.where(rows == columns, 1, math.sqrt(2))


def tangent_matrices(vectors: Array) -> Array:
    """The symmetric matrices that `tangent_vectors` turned into these vectors."""
    size = math.isqrt(2 * vectors.shape[-1])
    rows, columns = np.triu_indices(size)
    matrices = np.empty((*vectors.shape[:-1], size, size))
    entries = vectors / np.where(rows == columns, 1, math.sqrt(2))
    matrices[..., rows, columns] = matrices[..., columns, rows] = entries
    return matrices


def _positive(eigenvalues: Array) -> Array:
    floor = np.maximum(EIGENVALUE_FLOOR * eigenvalues[..., -1:], POWER_FLOOR * POWER_FLOOR)
    return np.maximum(eigenvalues, floor)
