"""The scrolling traces and the spectrum."""

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtWidgets import QScrollBar

from acquisition.channels.quality import ChannelCheck, SignalCheck
from acquisition.text import printable
from app.windows.console.panels.head_maps import STATES
from app.windows.console.signal.snapshot import TRACE_S
from app.windows.console.widgets.parts import Card, choice, row
from app.windows.console.widgets.plots import Plot, draw_rows
from app.windows.console.widgets.theme import ACCENT

TRACES_AT_ONCE = 16
SPACINGS_UV = (50, 100, 200, 500)
SPECTRUM_TO_HZ = 80.0
_TRACE_COLOURS = {**{state: colour for state, (colour, _) in STATES.items()}, "good": "#8fb8d4"}


class Traces(Card):
    """The last seconds of each channel, coloured by its state."""

    def __init__(self) -> None:
        self.plot = Plot(left_width=54)
        self.scroll_bar = QScrollBar(Qt.Orientation.Vertical)
        self.scroll_bar.setPageStep(TRACES_AT_ONCE)
        super().__init__("Signal above 1 Hz", row(self.plot, self.scroll_bar, gap=2))
        self.spacing = choice([f"{spacing} µV between traces" for spacing in SPACINGS_UV])
        self.spacing.setMinimumContentsLength(17)
        self.spacing.setCurrentIndex(1)
        self.top.addWidget(self.spacing)
        self.curves = {state: self.plot.curve(colour) for state, colour in _TRACE_COLOURS.items()}
        self.plot.fix_x(-TRACE_S, 0, {-6: "−6 s", -4: "−4 s", -2: "−2 s", 0: "now"})
        self._labels: list[str] = []

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        self.scroll_bar.wheelEvent(event)

    def in_view(self, channels: list[ChannelCheck]) -> list[ChannelCheck]:
        """The channels that the scroll bar has brought into view."""
        self.scroll_bar.setMaximum(max(len(channels) - TRACES_AT_ONCE, 0))
        self.scroll_bar.setVisible(len(channels) > TRACES_AT_ONCE)
        return channels[self.scroll_bar.value() :][:TRACES_AT_ONCE]

    def show_traces(
        self, channels: list[ChannelCheck], times_s: np.ndarray, traces_uv: np.ndarray
    ) -> None:
        if (labels := [printable(channel.label)[:6] for channel in channels]) != self._labels:
            self._labels = labels
            self.plot.fix_y(-len(labels), 1, {-index: text for index, text in enumerate(labels)})
        rows = np.clip(traces_uv / SPACINGS_UV[self.spacing.currentIndex()], -1, 1)
        rows -= np.arange(len(rows))[:, None]
        for state, curve in self.curves.items():
            draw_rows(curve, times_s, rows[[channel.state == state for channel in channels]])

    def clear(self) -> None:
        self.show_traces([], np.empty(0), np.empty((0, 0)))


class Spectrum(Card):
    """Each channel's power spectrum, coloured by its state, and their median."""

    def __init__(self) -> None:
        self.plot = Plot(left_width=54)
        super().__init__("Spectrum (µV²/Hz): each channel, and their median", self.plot)
        colours = {**_TRACE_COLOURS, "good": "#39495c"}
        self.curves = {state: self.plot.curve(colour) for state, colour in colours.items()}
        self.median = self.plot.curve(ACCENT)
        ticks = {float(hz): f"{hz} Hz" for hz in range(10, int(SPECTRUM_TO_HZ), 10)}
        self.plot.fix_x(1, SPECTRUM_TO_HZ, ticks)
        self.plot.fix_y(-3, 3.5, {-2: "0.01", 0: "1", 2: "100"})

    def show_check(self, check: SignalCheck) -> None:
        shown = (check.frequencies_hz >= 1) & (check.frequencies_hz <= SPECTRUM_TO_HZ)
        hertz = check.frequencies_hz[shown]
        logs = np.log10(np.clip(np.nan_to_num(check.spectrum_uv2_per_hz[:, shown]), 1e-3, 3e3))
        for state, curve in self.curves.items():
            draw_rows(curve, hertz, logs[[channel.state == state for channel in check.channels]])
        self.median.setData(hertz, np.median(logs, axis=0) if logs.size else hertz)

    def clear(self) -> None:
        for curve in (*self.curves.values(), self.median):
            curve.setData([], [])
