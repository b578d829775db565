"""The simulated head: caps, and how each source spreads over the scalp (a unit sphere)."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError

Floats = NDArray[np.floating[Any]]


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


DEFAULT_LABELS = _names(
    "F3 Fz F4 FT7 FC5 FC3 FCz FC4 FC6 FT8 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4 "
    "P5 P3 P1 Pz P2 P4 P6 PO7 Oz PO8 F5 F6 Fp1 Fp2"
)
# Caps grow in this order, so that small ones cover the hand areas and the muscle channels.
_CAP_ORDER = _names(
    "C3 C4 Cz Fz F3 F4 Pz Oz FC3 FC4 CP3 CP4 PO7 PO8 Fp1 Fp2 FCz CPz C5 C6 C1 C2 FC5 FC6 "
    "P3 P4 FT7 FT8 P5 P6 P1 P2 F5 F6 F7 F8 T7 T8 FC1 FC2 CP1 CP2 CP5 CP6 F1 F2 P7 P8 O1 O2 "
    "AF3 AF4 AF7 AF8 TP7 TP8 PO3 PO4 POz AFz Fpz Iz P9 P10 "
    "FCC3h FCC4h CCP3h CCP4h FCC5h FCC6h CCP5h CCP6h FCC1h FCC2h CCP1h CCP2h "
    "FFC1h FFC2h FFC3h FFC4h FFC5h FFC6h CPP1h CPP2h CPP3h CPP4h CPP5h CPP6h "
    "FTT7h FTT8h TTP7h TTP8h FFT7h FFT8h TPP7h TPP8h AFF1h AFF2h AFF5h AFF6h "
    "PPO1h PPO2h PPO5h PPO6h AFp1 AFp2 POO1 POO2 F9 F10 FT9 FT10 TP9 TP10 PO9 PO10 I1 I2 "
    "OI1h OI2h FFT9h FFT10h TPP9h TPP10h PPO9h PPO10h POO9h POO10h"
)
# Shallower than this, a dipole in a uniform medium gives a sharper map than a skull lets through.
CORTEX_RADIUS = 0.6
BACKGROUND_DIPOLES = 300


def cap_labels(count: int) -> tuple[str, ...]:
    """The 10-05 names of a cap with 8 to 128 channels."""
    if not 8 <= count <= len(_CAP_ORDER):
        raise InputError(f"A simulated cap has 8 to {len(_CAP_ORDER)} channels, not {count}.")
    return DEFAULT_LABELS if count == len(DEFAULT_LABELS) else _CAP_ORDER[:count]


@cache
def _montage() -> dict[str, Floats]:
    import mne

    montage = mne.channels.make_standard_montage("spherical_1005", head_size=1.0)
    return {name.casefold(): xyz for name, xyz in montage.get_positions()["ch_pos"].items()}


def site(label: str) -> Floats:
    """An electrode's position: x to the right ear, y to the nose, z up."""
    return _montage()[label.casefold()]


def place(labels: Sequence[str]) -> Floats:
    """Positions, shape (channels, 3). A channel with no 10-05 name takes the next free place."""
    taken = {label.casefold() for label in labels}
    free = [name for name in _CAP_ORDER if name.casefold() not in taken] or list(_CAP_ORDER)
    unknown = [row for row, label in enumerate(labels) if label.casefold() not in _montage()]
    stand_ins = {row: free[count % len(free)] for count, row in enumerate(unknown)}
    return np.array([site(stand_ins.get(row, label)) for row, label in enumerate(labels)])


def turned(electrodes: Floats, axis: Floats, angle_rad: float) -> Floats:
    """The cap after slipping about an axis through the centre of the head."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_rotvec(axis / np.linalg.norm(axis) * angle_rad).apply(electrodes)


def dipole_maps(electrodes: Floats, directions: Floats, moments: Floats) -> Floats:
    """Potentials of cortical dipoles, shape (channels, dipoles); 1 right above a radial one.

    V = m · (e - p) / |e - p|³ for an electrode at e and a dipole m at p, in a uniform medium.
    """
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    moments = moments / np.linalg.norm(moments, axis=1, keepdims=True)
    offsets = electrodes[:, None] - CORTEX_RADIUS * directions
    potentials = (offsets * moments).sum(axis=2) / np.linalg.norm(offsets, axis=2) ** 3
    return potentials * (1 - CORTEX_RADIUS) ** 2


def surface_map(electrodes: Floats, centre: Floats, width: float) -> Floats:
    """The spread of a source outside the skull, shape (channels,)."""
    return 1 / (1 + ((electrodes - centre) ** 2).sum(axis=1) / width**2) ** 1.5


def background_mixing(electrodes: Floats, directions: Floats, moments: Floats) -> Floats:
    """A matrix that mixes unit noise into many dipoles, a shared reference and contact noise."""
    maps = dipole_maps(electrodes, directions, moments)
    brain = maps @ maps.T
    brain /= brain.diagonal().mean()
    return np.linalg.cholesky(0.77 * brain + 0.2 + 0.03 * np.eye(len(brain)))
