"""Fitting electrode positions in any unit and orientation to the template head."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from acquisition.channels.labels import canonical_labels
from acquisition.errors import InputError
from acquisition.text import listed
from analysis.head.electrodes import Electrodes, has_position, standard_electrodes
from analysis.head.template import CENTRE_M, onto_scalp
from processing.arrays import Array

_FIDUCIALS_M = {  # fsaverage's
    "NAS": (0.0015, 0.0851, -0.0348),
    "LPA": (-0.0806, -0.0291, -0.0413),
    "RPA": (0.0844, -0.0285, -0.0413),
}
_FIDUCIAL_NAMES = {
    **dict.fromkeys(("nas", "nz", "nasion", "fidnz"), "NAS"),
    **dict.fromkeys(("lpa", "fidt9"), "LPA"),
    **dict.fromkeys(("rpa", "fidt10"), "RPA"),
}
# What defines the axes of the formats that give angles on a sphere.
_SPHERE = {"Cz": (0, 0, 1), "Fpz": (0, 1, 0), "Oz": (0, -1, 0), "T7": (-1, 0, 0), "T8": (1, 0, 0)}
_FARTHEST_FROM_LABEL_M = 0.045
_HEAD_RADIUS_M = 0.11
_FARTHEST_FROM_SCALP_M = 0.055


def fit_to_head(points: Mapping[str, Array], on_sphere: bool = False) -> Electrodes:
    """Turn, scale and move labelled points as one, then put the electrodes on the scalp.

    The landmarks are the 10-05 labels if most labels are such, or else the three fiducials, or
    else, `on_sphere`, the axes: x through T8, y through Fpz and z through Cz.
    """
    fiducials = {
        _FIDUCIAL_NAMES[label.casefold()]: point
        for label, point in points.items()
        if label.casefold() in _FIDUCIAL_NAMES
    }
    given = [label for label in points if label.casefold() not in _FIDUCIAL_NAMES]
    if not given:
        raise InputError("It has no electrodes. Give one row for each.")
    labels = canonical_labels(given)
    positions = np.array([points[label] for label in given], float)
    known = np.array([has_position(label) for label in labels])
    if known.mean() > 0.5 and _spans_a_plane(positions[known]):
        positions_m = _fit_by_labels(positions, labels)
    elif len(fiducials) == 3 and _spans_a_plane(marks := np.array([*fiducials.values()])):
        positions_m = _carry(positions, marks, np.array([_FIDUCIALS_M[n] for n in fiducials]))
    elif on_sphere:
        directions = positions / np.maximum(np.linalg.norm(positions, axis=1)[:, None], 1e-12)
        axes = np.array([*_SPHERE.values()], float)
        positions_m = _carry(directions, axes, standard_electrodes([*_SPHERE]).positions_m)
    else:
        raise InputError(
            "Nothing shows how its positions lie on the head, and that is not guessed. "
            "Add rows named NAS, LPA and RPA, or give the electrodes 10-05 labels."
        )
    return Electrodes(tuple(given), _on_scalp(positions_m, given))


def _spans_a_plane(points: Array) -> bool:
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return len(points) >= 3 and bool(spreads[1] > 0.1 * spreads[0])


def _carry(points: Array, landmarks: Array, targets: Array) -> Array:
    """Apply the rotation, scale and shift that best take the landmarks to their targets."""
    here, there = landmarks - landmarks.mean(axis=0), targets - targets.mean(axis=0)
    rotation = Rotation.align_vectors(there, here)[0]
    scale = np.linalg.norm(there) / np.linalg.norm(here)
    return scale * rotation.apply(points - landmarks.mean(axis=0)) + targets.mean(axis=0)


def _fit_by_labels(positions: Array, labels: list[str]) -> Array:
    known = [index for index, label in enumerate(labels) if has_position(label)]
    targets_m = np.vstack([standard_electrodes([labels[index]]).positions_m for index in known])
    positions_m = _carry(positions, positions[known], targets_m)
    misses_m = np.linalg.norm(positions_m[known] - targets_m, axis=1)
    if astray := [labels[known[i]] for i in np.flatnonzero(misses_m > _FARTHEST_FROM_LABEL_M)]:
        raise InputError(
            f"The position of {listed(astray)} is far from where the label belongs. Check these "
            "rows, and that no axis is mirrored."
        )
    return positions_m


def _on_scalp(positions_m: Array, labels: list[str]) -> Array:
    if positions_m[:, 2].mean() < _FIDUCIALS_M["LPA"][2]:
        raise InputError(
            "Its electrodes lie below the ears. Check that LPA and RPA are not swapped, and that "
            "no axis is mirrored."
        )
    # The rule is loose because nets reach the cheeks, which the model's scalp leaves out.
    radii_m = np.linalg.norm(positions_m - CENTRE_M, axis=1)
    astray = np.abs(radii_m - _HEAD_RADIUS_M) > _FARTHEST_FROM_SCALP_M
    if astray.any():
        raise InputError(
            f"The position of {listed([labels[i] for i in np.flatnonzero(astray)])} is far from "
            "the scalp. Correct or remove these rows."
        )
    return onto_scalp(positions_m)
