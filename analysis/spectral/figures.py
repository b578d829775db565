"""Report figures for the spectral analyses. Blue is always a decrease and red an increase."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from analysis.head.drawing import COLOURS, VIEWS, draw_head, grid_image, literal, new_figure
from analysis.head.electrodes import has_position, standard_electrodes
from analysis.spectral.clusters import ClusterSpectra, compare_classes
from analysis.spectral.eog import EogRemoval
from analysis.spectral.sources import SPACING_MM, SourceChange
from analysis.spectral.time_frequency import BandErd, TimeFrequency
from processing.arrays import Array
from processing.errors import DataError

_DIVERGING = "RdBu_r"
_LINES = ("-", "--", "-.", ":")
FEWEST_FOR_A_MAP = 8
_EDGE_S = 0.3
_LARGEST_RISE_PERCENT = 50.0
_MAP_CENTRE_M = np.array([0.0, -0.018, 0.0])  # Level with Fpz, T7 and Oz.
_MAP_RADIUS_M = 0.095


def band_erd_figure(erd: BandErd) -> Figure:
    """A scalp map for each class, or bars by channel if under 8 channels have positions."""
    names = [f"{literal(c)} ({n} trials)" for c, n in zip(erd.classes, erd.trials, strict=True)]
    if sum(map(has_position, erd.labels)) >= FEWEST_FOR_A_MAP:
        # An increase has no ceiling, and one at the occiput would wash out every decrease.
        limit = max(-erd.percent.min(), min(erd.percent.max(), _LARGEST_RISE_PERCENT))
        figure = scalp_maps(erd.percent, erd.labels, names, "Change in power (%)", limit)
    else:
        figure = channel_bars(erd.percent, erd.labels, names)
    figure.suptitle("{:g}–{:g} Hz, {:g} to {:g} s after the cue".format(*erd.band_hz, *erd.task_s))
    return figure


def eog_figure(removal: EogRemoval) -> Figure:
    """The scalp map of each removed component. DataError if none was, or none can be drawn."""
    if not removal.correlations:
        raise DataError("No component was removed as an eye artefact.")
    if sum(map(has_position, removal.labels)) < FEWEST_FOR_A_MAP:
        raise DataError(f"A scalp map needs {FEWEST_FOR_A_MAP} channels with 10-05 labels.")
    # A component's sign is arbitrary, so its largest value is drawn as positive.
    maps_uv = np.array([row * np.sign(row[np.abs(row).argmax()]) for row in removal.patterns_uv])
    names = [f"r = {correlation:.2f} with the eyes" for correlation in removal.correlations]
    figure = scalp_maps(maps_uv, removal.labels, names, "Amplitude (µV)")
    figure.suptitle("Components removed by ICA")
    return figure


def time_frequency_figure(maps: TimeFrequency) -> Figure:
    """ERD maps or an ERSP: a row for each class and a column for each channel.

    Points that were tested and are not significant are drawn as zero. The ends are trimmed.
    """
    rows, columns = maps.change.shape[:2]
    figure = new_figure(1.4 + 2.9 * columns, 0.9 + 2.1 * rows)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    edge_s = min(_EDGE_S, np.ptp(maps.times_s) / 4)
    kept = (maps.times_s >= maps.times_s[0] + edge_s) & (maps.times_s <= maps.times_s[-1] - edge_s)
    scale = _centred(np.percentile(np.abs(maps.change[..., kept]), 99))
    change = maps.change if maps.significant is None else maps.change * maps.significant
    for (row, column), axes in np.ndenumerate(grid):
        values = change[row, column][:, kept]
        axes.pcolormesh(
            maps.times_s[kept], maps.frequencies_hz, values, cmap=_DIVERGING, norm=scale
        ).set_rasterized(True)
        axes.axvline(0, color="k", linewidth=0.8)
        title = f"{literal(maps.classes[row], 22)}, {literal(maps.labels[column], 12)}"
        axes.set(title=title, xlabel="Time from the cue (s)", ylabel="Frequency (Hz)")
        axes.label_outer()
    _colour_bar(figure, scale, grid, f"Change in power ({maps.unit})")
    if maps.significant is not None:
        figure.suptitle("Significant points only (uncorrected)", fontsize=10)
    return figure


def spectra_figure(spectra: ClusterSpectra, band_hz: tuple[float, float] = (8.0, 12.0)) -> Figure:
    """Each cluster's mean spectrum by class, with its standard error.

    The band is shaded, and has the p of `compare_classes` where there are enough data for it.
    """
    try:
        tests = compare_classes(spectra, band_hz)
    except DataError:
        tests = {}
    clusters = spectra.table.groupby("cluster", sort=False)
    conditions = sorted(spectra.table["condition"].unique())
    figure = new_figure(1.5 + 2.9 * clusters.ngroups, 3.6)
    panels = figure.subplots(1, clusters.ngroups, sharey=True, squeeze=False)[0]
    lines = {}
    for axes, (cluster, rows) in zip(panels, clusters, strict=True):
        for condition, own in rows.groupby("condition"):
            index = conditions.index(condition)
            lines[literal(str(condition))] = _draw_spectrum(axes, own, index)
        title = str(cluster).capitalize()
        if cluster in tests:
            p = tests[str(cluster)].p
            title += "\n{:g}–{:g} Hz: ".format(*band_hz)
            title += "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
        axes.axvspan(*band_hz, color="0.93", zorder=0)
        axes.set(title=title, yscale="log", xlabel="Frequency (Hz)")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Power density (µV²/Hz)")
    legend = f"Mean ± SEM over {spectra.unit}s"
    panels[-1].legend([*lines.values()], [*lines], title=legend, frameon=False, title_fontsize=8)
    return figure


def sources_figure(changes: Sequence[SourceChange]) -> Figure:
    """A row for each band: the largest change along each line of sight, with the peak ringed."""
    figure = new_figure(9.5, 3.1 * len(changes))
    rows = figure.subfigures(len(changes), 1, squeeze=False)[:, 0]
    scale = _centred(max(np.abs(band.change).max() for band in changes))
    for row, band in zip(rows, changes, strict=True):
        panels = row.subplots(1, 3, width_ratios=(1, 1.3, 1.1))
        order = np.argsort(np.abs(band.change))
        peak_mm = band.positions_mm[band.peak]
        for axes, view in zip(panels, VIEWS, strict=True):
            image, extent = grid_image(
                band.positions_mm[order], band.change[order], view, SPACING_MM
            )
            axes.imshow(image, extent=extent, origin="lower", cmap=_DIVERGING, norm=scale)
            axes.plot(*peak_mm[list(VIEWS[view][:2])], "o", mfc="w", mec="k")
            draw_head(axes, view)
        p = band.p.min()
        row.suptitle(
            "{:g}–{:g} Hz: peak near MNI ({:.0f}, {:.0f}, {:.0f}); ".format(*band.band_hz, *peak_mm)
            + f"a change anywhere: p = {p:.3f}{'' if p < 0.05 else ' (not significant)'}",
            fontsize=11,
        )
        _colour_bar(row, scale, panels, "Change (% of peak baseline)")
    return figure


def _centred(limit: float) -> CenteredNorm:
    return CenteredNorm(halfrange=max(limit, 1e-9))


def _colour_bar(
    figure: Any, scale: CenteredNorm, beside: Any, label: str, extend: str = "neither"
) -> None:
    figure.colorbar(
        ScalarMappable(scale, _DIVERGING), ax=beside, shrink=0.8, label=label, extend=extend
    )


def scalp_maps(
    values: Array, labels: Sequence[str], titles: list[str], unit: str, limit: float = np.inf
) -> Figure:
    """A scalp map of each row of `values` (maps, labels), on one scale centred on zero.

    The scale reaches the largest value, or `limit` if that is less.
    """
    placed = [has_position(label) for label in labels]
    electrodes = standard_electrodes([label for label in labels if has_position(label)])
    # Seen from above, with the distance from the vertex kept, as scalp maps usually are.
    x, y, z = (electrodes.positions_m - _MAP_CENTRE_M).T
    radii_m = _MAP_RADIUS_M * np.arctan2(np.hypot(x, y), z) / (np.pi / 2) * 0.9
    flat_m = radii_m[:, None] * np.column_stack([x, y]) / np.hypot(x, y)[:, None]
    largest = np.abs(values[:, placed]).max()
    scale = _centred(min(largest, limit))
    figure = new_figure(1.4 + 2.9 * len(values), 3.4)
    panels = figure.subplots(1, len(values), squeeze=False)[0]
    for axes, row, title in zip(panels, values[:, placed], titles, strict=True):
        mne.viz.plot_topomap(
            row,
            flat_m,
            axes=axes,
            sphere=_MAP_RADIUS_M,
            cmap=_DIVERGING,
            vlim=(scale.vmin, scale.vmax),
            contours=0,
            extrapolate="local",
            res=128,
            show=False,
        )
        axes.set_title(title, fontsize=10)
    _colour_bar(figure, scale, panels, unit, "max" if largest > limit else "neither")
    return figure


def channel_bars(percent: Array, labels: Sequence[str], names: list[str]) -> Figure:
    """Bars by channel for each row of `percent` (names, labels), where no map can be drawn."""
    figure = new_figure(min(4 + 0.45 * len(labels), 14), 3.4)
    axes = figure.subplots()
    places, width = np.arange(len(labels)), 0.8 / len(names)
    bars: list[Any] = [
        axes.bar(places + index * width, row, width, color=COLOURS[index % len(COLOURS)])
        for index, row in enumerate(percent)
    ]
    axes.set_xticks(places + 0.4 - width / 2, [literal(label, 12) for label in labels], rotation=90)
    axes.axhline(0, color="k", linewidth=0.8)
    axes.set_ylabel("Change in power (%)")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(bars, names, loc="outside right center", frameon=False)
    return figure


def _draw_spectrum(axes: Any, rows: Any, index: int) -> Any:
    by_frequency = rows.groupby("frequency_hz")["density_uv2_hz"]
    mean, error = by_frequency.mean(), by_frequency.sem().fillna(0)
    colour = COLOURS[index % len(COLOURS)]
    axes.fill_between(mean.index, mean - error, mean + error, color=colour, alpha=0.2, linewidth=0)
    return axes.plot(mean, color=colour, linestyle=_LINES[index % len(_LINES)])[0]
