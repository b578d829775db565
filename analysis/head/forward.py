"""Lead fields, from MNE."""

from typing import Any

import numpy as np

from analysis.head.electrodes import Electrodes
from processing.arrays import Array


def forward_solution(electrodes: Electrodes, sources_m: Array, conductor: Any) -> Any:
    """An `mne.Forward` for free dipoles at `sources_m` (sources, 3) in a sphere model or a BEM."""
    import mne

    upwards = np.tile([0.0, 0.0, 1.0], (len(sources_m), 1))
    space = mne.setup_volume_source_space(pos={"rr": sources_m, "nn": upwards}, verbose="error")
    return mne.make_forward_solution(
        electrodes.info(), None, space, conductor, meg=False, verbose="error"
    )


def leadfield(electrodes: Electrodes, sources_m: Array, conductor: Any) -> Array:
    """Unreferenced potentials (electrodes, sources, 3) of x, y and z dipoles, in V per A m."""
    gain = forward_solution(electrodes, sources_m, conductor)["sol"]["data"]
    return np.asarray(gain, float).reshape(len(electrodes.labels), len(sources_m), 3)
