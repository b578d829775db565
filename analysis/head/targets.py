"""The scalp patterns of brain regions at which a beamformer can be aimed."""

from collections.abc import Sequence

import numpy as np

from analysis.head.electrodes import Electrodes, standard_electrodes
from processing.arrays import Array
from processing.errors import DataError

# Each target's points, in MNI millimetres.
TARGETS_MM = {
    "superior-parietal": [
        (x, y, z) for x in (-26, -12, 12, 26) for y, z in ((-52, 60), (-60, 56), (-68, 50))
    ],
}
FEWEST_ELECTRODES = 8
_FARTHEST_ELECTRODE_MM = 50
_MOST_PATTERNS = 6  # Three orientations in each hemisphere.
_ELECTRODES_PER_PATTERN = 4

# A sphere that follows the template's scalp above the ears.
_SPHERE_CENTRE_M = (0.0, -0.022, 0.008)
_SPHERE_RADIUS_M = 0.098


def target_leadfield(labels: Sequence[str], target: str = "superior-parietal") -> Array:
    """The main scalp patterns (channels, 2 to 6) of a region, for 10-05 labels.

    They are the principal components of the average-referenced lead field of free dipoles
    throughout the region, in a three-shell sphere. Each has unit norm, so a unit-gain
    beamformer's outputs are in microvolts at the scalp. A small cap gets fewer, since each
    pattern that must pass leaves less freedom to suppress other sources.
    """
    if target not in TARGETS_MM:
        raise DataError(f"No beamformer target is named {target!r}. Use {', '.join(TARGETS_MM)}.")
    electrodes = standard_electrodes(labels)
    sources_m = np.array(TARGETS_MM[target]) / 1000
    _check_aim(electrodes, sources_m, target)
    gain = _sphere_leadfield(electrodes, sources_m)
    patterns = min(_MOST_PATTERNS, len(labels) // _ELECTRODES_PER_PATTERN)
    return np.linalg.svd(gain - gain.mean(axis=0), full_matrices=False).U[:, :patterns]


def _check_aim(electrodes: Electrodes, sources_m: Array, target: str) -> None:
    if len(electrodes.labels) < FEWEST_ELECTRODES:
        raise DataError(
            f"A beamformer needs at least {FEWEST_ELECTRODES} electrodes with 10-05 labels, and "
            f"there are {len(electrodes.labels)}. Use more electrodes, or name the channels."
        )
    nearest_mm = 1000 * np.linalg.norm(electrodes.positions_m[:, None] - sources_m, axis=2).min()
    if nearest_mm > _FARTHEST_ELECTRODE_MM:
        raise DataError(
            f"The nearest electrode is {nearest_mm:.0f} mm from the {target} target, too far to "
            f"aim a beamformer. Add one within {_FARTHEST_ELECTRODE_MM} mm of it."
        )


def _sphere_leadfield(electrodes: Electrodes, sources_m: Array) -> Array:
    import mne

    sphere = mne.make_sphere_model(
        _SPHERE_CENTRE_M,
        _SPHERE_RADIUS_M,
        relative_radii=(0.87, 0.92, 1.0),
        sigmas=(0.33, 0.33 / 40, 0.33),
        verbose="error",
    )
    upwards = np.tile([0.0, 0.0, 1.0], (len(sources_m), 1))
    space = mne.setup_volume_source_space(pos={"rr": sources_m, "nn": upwards}, verbose="error")
    forward = mne.make_forward_solution(
        electrodes.info(), None, space, sphere, meg=False, verbose="error"
    )
    return np.asarray(forward["sol"]["data"], float)
