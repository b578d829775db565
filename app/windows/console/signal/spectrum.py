"""The spectrum of each channel."""

import numpy as np

from acquisition.channels.quality import SignalCheck
from app.windows.console.panels.traces import TRACE_COLOURS
from app.windows.console.widgets.parts import Card
from app.windows.console.widgets.plots import Plot, draw_rows
from app.windows.console.widgets.theme import ACCENT

SPECTRUM_TO_HZ = 80.0


class Spectrum(Card):
    """Each channel's power spectrum, coloured by its state, and their median."""

    def __init__(self) -> None:
        self.plot = Plot(left_width=54)
        super().__init__("Spectrum (µV²/Hz): each channel, and their median", self.plot)
        colours = {**TRACE_COLOURS, "good": "#39495c"}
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
