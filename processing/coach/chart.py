"""Flat coordinates for covariances, in which distance is close to the affine-invariant one."""

import numpy as np

from processing.arrays import Array
from processing.geometry.spd import composed, log_eigh, logm, powm, tangent_vectors

# Fixed, so that trials and live windows of any length are shrunk alike.
SHRINKAGE = 0.001


class Chart:
    """The tangent space at a reference that follows the mean of the run, blind to the labels.

    The reference's own path is added to every vector. So a trial is measured once, where the
    chart is accurate, and a change of cap or gain only shifts later trials by a constant.
    """

    def __init__(self, rows: tuple[int, ...]) -> None:
        self.rows = list(rows)
        self.size = len(rows) * (len(rows) + 1) // 2
        self.arrays: dict[str, Array] = {
            "whitener": np.zeros((len(rows), len(rows))),
            "path": np.zeros(self.size),
        }

    def covariance(self, segment: Array) -> Array:
        """X Xᵀ / n of this chart's rows, from a band-passed segment of all channels."""
        own = segment[self.rows].astype(float, copy=False)
        if not np.isfinite(own).all():
            own = np.nan_to_num(own, posinf=0, neginf=0)
        return own @ own.T / own.shape[1]

    def vector(self, covariance: Array) -> Array:
        """The coordinates of C: the path so far, plus log(W C Wᵀ) for the whitener W."""
        return self.arrays["path"] + tangent_vectors(logm(self._whitened(covariance)))

    def follow(self, covariance: Array, share: float) -> Array:
        """Return the vector, and move the reference this share of the way to it."""
        if not self.arrays["whitener"].any():
            self.arrays["whitener"] = powm(_shrunk(covariance), -0.5)
        logs, axes = log_eigh(self._whitened(covariance))
        path, offset = self.arrays["path"], tangent_vectors(composed(logs, axes))
        step = composed(np.exp(-share * logs / 2), axes)
        self.arrays = {"whitener": step @ self.arrays["whitener"], "path": path + share * offset}
        return path + offset

    def _whitened(self, covariance: Array) -> Array:
        whitener = self.arrays["whitener"]
        return whitener @ _shrunk(covariance) @ whitener.T


def _shrunk(covariance: Array) -> Array:
    floor = SHRINKAGE * np.trace(covariance) / len(covariance) + 1e-30
    return covariance + floor * np.eye(len(covariance))
