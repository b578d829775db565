"""The surface Laplacian, which keeps what is local to each electrode.

Against a distant reference, a strong rhythm such as occipital alpha reaches every channel, and
hides the smaller changes over the motor cortex.
"""

from collections.abc import Collection
from dataclasses import replace

import mne
import numpy as np

from analysis.head.electrodes import has_position, standard_electrodes
from analysis.spectral.epochs import Trials
from processing.errors import DataError

FEWEST_ELECTRODES = 16
_SPHERE_M = (0.0, -0.022, 0.008, 0.098)  # It follows the template's scalp above the ears.


def surface_laplacian(trials: Trials, faulty: Collection[str] = ()) -> Trials:
    """The trials as current source density, by MNE's spherical splines (m = 4, λ = 1e-5).

    The result does not depend on the reference. Its unit is µV/m², so use it for relative
    changes. Channels without a 10-05 label are dropped, and so are the `faulty`, whose noise would
    spread to their neighbours. DataError if too few are left.
    """
    placed = [
        row
        for row, label in enumerate(trials.labels)
        if has_position(label) and label not in faulty
    ]
    if len(placed) < FEWEST_ELECTRODES:
        raise DataError(
            f"It needs at least {FEWEST_ELECTRODES} sound electrodes with 10-05 labels, and there "
            f"are {len(placed)}."
        )
    electrodes = standard_electrodes([trials.labels[row] for row in placed])
    # The transform is linear, so what it makes of an identity is its matrix.
    identity = mne.EvokedArray(np.eye(len(placed)), electrodes.info(), verbose="error")
    matrix = mne.preprocessing.compute_current_source_density(
        identity, _SPHERE_M, verbose="error"
    ).data
    return replace(
        trials, samples_uv=matrix @ trials.samples_uv[:, placed], labels=electrodes.labels
    )
