"""A linearly constrained minimum-variance (LCMV) beamformer."""

import numpy as np

from processing.arrays import Array
from processing.errors import DataError


def lcmv_weights(covariance: Array, leadfield: Array, regularisation: float = 0.2) -> Array:
    """Spatial filters (outputs, channels), one for each column of `leadfield` (channels, outputs).

    W = (L' C^-1 L)^-1 L' C^-1 (Van Veen et al. 1997): each output passes its own column with
    unit gain, blocks the other columns, and has the least variance that this allows.

    C and L are first put in the average reference, so each filter sums to zero and gives the
    same output whatever the amplifier's reference. `regularisation` times the mean channel
    variance is added to the diagonal of C, which may therefore be rank-deficient.
    """
    channels = len(leadfield)
    if covariance.shape != (channels, channels):
        raise DataError(
            f"The beamformer has a lead field for {channels} channels but a covariance of shape "
            f"{covariance.shape}. Give both for the same channels."
        )
    if not np.isfinite(covariance).all():
        raise DataError("The beamformer's baseline has missing samples. Record the baseline again.")
    average = np.eye(channels) - 1 / channels
    referenced = average @ covariance @ average
    gain = average @ leadfield
    variance = np.trace(referenced) / channels
    if variance <= 1e-12 * np.trace(covariance) / channels:
        raise DataError(
            "Every channel is flat or the same in the beamformer's baseline. "
            "Check the electrodes and record the baseline again."
        )
    if np.linalg.matrix_rank(gain, tol=1e-8 * np.linalg.norm(leadfield)) < gain.shape[1]:
        raise DataError(
            f"{channels} channels cannot separate the {gain.shape[1]} patterns of the "
            "beamformer's target. Use more electrodes."
        )
    loaded = referenced / variance + regularisation * np.eye(channels)
    whitened = np.linalg.solve(loaded, gain)
    return np.linalg.solve(gain.T @ whitened, whitened.T) @ average
