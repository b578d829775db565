"""An amplifier in a process of its own, which notes when it pushed each chunk."""

import multiprocessing
import time
import uuid
from multiprocessing.connection import Connection
from typing import Self

import numpy as np

from acquisition.header import StreamHeader
from acquisition.live import lsl
from acquisition.simulator import SimulatedParticipant, cap_labels

CHUNK_S = 0.008
LOOP_S = 60


def simulated_signal(channels: int, rate_hz: int, length_s: float) -> np.ndarray:
    """A simulated participant's EEG, as float32 of shape (samples, channels)."""
    participant = SimulatedParticipant(labels=cap_labels(channels), rate_hz=rate_hz)
    return participant.generate(round(length_s * rate_hz))


def header_for(channels: int, rate_hz: int) -> StreamHeader:
    """The header of a simulated EEG stream, under a name of its own."""
    name = f"benchmark-{uuid.uuid4().hex[:8]}"
    described = (cap_labels(channels), ("microvolts",) * channels, ("eeg",) * channels)
    return StreamHeader(name, "eeg", channels, rate_hz, "float32", *described, name, simulated=True)


class BenchAmplifier:
    """An LSL outlet that pushes every 8 ms, stamping samples evenly.

    `pushed_at` works once it has been closed.
    """

    def __init__(self, channels: int, rate_hz: int) -> None:
        self.header = header_for(channels, rate_hz)
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(self.header, theirs), daemon=True)
        self._process.start()
        self._pipe.recv()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pipe.send("stop")
        self._last_stamps, self._pushed_s = np.array(self._pipe.recv()).T
        self._process.join()

    def pushed_at(self, stamps: np.ndarray) -> np.ndarray:
        """When the push of the sample with each stamp began, on LSL's clock."""
        half_a_sample_s = 0.5 / self.header.rate_hz
        return self._pushed_s[np.searchsorted(self._last_stamps, stamps - half_a_sample_s)]


def _serve(header: StreamHeader, pipe: Connection) -> None:
    rate_hz, chunk = int(header.rate_hz), round(CHUNK_S * header.rate_hz)
    signal = simulated_signal(header.channel_count, rate_hz, LOOP_S)
    signal = np.concatenate([signal, signal[::-1]])  # Mirrored, so that the loop has no seam.
    outlet, log, sent = lsl.Outlet(header), [], 0
    pipe.send("ready")
    start_s = lsl.local_clock()
    while not pipe.poll():
        indices = sent + np.arange(chunk)
        stamps = (start_s + (indices + 1) / rate_hz).tolist()
        samples = signal[indices % len(signal)]
        time.sleep(max(0.0, stamps[-1] - lsl.local_clock()))
        log.append((stamps[-1], lsl.local_clock()))
        outlet.push(samples, stamps)
        sent += chunk
    pipe.send(log)
