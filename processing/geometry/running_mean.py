"""The Riemannian mean of a growing set of covariances, and their spread, at a fixed cost."""

import math

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Array
from processing.geometry.spd import composed, expm, log_eigh, powm

KEPT = 16
# After a step that leaves this error, as one towards an outlier does, another is taken.
TOLERANCE = 0.02
MEASURED = (2, 5, 5)  # how many matrices are measured before each step


class RunningMean:
    """The Riemannian mean M of the matrices added so far, and their mean distance to it.

    M solves Σ log(M^(-1/2) C M^(-1/2)) = 0, for matrices C of shape (channels, channels).
    Each matrix is a tangent vector at the mean, in a frame that travels with the mean.
    A new matrix costs one step towards it. The other vectors follow that step to second order,
    and the one that has strayed most is measured afresh, so errors do not build up. Beyond
    KEPT matrices, the oldest are merged into one vector and a spread about it.
    """

    def __init__(self, first: Array) -> None:
        self.count = 1
        self.matrix = np.array(first, dtype=float)
        self.dispersion = 0.0  # the mean distance of the matrices to their mean
        self.whitener = powm(self.matrix, -0.5)
        self._matrices = np.zeros((KEPT, *first.shape))
        self._matrices[0] = first
        # The last row is the centre of the merged matrices.
        self._vectors = np.zeros((KEPT + 1, first.size))
        self._weights = np.zeros(KEPT + 1)
        self._weights[0] = 1
        self._curvatures = np.ones(KEPT + 1)
        self._squares = np.zeros(KEPT + 1)
        self._strayed = np.zeros(KEPT + 1)
        self._merged_ratio = 1.0

    def add(self, matrix: Array) -> None:
        """Take one more matrix, and update `matrix`, `whitener` and `dispersion`."""
        slot = self.count % KEPT
        if self.count >= KEPT:
            self._merge(slot)
        self.count += 1
        self._matrices[slot] = matrix
        self._weights[slot] = 1
        self._strayed[slot] = np.inf
        for measured in MEASURED:
            # The first two stray equally; rounding must not break that tie, or machines differ.
            strayed = self._strayed[: min(self.count, KEPT)].astype(np.float32)
            self._measure((-strayed).argsort(kind="stable")[:measured])
            error = self._step()
            distances = np.sqrt(np.maximum(self._squares, 0))
            distances[KEPT] *= self._merged_ratio
            self.dispersion = float(self._weights @ distances / self.count)
            if error < TOLERANCE * self.dispersion:
                break
        self.matrix = np.linalg.inv(self.whitener.T @ self.whitener)

    def _measure(self, slots: NDArray[np.intp]) -> None:
        logs, axes = log_eigh(self.whitener @ self._matrices[slots] @ self.whitener.T)
        vectors = composed(logs, axes)
        self._vectors[slots] = vectors.reshape(len(logs), -1)
        self._squares[slots] = (logs**2).sum(axis=1)
        self._strayed[slots] = 0
        # The mean eigenvalue of the Hessian of d²/2, which is 1 in a flat space.
        halves = np.abs(logs[:, None] - logs[:, :, None]) / 2 + 1e-9
        self._curvatures[slots] = (halves / np.tanh(halves)).sum(axis=(1, 2)) / halves[0].size

    def _step(self) -> float:
        """Take one Newton step, and return about how far it leaves the worst vector astray."""
        vectors, curvatures = self._vectors, self._curvatures
        gradient = self._weights @ vectors
        # Along a matrix's own geodesic the space is flat; across it, it is curved.
        flat = (curvatures - 1) / (np.einsum("ij,ij->i", vectors, vectors) + 1e-30)
        along = vectors @ gradient
        length = gradient @ gradient
        size = length / (self._weights @ (curvatures * length - flat * along**2) + 1e-300)
        step, along, length = size * gradient, size * along, size**2 * length
        self._squares += curvatures * length - flat * along**2 - 2 * along
        errors = (curvatures - 1 + 1e-3) * np.sqrt(length)
        self._strayed += errors
        vectors *= (1 + flat * along)[:, None]
        vectors -= curvatures[:, None] * step
        self.whitener = expm(step.reshape(self.whitener.shape) / -2) @ self.whitener
        return float(errors.max())

    def _merge(self, slot: int) -> None:
        share = 1 / (float(self._weights[KEPT]) + 1)
        merged, newly = (math.sqrt(max(self._squares[row], 0)) for row in (KEPT, slot))
        mean_distance = (1 - share) * self._merged_ratio * merged + share * newly
        for values in (self._vectors, self._squares, self._curvatures):
            values[KEPT] += share * (values[slot] - values[KEPT])
        self._weights[KEPT] += 1
        self._merged_ratio = mean_distance / math.sqrt(max(self._squares[KEPT], 1e-30))
