"""Real LSL outlets for tests, made with pylsl alone. conftest.py keeps them on loopback."""

import threading
import time
import uuid

import numpy as np
import pylsl


def outlet_for(name, labels, rate_hz, kind="EEG", channel_format="float32"):
    info = pylsl.StreamInfo(name, kind, len(labels), rate_hz, channel_format, "test-source")
    info.set_channel_labels(list(labels))
    return pylsl.StreamOutlet(info)


def unique_name():
    return f"amp's-{uuid.uuid4().hex[:8]}"


class Sender:
    """Streams a simulated participant faster than real time, with stamps at the true spacing."""

    def __init__(self, participant, name=None, speed=8, chunk=10, first_stamp=None, unit_s=1.0):
        self.name = name or unique_name()
        self.sent = []
        self.flowing = True
        self.to_drop = 0
        self.stamp = first_stamp or pylsl.local_clock()
        self._stop = threading.Event()
        outlet = outlet_for(self.name, participant.labels, participant.rate_hz)
        arguments = (outlet, participant, speed, chunk, unit_s)
        self._thread = threading.Thread(target=self._send, args=arguments)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._stop.set()
        self._thread.join()

    def _send(self, outlet, participant, speed, chunk, unit_s):
        due_s = time.monotonic()
        while not self._stop.is_set():
            # In real time it keeps to the clock, or on a busy machine it would be called late.
            due_s = (
                due_s if speed == 1 else time.monotonic()
            ) + chunk / participant.rate_hz / speed
            time.sleep(max(due_s - time.monotonic(), 0))
            if self.flowing:
                dropped, self.to_drop = self.to_drop, 0
                steps = dropped + np.arange(1, chunk + 1)
                stamps = self.stamp + steps / participant.rate_hz / unit_s
                self.stamp = stamps[-1]
                self.sent.append(participant.generate(chunk))
                outlet.push_chunk(self.sent[-1], stamps.tolist())
