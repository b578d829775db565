"""The few channels that the coach listens to. Many channels drown the effect of a task."""

from collections.abc import Sequence

import numpy as np

from processing.electrodes import nearest_rows, position, rows_named

_MOTOR = "FC3 FCz FC4 C3 Cz C4 CP3 CPz CP4"
_BROAD = "F3 Fz F4 C3 Cz C4 P3 Pz P4 PO7 PO8"
_VISUAL_MOTION = "F3 F5 FC3 FC5 C3 C5"
_BY_TASK = {
    **dict.fromkeys(["left", "right", "foot", "feet", "hands"], _MOTOR),
    **dict.fromkeys(["static", "constant", "alternate"], _VISUAL_MOTION),
    **dict.fromkeys(["rest", "idle"], ""),
    "tongue": _MOTOR + " C5 C6",
    "subtraction": "F3 P3 P4",
    "rotation": "P3 P4 PO8",
}
REGIONS = {
    "frontal": "F5 F3 Fz F4 F6 AF3 AF4",
    "left central": "FC3 C5 C3 C1 CP3",
    "right central": "FC4 C2 C4 C6 CP4",
    "temporal": "FT7 FT8 T7 T8 TP7 TP8 T3 T4",
    "parietal": "P5 P3 Pz P4 P6",
    "occipital": "PO7 O1 Oz O2 PO8",
}
FEWEST_CHOSEN, MOST_UNLABELLED = 3, 16


def coach_rows(
    class_names: Sequence[str], labels: Sequence[str], channels: Sequence[str]
) -> tuple[int, ...]:
    """The named channels or their nearest; else those of the tasks; else a spread of the cap."""
    if channels and (named := nearest_rows(labels, channels)):
        return named
    wanted = " ".join(_BY_TASK.get(name.casefold(), _BROAD) for name in class_names).split()
    rows = nearest_rows(labels, wanted)
    placed = sum(position(label) is not None for label in labels)
    if len(rows) >= FEWEST_CHOSEN and 2 * placed >= len(labels):
        return rows
    spread = np.linspace(0, len(labels) - 1, min(len(labels), MOST_UNLABELLED))
    return tuple(spread.round().astype(int).tolist())


def region_rows(labels: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """The regions over which this cap has a channel."""
    found = {region: rows_named(labels, names.split()) for region, names in REGIONS.items()}
    return {region: rows for region, rows in found.items() if rows}
