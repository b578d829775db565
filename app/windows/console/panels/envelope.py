"""The last seconds of a signal, thinned for drawing."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from acquisition.channels.layout import ChannelLayout
from acquisition.live.ring import RingBuffer

TRACE_S = 6.0
SETTLING_S = 1.0
HIGH_PASS_HZ = 1.0
BINS_PER_S = 60


class Feed(NamedTuple):
    """A signal that has reached the sample `position`, live or in a recording.

    `read(start, stop)` gives raw samples, shape (samples, columns). `origin` is the same object for
    as long as the signal is.
    """

    origin: object
    layout: ChannelLayout
    position: int
    read: Callable[[int, int], np.ndarray]


def live_feed(ring: RingBuffer, layout: ChannelLayout) -> Feed:
    """The signal that is coming in. It is read from the ring, and so costs processing nothing."""
    return Feed(ring, layout, ring.written, ring.between)


class Electrode(NamedTuple):
    """An EEG channel, whether or not it is in use."""

    column: int
    label: str
    scale_to_uv: float


def electrodes_of(layout: ChannelLayout) -> list[Electrode]:
    """The channels in use and those left out as dead, in the stream's order."""
    in_use = map(Electrode, layout.columns, layout.labels, layout.scales_to_uv)
    return sorted(
        [*in_use, *(Electrode(it.column, it.label, it.scale_to_uv) for it in layout.dead)]
    )


class Envelope:
    """The least and greatest value of each column in each short bin, so hum and spikes survive.

    Each sample is read once, so following a signal costs the same however long the traces are.
    """

    def __init__(self) -> None:
        self.bin_s = 1 / BINS_PER_S
        self._origin: object = None
        self._end = 0
        self._extremes = np.empty((0, 2, 0))

    def follow(self, feed: Feed) -> bool:
        """Take in what is new, and return whether anything was. A jump starts it afresh."""
        size = max(round(feed.layout.rate_hz / BINS_PER_S), 1)
        self.bin_s = size / feed.layout.rate_hz
        kept, end = round((TRACE_S + SETTLING_S) / self.bin_s), feed.position // size
        earliest = max(end - kept, 0)
        goes_on = feed.origin is self._origin and earliest <= self._end <= end
        if goes_on and end == self._end:
            return False
        raw = feed.read((self._end if goes_on else earliest) * size, end * size)
        bins = raw[len(raw) % size :].reshape(len(raw) // size, size, raw.shape[1])
        new = np.stack([bins.min(axis=1), bins.max(axis=1)], axis=1)
        self._extremes = np.concatenate([self._extremes, new])[-kept:] if goes_on else new
        self._origin, self._end = feed.origin, end
        return True

    def traces_uv(self, electrodes: Sequence[Electrode]) -> np.ndarray:
        """Each bin's least and greatest value in turn, without offset and drift, the newest last.

        The shape is (electrodes, 2 * bins). What was not a number is drawn as the first value.
        """
        if not len(self._extremes) or not electrodes:
            return np.empty((len(electrodes), 0))
        chosen = self._extremes[:, :, [it.column for it in electrodes]].astype(float)
        is_number = np.isfinite(chosen)
        first = chosen[is_number[:, 0].argmax(axis=0), 0, np.arange(len(electrodes))]
        with np.errstate(invalid="ignore", over="ignore"):
            scaled = (chosen - first) * [it.scale_to_uv for it in electrodes]
        extremes_uv = np.nan_to_num(scaled, posinf=0, neginf=0).clip(-1e9, 1e9)
        keep = np.exp(-2 * np.pi * HIGH_PASS_HZ * self.bin_s)
        for _ in range(2):  # One pass would leave a steady drift as an offset.
            drift_uv = lfilter([1 - keep], [1, -keep], extremes_uv.mean(axis=1), axis=0)
            extremes_uv -= drift_uv[:, None]
        return extremes_uv[-round(TRACE_S / self.bin_s) :].reshape(-1, len(electrodes)).T
