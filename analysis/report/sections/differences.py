"""The section on what tells the tasks apart: where, at which frequencies, and what it is like."""

from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from analysis.head.drawing import literal, new_figure
from analysis.head.flat import NOSE, discs
from analysis.report.attempts import Missing
from analysis.report.document import Folded, Heading, Part, Table, Text, absent, picture
from analysis.report.measure.results import Results
from analysis.spectral.differences import BAND_NAMES
from analysis.spectral.looks import FULL_DB, Look

# From one head to the next, in radii.
_ACROSS, _DOWN = 2.4, 2.35
_LEAST_LABELLED = 0.11
_CAPTION = (
    "Power at each electrode: one task less the other, and each less the rest before its cues. "
    "From six electrodes up, each is taken against its neighbours. A ring marks a difference that "
    "shuffled cues give anywhere on the head in at most 5% of runs, once drift is allowed for. Of "
    "three or more tasks, the pair that the sentence names is drawn."
)


def differences_section(results: Results) -> list[Part]:
    """Each session's runs together, and then each run."""
    parts: list[Part] = []
    for session in results.sessions:
        if results.kind == "participant":
            parts.append(Heading(f"Session {session.number}"))
        parts += _shown("What tells the tasks apart", session.look, _CAPTION)
        by_run = [(results.label(run), run.look) for run in session.runs if run.look]
        if len(by_run) < 2:
            continue
        rows = [[label, _sentence(look)] for label, look in by_run]
        parts.append(Table("Each run by itself.", ["Run", "What it looks like"], rows, 2))
        if results.kind == "session":
            drawn = [(f"Run {label}", look) for label, look in by_run if isinstance(look, Look)]
            maps = [picture(name, look.sentence, look_chart, look) for name, look in drawn]
            parts += [Folded("Each run's maps", maps)] if maps else []
    return parts


def group_differences_section(results: Results) -> list[Part]:
    """The sentence of each session of a study."""
    rows = [[s.participant, s.number, _sentence(s.look)] for s in results.sessions]
    caption = "Each session's runs together. Each participant's own report has the maps."
    return [Table(caption, ["Participant", "Session", "What it looks like"], rows, 3)]


def _sentence(look: Look | Missing) -> str:
    return look.sentence if isinstance(look, Look) else look.reason


def _shown(name: str, look: Look | Missing, caption: str) -> list[Part]:
    if isinstance(look, Missing):
        return [absent(name, look)]
    limits = [Text(look.limits, "absent")] if look.limits else []
    return [Text(look.sentence), *limits, picture(name, caption, look_chart, look)]


def look_chart(look: Look) -> Figure:
    """A head for each band: the tasks against each other, and then each against rest."""
    rows, layout = look.maps_db, discs(look.labels)
    figure = new_figure(9.6, 0.5 + 1.7 * len(rows))
    axes: Any = figure.subplots()
    heads = np.array([(x * _ACROSS, y * _DOWN) for y, x in np.ndindex(len(rows), len(BAND_NAMES))])
    values_db = np.array([values for _, values in rows])
    ringed = np.zeros(values_db.shape, bool)
    ringed[0] = look.contrast.is_clear
    known = np.isfinite(values_db).ravel()
    centres = (heads[:, None] + layout.centres).reshape(-1, 2)[known]
    drawn = EllipseCollection(
        2 * layout.radius,
        2 * layout.radius,
        0,
        units="xy",
        offsets=centres,
        offset_transform=axes.transData,
        array=values_db.ravel()[known],
        cmap="RdBu_r",
        clim=(-FULL_DB, FULL_DB),
        edgecolors=np.where(ringed.ravel()[known], "k", "0.8").tolist(),
        linewidths=np.where(ringed.ravel()[known], 1.4, 0.3),
        rasterized=len(centres) > 400,
    )
    axes.add_collection(drawn, autolim=False)
    for head in heads if layout.on_head else ():
        axes.add_artist(Circle(head, 1, fill=False, color="0.55", linewidth=0.8, zorder=0))
        axes.plot(*(head + NOSE).T, color="0.55", linewidth=0.8)
    if layout.radius >= _LEAST_LABELLED:
        # Once is enough, on the head whose colours are likely to be palest.
        for label, at, db in zip(look.labels, layout.centres, values_db[0, 0], strict=True):
            style = {"fontsize": 5.5, "color": "w" if abs(db) > 0.6 * FULL_DB else "k"}
            axes.text(*at, literal(label, 5), ha="center", va="center", **style)
    axes.set_xticks(heads[: len(BAND_NAMES), 0], BAND_NAMES)
    axes.set_yticks(heads[:: len(BAND_NAMES), 1], [literal(name, 30) for name, _ in rows])
    axes.set(xlim=(-1.3, heads[-1, 0] + 1.3), ylim=(heads[-1, 1] + 1.3, -1.2), aspect="equal")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    figure.colorbar(drawn, ax=axes, label="Difference in power (dB)", shrink=0.7, extend="both")
    return figure
