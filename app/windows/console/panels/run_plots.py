"""The last seconds of the classifier's output and of muscle power."""

from itertools import groupby

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QGridLayout

from app.windows.console.widgets.parts import Card, Label, Line, choice
from app.windows.console.widgets.plots import Plot
from app.windows.console.widgets.theme import WARNING
from feedback.visual.colours import QUIET_TEXT, TASK_COLOURS, task_colours
from protocols.definition.schema import Protocol
from protocols.messages.events import Update

SHOWN_S = 20
LEGEND_COLUMNS = 3
_TICKS: dict[float, str] = {-18: "−18 s", -12: "−12 s", -6: "−6 s", 0: "now"}


def _recent_plot() -> Plot:
    plot = Plot()
    plot.fix_x(-SHOWN_S - 0.5, 0.9, _TICKS)
    return plot


class OutputPlot(Card):
    """A line for each class, under a strip that shows which class was cued."""

    def __init__(self) -> None:
        self.plot = _recent_plot()
        self.legend, grid = [Line() for _ in TASK_COLOURS], QGridLayout()
        grid.setSpacing(0)
        for index, label in enumerate(self.legend):
            grid.addWidget(label, *divmod(index, LEGEND_COLUMNS))
        super().__init__("Classifier output", grid, self.plot)
        self.body.setStretchFactor(self.plot, 1)
        self.curves = [self.plot.curve(colour) for colour in TASK_COLOURS]
        self._cues = [self.plot.curve(colour, width=5) for colour in TASK_COLOURS]
        self._names: tuple[str, ...] = ()

    def use_protocol(self, protocol: Protocol) -> None:
        self._names = names = protocol.class_names
        colours = task_colours(protocol)
        for index, (label, *curves) in enumerate(
            zip(self.legend, self.curves, self._cues, strict=True)
        ):
            label.setVisible(index < len(names))
            for curve in curves:
                curve.setData([], [])
                curve.setVisible(index < len(names))
        for name, label, *curves in zip(names, self.legend, self.curves, self._cues, strict=False):
            label.setStyleSheet(f"color: {colours[name]};")
            label.say(f"— {name}")
            for curve in curves:
                curve.setPen(colours[name], width=curve.opts["pen"].width())

    def show_updates(self, updates: list[Update], times_s: np.ndarray) -> None:
        absent = (np.nan,) * len(self._names)
        scores = np.array([update.scores or absent for update in updates]).reshape(-1, len(absent))
        sizes = np.abs(scores[np.isfinite(scores)])
        self.heading.say("Classifier output" if sizes.size else "Cues (no decoder yet)")
        limit = self.plot.fit_y(float(sizes.max()) if sizes.size else 1.0, symmetric=True)
        spans: dict[str | None, list[float]] = {}
        for cue, steps in groupby(range(len(updates)), lambda step: updates[step].scene.cue):
            first, *later = steps
            spans.setdefault(cue, []).extend(times_s[[first, max(later, default=first)]])
        for index, name in enumerate(self._names):
            self.curves[index].setData(times_s, scores[:, index])
            ends = np.array(spans.get(name, []))
            self._cues[index].setData(ends, np.full(len(ends), 1.14 * limit), connect="pairs")


class PowerPlot(Card):
    """One of the protocol's band-power features, against the participant's threshold."""

    def __init__(self) -> None:
        self.plot = _recent_plot()
        super().__init__("Muscle power", self.plot)
        self.curve = self.plot.curve(QUIET_TEXT)
        self.threshold = self.plot.curve(WARNING)
        self.features = choice()
        self.features.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.remark = Label(role="quiet")
        self.top.addWidget(self.remark)
        self.top.addWidget(self.features)

    def use_protocol(self, protocol: Protocol) -> None:
        self.features.clear()
        self.features.addItems(protocol.features)
        self.features.setCurrentText(protocol.relax_sound.feature)
        self.features.setVisible(len(protocol.features) > 1)

    def show_updates(
        self, updates: list[Update], times_s: np.ndarray, thresholds_uv2: dict[str, float]
    ) -> None:
        index, name = self.features.currentIndex(), self.features.currentText()
        powers = np.array([update.powers[index] if name else np.nan for update in updates])
        known, threshold = powers[np.isfinite(powers)], thresholds_uv2.get(name)
        self.heading.say(f"{(name or 'muscle').capitalize()} power (µV²)")
        if threshold is not None:
            self.remark.say(f"— threshold {threshold:.3g}", "warning")
        else:
            self.remark.say("no threshold" if known.size else "not measured", "quiet")
        # One clench must not flatten all the rest.
        usual = 1.3 * float(np.sort(known)[int(0.9 * known.size)]) if known.size else 0.0
        limit = self.plot.fit_y(max(usual, 1.5 * (threshold or 0)) or 1.0, symmetric=False)
        self.curve.setData(times_s, np.minimum(powers, 1.1 * limit))
        self.threshold.setVisible(threshold is not None)
        self.threshold.setData([-SHOWN_S, 0], [threshold or 0] * 2)
