"""The report's own figures. Series differ in marker as well as in colour."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from analysis.head.drawing import COLOURS, literal, new_figure
from analysis.report.measure.results import Results
from analysis.report.wording import number, p_is
from analysis.statistics.correlation import Correlation
from processing.errors import DataError
from processing.evidence import Corrected
from protocols.messages.outcome import CONFOUND_MARK

_MARKERS = "osD^vPX"
_MOST_TICKS = 12
_GREY = "0.4"


def accuracy_chart(results: Results) -> Figure:
    """Online and cross-validated accuracy by run, against the chance bound."""
    runs = results.counted_table
    if runs[["trial_accuracy", "rwcv_accuracy"]].isna().all(axis=None):
        raise DataError("No run has enough trials.")
    figure, (online, validated) = new_panels(2, 3.3, sharey=True)
    for axes, column, bound in (
        (online, "trial_accuracy", "chance_bound"),
        (validated, "rwcv_accuracy", "rwcv_chance_bound"),
    ):
        _by_session(axes, results, 100 * runs[column].astype(float), "By trial", 0)
        places = np.arange(len(runs))
        bounds = 100 * runs[bound].astype(float)
        axes.hlines(bounds, places - 0.4, places + 0.4, _GREY, "--", label="Chance bound, by trial")
        for place in np.flatnonzero(runs["confounded"] & runs[column].notna()):
            at = (place, 100 * runs[column][place])
            style = {"textcoords": "offset points", "ha": "center", "color": COLOURS[1], "size": 13}
            axes.annotate(CONFOUND_MARK, at, (0, 6), **style)
        _name_runs(axes, results)
    _by_session(online, results, 100 * runs["window_accuracy"].astype(float), "By window", 1)
    online.set(title="Online", ylabel="Accuracy (%)", ylim=(0, 112))
    validated.set_title("Cross-validated within each run")
    add_legend(figure, *online.get_legend_handles_labels())
    return figure


def confusion_chart(matrices: Mapping[str, pd.DataFrame]) -> Figure:
    """Confusion matrices side by side, shaded by their share of each cued class."""
    matrices = {title: counts for title, counts in matrices.items() if counts.any(axis=None)}
    if not matrices:
        raise DataError("No trial was classified.")
    side_in = min(2.3 + 0.4 * max(map(len, matrices.values())), 6)
    figure = new_figure((side_in + 0.4) * len(matrices), side_in)
    panels = figure.subplots(1, len(matrices), squeeze=False)[0]
    for axes, (title, counts) in zip(panels, matrices.items(), strict=True):
        shares = counts.to_numpy() / np.maximum(counts.to_numpy().sum(axis=1, keepdims=True), 1)
        axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1, edgecolors="w", linewidth=1)
        for (row, column), share in np.ndenumerate(shares):
            text = f"{counts.iat[row, column]}\n{share:.0%}"
            style = {"color": "w" if share > 0.6 else "k", "fontsize": 9 if len(counts) < 6 else 7}
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", **style)
        names, places = [literal(name, 14) for name in counts.index], np.arange(len(counts)) + 0.5
        slant = {"rotation": 35, "ha": "right"} if len("".join(names)) > 20 else {}
        axes.set_xticks(places, names, **slant)
        axes.set_yticks(places, names)
        axes.set(title=title, xlabel="Recognised", ylabel="Cued", ylim=(len(counts), 0))
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    return figure


def metrics_chart(results: Results) -> Figure:
    """The corrected metrics by run. A line through the raw ones would read as progress."""
    assessments, classes = [run.assessment for run in results.counted], results.classes
    if not any(assessment.class_dis for assessment in assessments):
        raise DataError("No run has enough clean trials.")
    figure, (distinct, from_rest, stable) = new_panels(3, 3.3)
    _intervals(distinct, [a.class_dis for a in assessments], -1, 0.0)
    for index, name in enumerate(classes):
        shift = 0.4 * ((index + 0.5) / len(classes) - 0.5)
        _intervals(from_rest, [a.rest_dis.get(name) for a in assessments], index, shift)
        _intervals(stable, [a.class_stab.get(name) for a in assessments], index, shift)
    for axes, title in ((distinct, "classDis"), (from_rest, "restDis"), (stable, "classStab")):
        axes.axhline(0, color=_GREY, linestyle="--", linewidth=1)
        axes.set_title(title)
        _name_runs(axes, results, _MOST_TICKS // 2)
    distinct.set_ylabel("Corrected value")
    add_legend(figure, stable.containers, [literal(name, 20) for name in classes])
    return figure


def scatter_chart(
    points: pd.DataFrame, correlations: Mapping[str, Correlation], column: str, label: str
) -> Figure:
    """A panel for each feature: its power against `column`."""
    rows = -(-len(correlations) // 3)
    columns = min(len(correlations), 3)
    figure = new_figure(0.8 + 3.3 * columns, 3.3 * rows)
    for place, (name, found) in enumerate(correlations.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        powers = points[f"power_{name}_uv2"].astype(float)
        axes.scatter(powers, points[column], 14, COLOURS[0], alpha=0.6, linewidths=0)
        axes.set(xlabel=f"{literal(name.capitalize(), 20)} power (µV²)", ylabel=label)
        if powers.min() > 0 and powers.max() > 4 * powers.min():
            axes.set_xscale("log")
            few_decades = powers.max() < 300 * powers.min()
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if few_decades else (1,)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.set_title(f"rho = {number(found.rho)}, {p_is(found.p)}", fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def curves_chart(curves: pd.DataFrame) -> Figure:
    """A study's z-scored learning curves, with their standard errors."""
    figure = new_figure(8.6, 3.7)
    axes: Any = figure.subplots()
    order = sorted(curves["metric"].unique(), key=lambda name: "accuracy" not in name)
    _means(axes, {metric: curves[curves["metric"] == metric] for metric in order})
    axes.set_ylabel("z-score")
    figure.legend(axes.containers, order, loc="outside right center", frameon=False)
    return figure


