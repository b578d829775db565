"""What anatomy predicts of a task, before anything is known of the person.

Imagining a movement lowers mu and beta power over the part of the motor strip that serves it: a
hand over the opposite side, and the feet over the midline.
"""

import re
from collections.abc import Sequence

import numpy as np

from processing.arrays import Array
from processing.electrodes import position
from processing.errors import DataError

SITES = {"left": ("C3", "CP3"), "midline": ("Cz", "CPz"), "right": ("C4", "CP4")}
# The sites at which power falls, by a task's name or picture.
QUIETENS = {
    "left": ("right",),
    "left hand": ("right",),
    "right": ("left",),
    "right hand": ("left",),
    "hands": ("left", "right"),
    "both hands": ("left", "right"),
    "feet": ("midline",),
    "both feet": ("midline",),
    "foot": ("midline",),
}
# On a unit sphere, where neighbours of the 10-10 system lie 0.31 apart.
SITE_WIDTH = 0.25
SITE_REACH = 0.35


def expected_changes(tasks: Sequence[str], labels: Sequence[str]) -> Array:
    """How each task should move each channel's log power, shape (tasks, channels).

    Rows and columns sum to zero: a change at all sites, or in all tasks, tells nothing.
    Raises DataError, with the reason as a clause, if the tasks or the channels do not allow it.
    """
    quietened = [_sites_of(task) for task in tasks]
    if len(set(quietened)) < len(tasks):
        raise DataError("two of the tasks use the same limb")
    only_sides = all(sites in (("left",), ("right",)) for sites in quietened)
    sites = ("left", "right") if only_sides else tuple(SITES)
    changes = -np.array([[site in own for site in sites] for own in quietened], dtype=float)
    changes -= changes.mean(axis=1, keepdims=True)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True)
    return (changes - changes.mean(axis=0)) @ _site_weights(sites, labels)


def _sites_of(task: str) -> tuple[str, ...]:
    if sites := QUIETENS.get(re.sub(r"[\W_]+", " ", task.casefold())):
        return sites
    raise DataError(f"anatomy covers left, right, hands and feet, and not “{task}”")


def _site_weights(sites: Sequence[str], labels: Sequence[str]) -> Array:
    """Each site as a weighted mean of the channels round it, shape (sites, channels)."""
    placed = {row: xyz for row, xyz in enumerate(map(position, labels)) if xyz is not None}
    if not placed:
        raise DataError("no channel has a 10-05 name, which a device profile can give")
    centres = np.array([[position(label) for label in SITES[site]] for site in sites])
    distances = np.linalg.norm(centres[:, :, np.newaxis] - list(placed.values()), axis=-1)
    nearest = distances.min(axis=1).round(6)
    for index, site in enumerate(sites):
        if not (nearest[index][nearest.argmin(axis=0) == index] <= SITE_REACH).any():
            raise DataError(f"the decoder has no working electrode at or beside {SITES[site][0]}")
    weights = np.zeros((len(sites), len(labels)))
    weights[:, list(placed)] = np.exp(-0.5 * (distances / SITE_WIDTH) ** 2).sum(axis=1)
    return weights / weights.sum(axis=1, keepdims=True)
