"""The signal check: which electrodes need attention, and what to do about them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtWidgets import QPlainTextEdit, QWidget

from acquisition.channels.layout import ChannelLayout
from acquisition.channels.quality import SignalCheck
from acquisition.text import counted
from app.runtime.sources import Source
from app.windows.console.panels.envelope import live_feed
from app.windows.console.panels.head_maps import QualityMap
from app.windows.console.panels.traces import TRACE_COLOURS, Traces
from app.windows.console.signal.channel_dialog import ChannelDialog
from app.windows.console.signal.snapshot import SignalSnapshot, read_quality
from app.windows.console.widgets.parts import (
    STRETCH,
    Card,
    Figure,
    Label,
    Line,
    button,
    column,
    row,
    stretched,
)
from app.windows.console.widgets.plots import Plot, draw_rows
from app.windows.console.widgets.theme import ACCENT
from app.windows.console.widgets.wording import for_console
from app.windows.console.workers import Workers

TICK_MS = 100
TICKS_A_CHECK = 10
_NO_SAMPLES = "Waiting for samples. If none come, start acquisition in the amplifier's program."

_UNFIT = "The signal is not fit for a session: see “To fix”."
SPECTRUM_TO_HZ = 80.0


class SignalPage(QWidget):
    """The page on which the signal is checked, before a session or between runs."""

    back = pyqtSignal()
    accepted = pyqtSignal()

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self.reading: SignalSnapshot | None = None
        self.hint = Line(role="quiet")
        self.traces, self.spectrum, self.head = Traces(), Spectrum(), QualityMap()
        self.advice = QPlainTextEdit()
        self.advice.setReadOnly(True)
        self.rate = Figure("Measured rate", 120)
        self.delay = Figure("Delivery delay", 120)
        self.mains = Figure("Mains hum", 120)
        self._workers = workers
        self._source: Source | None = None
        self._in_use: ChannelLayout | None = None
        self._wants_dialog = False
        self._ticks = 0
        self._back = button("Back", self.back.emit)
        self._channels = button("Correct the channels…", self._correct_channels)
        self._accept = button("", self.accepted.emit, "primary", "Space")
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)
        heading = column(Label("Check the signal", "title"), self.hint, gap=2)
        top = stretched(row(heading, self.rate, self.delay, self.mains), 1)
        left = stretched(column(self.traces, self.spectrum), 2, 1)
        right = stretched(column(Card("Electrodes", self.head), Card("To fix", self.advice)), 2, 1)
        bottom = row(self._back, self._channels, STRETCH, self._accept)
        self.setLayout(stretched(column(top, stretched(row(left, right), 2, 1), bottom), 0, 1, 0))

    def attach(self, source: Source, in_use: ChannelLayout | None, correct_first: bool) -> None:
        """Begin to check this source.

        `in_use` is the layout of a session under way, whose channels can no longer change.
        """
        self._source, self._in_use, self._wants_dialog = source, in_use, correct_first
        self._ticks = 0
        self._back.setVisible(in_use is None)
        self._channels.setVisible(in_use is None)
        self._channels.setEnabled(False)
        self._show_nothing("Listening to the signal…", "")

    def detach(self) -> None:
        self._source = None

    def showEvent(self, event: object) -> None:
        self._timer.start(TICK_MS)

    def hideEvent(self, event: object) -> None:
        self._timer.stop()

    def _tick(self) -> None:
        source, worker = self._source, self._workers.signal
        if source is None:
            return
        if reading := self.reading:
            faults = {it.label: it.state for it in reading.check.channels if it.state != "good"}
            self.traces.show_feed(live_feed(source.ring, reading.layout), faults)
        if worker.pending:
            return
        if self._ticks % TICKS_A_CHECK == 0:
            show = self._if_current(source, partial(self._show, source))
            failed = self._if_current(source, self._show_failure)
            worker.submit(partial(read_quality, source, self._in_use), show, failed)
        self._ticks += 1

    def _if_current(self, source: Source, show: Callable[[Any], None]) -> Callable[[Any], None]:
        return lambda answer: show(answer) if source is self._source else None

    def _show(self, source: Source, reading: SignalSnapshot | None) -> None:
        if source.problem and source.problem != source.watch.problem:
            self._show_nothing("There is no signal.", source.problem, "bad")
            return
        if reading is None:
            waited = self._ticks > 4 * TICKS_A_CHECK
            self._show_nothing("Listening to the signal…", _NO_SAMPLES if waited else "")
            return
        self.reading, check = reading, reading.check
        self.head.show_states([(channel.label, channel.state) for channel in check.channels])
        self.spectrum.show_check(check)
        self.rate.value.say(f"{check.measured_rate_hz:.0f} Hz")
        delay_ms = 1e3 * reading.delay_s
        self.delay.value.say("unknown" if math.isnan(delay_ms) else f"{max(delay_ms, 0):.0f} ms")
        self.mains.value.say(f"at {check.mains_hz:g} Hz" if check.mains_hz else "none seen")
        self.hint.say(*((_UNFIT, "bad") if source.problem else _verdict(reading)))
        advice = [source.problem, *check.advice] if source.problem else check.advice
        self._advise([*(advice or ["Nothing to fix."]), *reading.layout.notices])
        # A wireless link has bad moments, so the last word is the session's, which looks longer.
        self._offer_step("Begin anyway" if check.blocks_calibration else "Begin the session", True)
        self._offer_channels()

    def _show_failure(self, problem: str) -> None:
        self._show_nothing("The signal cannot be used yet.", problem, "bad")
        self._offer_channels()

    def _show_nothing(self, hint: str, advice: str, role: str = "quiet") -> None:
        self.reading = None
        self.hint.say(hint, role)
        self._advise([advice])
        self.head.show_states([])
        self.traces.clear()
        self.spectrum.clear()
        for figure in (self.rate, self.delay, self.mains):
            figure.value.say("–")
        self._offer_step("Begin the session", False)

    def _offer_step(self, label: str, is_possible: bool) -> None:
        self._accept.setText(f"{'Back to the runs' if self._in_use else label} (Space)")
        self._accept.setEnabled(is_possible or self._in_use is not None)

    def _advise(self, lines: list[str]) -> None:
        text = for_console("\n\n".join(lines))
        if text != self.advice.toPlainText():
            self.advice.setPlainText(text)

    def _offer_channels(self) -> None:
        self._channels.setEnabled(True)
        if self._wants_dialog:
            self._wants_dialog = False
            self._correct_channels()

    def _correct_channels(self) -> None:
        if self._source:
            ChannelDialog(self, self._source, self._workers.signal).open()


def _verdict(reading: SignalSnapshot) -> tuple[str, str]:
    check = reading.check
    poor = sum(channel.state != "good" for channel in check.channels)
    if check.blocks_calibration:
        return _UNFIT, "bad"
    if poor:
        count = f"{poor} of {counted(len(check.channels), 'channel')}"
        needs = "needs" if poor == 1 else "need"
        return f"{count} {needs} attention: see “To fix”.", "warning"
    if len(check.channels) == 1:
        return "The channel looks good.", "good"
    return f"All {len(check.channels)} channels look good.", "good"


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