def conditions_chart(values: pd.DataFrame, metrics: Sequence[str]) -> Figure:
    """Each participant as a thin line, and the mean of each condition, or of all."""
    values = values.dropna(subset="value").fillna({"condition": "All participants"})
    if values.empty:
        raise DataError("No feedback run was completed.")
    conditions = sorted(values["condition"].unique())
    figure, panels = new_panels(len(metrics), 3.5)
    for axes, metric in zip(panels, metrics, strict=True):
        in_percent = "accuracy" in metric
        rows = values[values["metric"] == metric]
        rows = rows.assign(value=rows["value"] * (100 if in_percent else 1))
        for (condition, _), own in rows.groupby(["condition", "participant"]):
            colour = series_style(conditions.index(condition))["color"]
            axes.plot(own["run"], own["value"], ".-", color=colour, alpha=0.25, linewidth=0.8)
        by_run = {name: rows[rows["condition"] == name].groupby("run") for name in conditions}
        _means(axes, {n: g["value"].agg(["mean", "sem"]).reset_index() for n, g in by_run.items()})
        axes.set_ylabel(metric[0].upper() + metric[1:] + (" (%)" if in_percent else ""))
    add_legend(figure, panels[0].containers, [literal(name, 24) for name in conditions])
    return figure


def series_style(index: int) -> dict[str, Any]:
    """The colour and marker of the series with this number."""
    marker = "o" if index < 0 else _MARKERS[index % len(_MARKERS)]
    return {"color": COLOURS[index % len(COLOURS)], "marker": marker, "markersize": 5}


def new_panels(count: int, height_in: float, **options: Any) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its panels side by side."""
    figure = new_figure(9.6, height_in)
    panels = figure.subplots(1, count, squeeze=False, **options)[0]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Put a legend below all the panels."""
    figure.legend(
        handles, labels, loc="outside lower center", ncols=min(len(labels), 5), frameon=False
    )


def _name_runs(axes: Any, results: Results, most: int = _MOST_TICKS) -> None:
    runs = results.counted
    if results.kind == "session":
        stride = -(-len(runs) // most)
        axes.set_xticks(range(0, len(runs), stride), [*map(results.label, runs[::stride])])
    else:
        sizes = Counter(str(run.row["session"]) for run in runs)
        edges, names = np.cumsum([0, *sizes.values()]) - 0.5, [*sizes]
        stride = -(-len(names) // most)
        axes.set_xticks(((edges[1:] + edges[:-1]) / 2)[::stride], names[::stride])
        for start, stop in zip(edges[1::2], edges[2::2], strict=False):
            axes.axvspan(start, stop, color="0.94", zorder=0, linewidth=0)
    label = "Run" if results.kind == "session" else "Session, with its runs in order"
    axes.set(xlabel=label, xlim=(-0.5, len(runs) - 0.5))


def _by_session(axes: Any, results: Results, values: pd.Series, label: str, index: int) -> None:
    """No line joins one day to the next."""
    for place, (_, own) in enumerate(values.groupby(results.counted_table["session"])):
        axes.plot(own, label=None if place else label, **series_style(index))


def _intervals(axes: Any, metrics: list[Corrected | None], index: int, shift: float) -> None:
    table = [(m.value, m.low, m.high) if m else (np.nan,) * 3 for m in metrics]
    value, low, high = np.array(table).T
    errors = np.abs([value - low, high - value])
    axes.errorbar(np.arange(len(value)) + shift, value, errors, linestyle="", **series_style(index))


def _means(axes: Any, series: Mapping[str, pd.DataFrame]) -> None:
    for index, rows in enumerate(series.values()):
        shift = 0.2 * ((index + 0.5) / len(series) - 0.5)
        axes.errorbar(
            rows["run"] + shift, rows["mean"], rows["sem"], zorder=3, **series_style(index)
        )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlabel("Feedback run")
    axes.spines[["top", "right"]].set_visible(False)
