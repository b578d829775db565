"""A running Riemannian mean of the trials, against which each new window is measured.

What drifts (impedances, the cap's place, alertness) moves all classes together. Whitening by a
mean that follows it takes that out, and needs no labels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Array
from processing.geometry.spd import composed, expm, log_eigh, logm, roots

# How many trials the mean is worth: at most, at the start of a run, and on a new day.
MEMORY_TRIALS = 14.0
NEW_RUN_TRIALS = 2.0
NEW_DAY_TRIALS = 0.5
# No trial counts as further than this from the mean, in log power along any direction.
LOG_LIMIT = 7.0


@dataclass(frozen=True)
class Reference:
    """The running mean M of the trials' covariances, shape (bands, channels, channels).

    It weighs as much as `trials` trials, n, so a trial C moves it to
    M^½ (M^-½ C M^-½)^(1 / (n + 1)) M^½.
    """

    mean: Array
    trials: float = MEMORY_TRIALS

    @classmethod
    def among(cls, covariances: Array) -> "Reference":
        """The log-Euclidean mean, which needs no iteration and is near the Riemannian one."""
        return cls(expm(logm(covariances).mean(axis=0)))

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        return roots(self.mean)

    @property
    def root(self) -> Array:
        return self._roots[0]

    @property
    def whitener(self) -> Array:
        return self._roots[1]

    def loosened(self, new_day: bool) -> "Reference":
        """The same mean, quicker to move, for the start of a run."""
        return Reference(self.mean, min(self.trials, NEW_DAY_TRIALS if new_day else NEW_RUN_TRIALS))

    def stand_in(self, missing: NDArray[np.bool_]) -> Callable[[Array], Array]:
        """A function that fills in the missing channels of covariances, (..., bands, n, n).

        Each is replaced by what the mean predicts for it from the others: C becomes
        A C Aᵀ + M - A M Aᵀ, where A keeps the good channels g and has M_bg M_gg⁻¹ in the rows b.
        Once whitened, what only those channels could tell is then exactly average.
        """
        if not missing.any():
            return lambda covariances: covariances
        good = np.flatnonzero(~missing)
        mixing = np.zeros_like(self.mean)
        among_good = self.mean[:, good][:, :, good]
        mixing[:, :, good] = np.linalg.solve(among_good, self.mean[:, good]).mT
        unexplained = self.mean - mixing @ self.mean @ mixing.mT
        return lambda covariances: mixing @ covariances @ mixing.mT + unexplained

    def after(self, covariance: Array) -> tuple["Reference", Array]:
        """The mean moved along the geodesic to a trial, and that trial's tangent matrix."""
        logs, vectors = log_eigh(self.whitener @ covariance @ self.whitener)
        logs = logs.clip(-LOG_LIMIT, LOG_LIMIT)
        half = (self.root @ vectors) * np.exp(logs / (2 * (self.trials + 1)))[..., np.newaxis, :]
        moved = Reference(half @ half.mT, min(self.trials + 1, MEMORY_TRIALS))
        return moved, composed(logs, vectors)
