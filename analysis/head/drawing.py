"""What the pictures of the head share."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from acquisition.text import printable
from analysis.head.template import VERTICES, mesh
from processing.arrays import Array

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

# For each view: the axes that run across and up the page, the hidden one, and the ends' names.
VIEWS = {
    "above": (0, 1, 2, ("left", "right")),
    "the side": (1, 2, 0, ("back", "front")),
    "behind": (0, 2, 1, ("left", "right")),
}


def new_figure(width_in: float, height_in: float) -> Figure:
    """An empty figure that needs no window, with a layout that keeps its labels inside."""
    return Figure((width_in, height_in), dpi=110, layout="constrained")


def literal(text: str, most: int = 40) -> str:
    """A user's text, in a form that matplotlib will not read as mathematics."""
    short = text if len(text) <= most else f"{text[: most - 1]}…"
    return printable(short).replace("$", r"\$")


def grid_image(points_mm: Array, values: Array, view: str, spacing_mm: float) -> tuple[Array, Any]:
    """An image of grid points, NaN where there are none, and its extent. Later points win."""
    flat_mm = points_mm[:, list(VIEWS[view][:2])]
    low, high = flat_mm.min(axis=0), flat_mm.max(axis=0)
    columns, rows = np.rint((flat_mm - low) / spacing_mm).astype(int).T
    image = np.full((rows.max() + 1, columns.max() + 1), np.nan)
    for row, column, value in zip(rows, columns, values, strict=True):
        image[row, column] = value
    return image, np.column_stack([low - spacing_mm / 2, high + spacing_mm / 2]).ravel()


def draw_head(axes: Any, view: str) -> None:
    """The scalp's outline in millimetres, with its sides named."""
    across, up, _, ends = VIEWS[view]
    scalp_mm = 1000 * mesh(VERTICES)[0][-1][:, [across, up]]
    if up == 2:
        scalp_mm[:, 1] = np.maximum(scalp_mm[:, 1], -80)  # The neck is of no interest.
    outline = scalp_mm[ConvexHull(scalp_mm).vertices]
    axes.fill(*outline.T, facecolor="none", edgecolor="0.55", linewidth=1)
    low, high = outline.min(axis=0) - 6, outline.max(axis=0) + 6
    axes.set(xlim=(low[0], high[0]), ylim=(low[1] - 12, high[1]), aspect="equal")
    axes.set_axis_off()
    for x, name, align in zip((0.08, 0.92), ends, ("left", "right"), strict=True):
        axes.text(x, 0, name, transform=axes.transAxes, ha=align, fontsize=8, color="0.35")
