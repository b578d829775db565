"""Flat coordinates for covariances, in which distance is close to the affine-invariant one."""

from collections.abc import Collection

import numpy as np

from processing.arrays import Array
from processing.geometry.covariance import shrunk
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

    def vector(self, covariance: Array, bad_rows: Collection[int]) -> Array:
        """The coordinates of C: the path so far, plus log(W C Wᵀ) for the whitener W."""
        return self.arrays["path"] + tangent_vectors(logm(self._whitened(covariance, bad_rows)))

    def follow(self, covariance: Array, bad_rows: Collection[int], share: float) -> Array:
        """Return the vector, and move the reference this share of the way to it."""
        if not self.arrays["whitener"].any():
            good = np.isin(self.rows, list(bad_rows), invert=True)
            power = covariance.diagonal()[good].mean() if good.any() else 1.0
            first = np.where(np.outer(good, good), covariance, power * np.eye(len(good)))
            self.arrays["whitener"] = powm(shrunk(first, SHRINKAGE), -0.5)
        logs, axes = log_eigh(self._whitened(covariance, bad_rows))
        path, offset = self.arrays["path"], tangent_vectors(composed(logs, axes))
        step = composed(np.exp(-share * logs / 2), axes)
        self.arrays = {"whitener": step @ self.arrays["whitener"], "path": path + share * offset}
        return path + offset

    def _whitened(self, covariance: Array, bad_rows: Collection[int]) -> Array:
        """W C Wᵀ. In every direction that a bad row reaches, it is the reference: the identity."""
        whitener = self.arrays["whitener"]
        bad = np.isin(self.rows, list(bad_rows))
        if not bad.any():
            return whitener @ shrunk(covariance, SHRINKAGE) @ whitener.T
        if bad.all():
            return np.eye(len(bad))
        reached = np.linalg.qr(whitener[:, bad])[0]
        lost = reached @ reached.T
        kept = whitener[:, ~bad] - lost @ whitener[:, ~bad]
        return kept @ shrunk(covariance[np.ix_(~bad, ~bad)], SHRINKAGE) @ kept.T + lost
