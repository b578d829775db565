"""What the signal check shows, worked out on a worker's thread."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.signal import butter, sosfilt

from acquisition.channels.layout import ChannelLayout, infer_layout
from acquisition.channels.profiles import saved_profile_for
from acquisition.channels.quality import SignalCheck, check_signal
from app.runtime.sources import Source

CHECK_S = 4.0
LEAST_S = 2.0
TRACE_S = 6.0
SETTLING_S = 1.0
HIGH_PASS_HZ = 1.0
TRACE_BINS_PER_S = 60


@dataclass(frozen=True)
class SignalSnapshot:
    """One look at the signal: its channels, their quality and the delivery delay."""

    layout: ChannelLayout
    check: SignalCheck
    delay_s: float


def read_quality(source: Source, in_use: ChannelLayout | None) -> SignalSnapshot | None:
    """A snapshot of the last seconds, or None until there is enough signal.

    Without a layout in use, each snapshot finds the channels anew.
    """
    header = source.header
    raw, stamps, _ = source.ring.recent(CHECK_S)
    if len(raw) < LEAST_S * header.rate_hz:
        return None
    layout = in_use or infer_layout(header, raw, saved_profile_for(header), stamps)
    return SignalSnapshot(layout, check_signal(raw, stamps, header, layout), _delay_s(source))


def _delay_s(source: Source) -> float:
    """How old the newest sample was when it arrived."""
    _, stamps, arrived_s = source.ring.recent(0.5)
    return source.delivery_delay_s(stamps[-1]) - (time.perf_counter() - arrived_s)


def read_traces(
    source: Source, layout: ChannelLayout, columns: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Seconds before now, and a row of µV for each column, without its offset and drift.

    Each bin gives its least and greatest value, so that hum and spikes survive the thinning.
    """
    scales = dict(zip(layout.columns, layout.scales_to_uv, strict=True))
    scales |= {dead.column: dead.scale_to_uv for dead in layout.dead}
    raw = source.ring.recent(TRACE_S + SETTLING_S).raw
    with np.errstate(invalid="ignore", over="ignore"):
        signal_uv = raw[:, columns].T * np.array([[scales[column]] for column in columns], float)
        signal_uv = np.nan_to_num(signal_uv - signal_uv[:, :1], posinf=0, neginf=0)
    filtered = sosfilt(_high_pass(layout.rate_hz), signal_uv)
    size = max(round(layout.rate_hz / TRACE_BINS_PER_S), 1)
    count = min(len(raw), round(TRACE_S * layout.rate_hz)) // size
    bins = filtered[:, len(raw) - count * size :].reshape(len(columns), count, size)
    extremes = np.stack([bins.min(axis=2), bins.max(axis=2)], axis=2).reshape(len(columns), -1)
    return np.linspace(-count * size / layout.rate_hz, 0, 2 * count), extremes


@cache
def _high_pass(rate_hz: float) -> np.ndarray:
    return butter(2, min(HIGH_PASS_HZ, rate_hz / 4), "highpass", fs=rate_hz, output="sos")
