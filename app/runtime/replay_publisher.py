"""A recording as live LSL streams: its signal, its markers, and what the engine makes of them."""

import time
from collections import deque

import numpy as np

from acquisition.errors import InputError
from acquisition.live import lsl
from acquisition.live.amplifier import differences
from analysis.runs.recorded_run import RecordedRun
from app.runtime.publisher import Publisher, marker_header, open_outlet
from protocols.messages.events import Event, RunEnded

RECORDED_MARKERS = "bcicoach-recorded-markers"
LISTENER_WAIT_S = 5.0
# Lets a listener connect to the other streams at the start, and drain them at the end.
GRACE_S = 1.0


class ReplayPublisher:
    """The outlets of a replay.

    Stamps keep the recording's spacing at any speed, so markers stay on their samples.
    """

    def __init__(self, first: RecordedRun) -> None:
        header, simulated = first.recording.header, first.setup.simulated
        self._header = header
        self._outlets = [
            open_outlet(header),
            open_outlet(marker_header(RECORDED_MARKERS, simulated)),
        ]
        self._ours = Publisher(first.setup.protocol, simulated)
        self._classes = first.setup.protocol.class_names
        self._next_stamp = 0.0
        self.begin(first)

    def wait_for_listeners(self) -> None:
        """Give another program a few seconds to connect, so that it misses nothing."""
        deadline_s = time.monotonic() + LISTENER_WAIT_S
        while time.monotonic() < deadline_s and not self._outlets[0].has_consumers():
            time.sleep(0.05)
        time.sleep(GRACE_S)

    def begin(self, run: RecordedRun) -> None:
        """Go on to another run, which must fit the same streams."""
        recording = run.recording
        changes = differences(self._header, recording.header)
        if changes or run.setup.protocol.class_names != self._classes:
            raise InputError(
                f"{recording.path} differs from the first file in its signal or classes, so it "
                "cannot go on the same streams. Publish it by itself."
            )
        self._run, self._sent = run, 0
        self._markers = deque(sorted(recording.markers, key=lambda marker: marker.sample))

    def take(self, event: Event, muted: bool) -> None:
        """Send the signal up to an event, then the event. `muted` passes over both."""
        stop = self._run.samples if isinstance(event, RunEnded) else event.sample
        if stop > self._sent:
            self._send_until(stop, muted)
        if not muted:
            self._ours.take(event, self._next_stamp or None)

    def close(self) -> None:
        time.sleep(GRACE_S)
        self._ours.close()
        self._outlets.clear()

    def _send_until(self, stop: int, muted: bool) -> None:
        start, self._sent = self._sent, stop
        markers = []
        while self._markers and self._markers[0].sample < stop:
            markers.append(self._markers.popleft())
        if muted:
            return
        rate_hz, now = self._run.setup.rate_hz, lsl.local_clock()
        if now - self._next_stamp > 1.0:  # At the start, and after a pause.
            self._next_stamp = now - (stop - start) / rate_hz
        stamps = self._next_stamp + np.arange(stop - start + 1) / rate_hz
        self._next_stamp = float(stamps[-1])
        self._outlets[0].push(self._run.recording.raw[start:stop], stamps[:-1].tolist())
        for marker in markers:
            self._outlets[1].push([[marker.text]], [float(stamps[max(marker.sample - start, 0)])])
