"""Covariance matrices and their affine-invariant geometry, without a library's cost per call."""

from collections.abc import Callable

import numpy as np

from processing.arrays import Array

# Relative to the largest eigenvalue. Rounding can take smaller ones below zero.
EIGENVALUE_FLOOR = 1e-14


def ledoit_wolf(segment: Array) -> Array:
    """The Ledoit-Wolf covariance of (channels, samples); equal to pyRiemann's "lwf"."""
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
    """False for the shrunk covariance of a segment that was flat or not finite."""
    return bool(np.isfinite(covariance).all() and covariance.diagonal().min() > 1e-30)


def _positive(eigenvalues: Array) -> Array:
    return np.maximum(eigenvalues, EIGENVALUE_FLOOR * eigenvalues[..., -1:])


def composed(values: Array, vectors: Array) -> Array:
    """V diag(values) Vᵀ."""
    return (vectors * values[..., np.newaxis, :]) @ vectors.mT


def applied(function: Callable[[Array], Array], matrices: Array) -> Array:
    """The matrix function: `function` of the eigenvalues."""
    values, vectors = np.linalg.eigh(matrices)
    return composed(function(values), vectors)


def logm(matrices: Array) -> Array:
    return applied(lambda values: np.log(_positive(values)), matrices)


def expm(matrices: Array) -> Array:
    return applied(np.exp, matrices)


def powm(matrices: Array, power: float) -> Array:
    return applied(lambda values: _positive(values) ** power, matrices)


def whitened_distance(whitener: Array, matrices: Array) -> Array:
    """The distance to each matrix from the M for which whitener M whitenerᵀ is the identity."""
    values = np.linalg.eigvalsh(whitener @ matrices @ whitener.T)
    return np.sqrt(np.square(np.log(_positive(values))).sum(axis=-1))


def log_eigh(matrices: Array) -> tuple[Array, Array]:
    """The logarithms of the eigenvalues, and the eigenvectors."""
    values, vectors = np.linalg.eigh(matrices)
    return np.log(_positive(values)), vectors
