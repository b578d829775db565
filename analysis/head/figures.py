"""Pictures of what a montage can resolve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from analysis.head.drawing import COLOURS, VIEWS, draw_head, grid_image, literal, new_figure
from analysis.head.resolution import Resolution
from processing.arrays import Array

_SLICES_MM = {"above": 28, "the side": -14, "behind": -21}
_VOLUME_TICKS_CM3 = (0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


def resolution_figure(resolution: Resolution) -> Figure:
    """Three slices through the parcellation, volume against depth, and regions by volume."""
    figure = new_figure(10, 6.6)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.25, 1))[:, 0]
    scale = _volume_scale([resolution])
    slices = top.subplots(1, 3, width_ratios=(1, 1.25, 1))
    for axes, view in zip(slices, VIEWS, strict=True):
        image, level_mm = _draw_slice(axes, resolution, view, scale)
        axes.set_title(f"From {view}, {'xyz'[VIEWS[view][2]]} = {level_mm:.0f} mm", fontsize=10)
    _colour_bar(top, image, slices)
    depth, histogram = bottom.subplots(1, 2)
    _draw_depths(depth, resolution, scale)
    _draw_histogram(histogram, resolution)
    figure.suptitle(_title(resolution, ": "))
    return figure


def comparison_figure(resolutions: Sequence[Resolution]) -> Figure:
    """A column for each montage, on shared scales."""
    figure = new_figure(1.2 + 2.9 * len(resolutions), 10.5)
    grid = figure.subplots(4, len(resolutions), squeeze=False, height_ratios=(1.5, 1.1, 1, 1))
    scale = _volume_scale(resolutions)
    most = max(max(resolution.regions_by_volume().values()) for resolution in resolutions)
    deepest_mm = max(resolution.depths_mm.max() for resolution in resolutions)
    for (above, side, depth, histogram), resolution in zip(grid.T, resolutions, strict=True):
        above.set_title(_title(resolution, "\n"), fontsize=10)
        _draw_slice(above, resolution, "above", scale)
        image, _ = _draw_slice(side, resolution, "the side", scale)
        _draw_depths(depth, resolution, scale)
        depth.set_xlim(0, 1.05 * deepest_mm)
        _draw_histogram(histogram, resolution)
        histogram.set_ylim(0, 1.15 * most)
    _colour_bar(figure, image, grid[:2])
    return figure


def _title(resolution: Resolution, separator: str) -> str:
    counts = f"{len(resolution.electrodes_mm)} electrodes, {resolution.regions} regions"
    return f"{literal(resolution.montage.name, 32)}{separator}{counts}"


def _volume_scale(resolutions: Sequence[Resolution]) -> LogNorm:
    volumes_cm3 = np.concatenate([resolution.volumes_cm3 for resolution in resolutions])
    return LogNorm(0.85 * volumes_cm3.min(), 1.15 * volumes_cm3.max())


def _mark_volumes(axis: Any, scale: LogNorm) -> None:
    ticks = [tick for tick in _VOLUME_TICKS_CM3 if 0 <= scale(tick) <= 1]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_ticks([], minor=True)


def _colour_bar(figure: Any, image: Any, beside: Any) -> None:
    bar = figure.colorbar(image, ax=beside, shrink=0.75, label="Volume of the region (cm³)")
    _mark_volumes(bar.ax.yaxis, image.norm)


def _draw_slice(axes: Any, resolution: Resolution, view: str, scale: LogNorm) -> tuple[Any, float]:
    across, up, hidden, _ = VIEWS[view]
    spacing_mm = resolution.spacing_mm
    level_mm = spacing_mm * round(_SLICES_MM[view] / spacing_mm)
    within = np.abs(resolution.sources_mm[:, hidden] - level_mm) < spacing_mm / 2
    points_mm, regions = resolution.sources_mm[within], resolution.source_regions[within]
    volumes, extent = grid_image(points_mm, resolution.volumes_cm3[regions], view, spacing_mm)
    image = axes.imshow(volumes, extent=extent, origin="lower", norm=scale, cmap="viridis")
    numbers = np.nan_to_num(grid_image(points_mm, regions + 1.0, view, spacing_mm)[0])
    borders = _borders(numbers) * spacing_mm + extent[::2]
    axes.add_collection(LineCollection(borders, colors="white", linewidths=0.7))
    axes.scatter(
        *resolution.electrodes_mm[:, [across, up]].T, 11, "k", edgecolors="w", lw=0.5, zorder=3
    )
    draw_head(axes, view)
    return image, level_mm


def _borders(image: Array) -> Array:
    """The segments (segments, 2, 2), in pixels, between neighbours of different value."""
    upright = [[(x + 1, y), (x + 1, y + 1)] for y, x in np.argwhere(np.diff(image, axis=1))]
    level = [[(x, y + 1), (x + 1, y + 1)] for y, x in np.argwhere(np.diff(image, axis=0))]
    return np.array(upright + level, float).reshape(-1, 2, 2)


def _draw_depths(axes: Any, resolution: Resolution, scale: LogNorm) -> None:
    axes.scatter(resolution.depths_mm, resolution.volumes_cm3, 9, COLOURS[0], alpha=0.45, lw=0)
    axes.set(yscale="log", ylim=(scale.vmin, scale.vmax), ylabel="Volume (cm³)")
    axes.set_xlabel("To the nearest electrode (mm)")
    _mark_volumes(axes.yaxis, scale)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_histogram(axes: Any, resolution: Resolution) -> None:
    counts = resolution.regions_by_volume()
    axes.bar_label(axes.bar([*counts], [*counts.values()], color=COLOURS[0]), fontsize=9)
    axes.set(xlabel="Volume (cm³)", ylabel="Regions")
    axes.tick_params(axis="x", labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)
