"""The signal check before a session: which electrodes need attention, and what to do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.channels.column_stats import ColumnStats, column_stats, finite, power_density
from acquisition.channels.columns import dead_state
from acquisition.channels.layout import ChannelLayout
from acquisition.header import StreamHeader
from acquisition.text import listed
from acquisition.timing.gaps import burst_s, measured_rate_hz
from acquisition.timing.rates import stamps_are_milliseconds

State = Literal["good", "flat", "railed", "noisy", "mains"]

# Rules of thumb, well above what sound EEG gives. They are no measure of impedance.
NOISY_UV = 50.0
NOISY_TIMES_MEDIAN = 5.0
MAINS_UV = 20.0
CLIPPED_SHARE = 0.05
RATE_TOLERANCE = 0.1
SLOW_BURST_S = 0.2

_REMEDIES = {
    "flat": "No signal on {}: check that the electrode is plugged in and its channel switched on.",
    "railed": "At the amplifier's limit on {}: reseat the electrode, and check the reference.",
    "noisy": "Noise on {}: add gel or part the hair, fix loose cables, and relax jaw and neck.",
    "mains": "Mains hum on {}: improve the contact and the ground; move power cables away.",
}


@dataclass(frozen=True)
class ChannelCheck:
    """The verdict on one electrode."""

    label: str
    column: int
    state: State


@dataclass(frozen=True, eq=False)
class SignalCheck:
    """The verdict on a stream's last few seconds, with advice.

    `spectrum_uv2_per_hz` is Welch's, with a row for each of `channels`, in stream order.
    """

    channels: list[ChannelCheck]
    mains_hz: float | None
    measured_rate_hz: float
    frequencies_hz: np.ndarray
    spectrum_uv2_per_hz: np.ndarray
    advice: list[str]
    blocks_calibration: bool


def check_signal(
    raw: np.ndarray,
    stamps: np.ndarray,
    header: StreamHeader,
    layout: ChannelLayout,
    known_faults: Mapping[int, State] | None = None,
) -> SignalCheck:
    """Judge the last few seconds, `raw` (samples, columns), of every EEG channel, used or not.

    `known_faults` are another judge's, by column. No such channel is called good.
    """
    used = zip(layout.columns, layout.labels, layout.scales_to_uv, strict=True)
    eeg = sorted([*used, *((dead.column, dead.label, dead.scale_to_uv) for dead in layout.dead)])
    with np.errstate(invalid="ignore", over="ignore"):
        signal_uv = raw[:, [column for column, _, _ in eeg]] * np.array([it[2] for it in eeg])
    stats = column_stats(signal_uv, layout.rate_hz)
    measured_hz = measured_rate_hz(stamps)
    if stats is None:
        waiting = ["Too few samples have arrived to judge: check that the amplifier is sending."]
        return SignalCheck([], None, measured_hz, np.empty(0), np.empty((0, 0)), waiting, True)
    frequencies_hz, spectrum = _welch(signal_uv, layout.rate_hz)
    mains_hz, hum_uv = _mains(frequencies_hz, spectrum)
    known = known_faults or {}
    channels = [
        ChannelCheck(label, column, known.get(column, state) if state == "good" else state)
        for (column, label, _), state in zip(eeg, _states(stats, hum_uv), strict=True)
    ]
    blocking = _blocking_advice(stamps, measured_hz, header, layout, channels)
    advice = blocking + _advice(channels, burst_s(stamps), layout)
    return SignalCheck(
        channels, mains_hz, measured_hz, frequencies_hz, spectrum, advice, bool(blocking)
    )


def _welch(signal_uv: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """One-second Hann segments, overlapping by half. SciPy's takes a second to import."""
    length = min(len(signal_uv), max(16, round(rate_hz)))
    segments = sliding_window_view(finite(signal_uv.T)[0], length, axis=1)
    frequencies_hz, density = power_density(segments[:, :: length - length // 2], rate_hz)
    return frequencies_hz, density.mean(axis=1)


def _mains(frequencies_hz: np.ndarray, spectrum: np.ndarray) -> tuple[float | None, np.ndarray]:
    """The mains frequency, if a peak stands out there, and each channel's hum in µV."""
    hums_uv = {}
    for mains_hz in (50.0, 60.0):
        distance_hz = np.abs(frequencies_hz - mains_hz)
        peak, around = distance_hz <= 1.5, (distance_hz > 2.5) & (distance_hz <= 7)
        if peak.any() and around.any():
            power = spectrum[:, peak].sum(axis=1)
            background = np.median(spectrum[:, around], axis=1) * peak.sum()
            excess = np.where(power > 5 * background, power - background, 0.0)
            if excess.any():
                hums_uv[mains_hz] = np.sqrt(excess * frequencies_hz[1])
    if not hums_uv:
        return None, np.zeros(len(spectrum))
    return max(hums_uv.items(), key=lambda item: item[1].sum())


def _states(stats: ColumnStats, hum_uv: np.ndarray) -> list[State]:
    live_uv = stats.amplitude[stats.still_share <= 0.9]
    typical_uv = float(np.median(live_uv)) if len(live_uv) else 0.0
    noisy_uv = min(NOISY_UV, max(NOISY_TIMES_MEDIAN * typical_uv, NOISY_UV / 2))
    states: list[State] = []
    for index, amplitude_uv in enumerate(stats.amplitude):
        state: State = dead_state(stats, index, 1.0, typical_uv)
        if state == "good":
            if stats.missing_share[index]:
                state = "noisy"
            elif stats.clipped_share[index] > CLIPPED_SHARE and amplitude_uv > NOISY_UV / 2:
                state = "railed"
            elif amplitude_uv > noisy_uv:
                state = "noisy"
            elif hum_uv[index] > MAINS_UV:
                state = "mains"
        states.append(state)
    return states


def _blocking_advice(
    stamps: np.ndarray,
    measured_hz: float,
    header: StreamHeader,
    layout: ChannelLayout,
    channels: list[ChannelCheck],
) -> list[str]:
    if all(channel.state in ("flat", "railed") for channel in channels):
        return ["No channel has a signal: check the amplifier, the reference and the ground."]
    if stamps_are_milliseconds(stamps, layout.rate_hz):
        return ["The stream's stamps are in milliseconds. Update the amplifier's program."]
    expected_hz = header.rate_hz if layout.rate_is_wrong else layout.rate_hz
    # Over a short stretch one late burst looks like another rate.
    tolerance = max(RATE_TOLERANCE, min(0.3, 0.5 * layout.rate_hz / len(stamps)))
    if not measured_hz or abs(measured_hz / expected_hz - 1) <= tolerance:
        return []
    return [
        f"{measured_hz:.0f} samples arrive each second, not {expected_hz:g}. If the link is "
        "wireless, move the receiver closer and charge the battery. Otherwise correct the rate "
        "in the amplifier's program, or set rate_hz in a device profile."
    ]


def _advice(channels: list[ChannelCheck], burst: float, layout: ChannelLayout) -> list[str]:
    advice = [
        remedy.format(listed(labels))
        for state, remedy in _REMEDIES.items()
        if (labels := [channel.label for channel in channels if channel.state == state])
    ]
    unused = {dead.column for dead in layout.dead}
    if back := [it.label for it in channels if it.column in unused and it.state == "good"]:
        advice.append(f"The signal is back on {listed(back)}: connect again to use it.")
    if burst > SLOW_BURST_S:
        advice.append(
            f"Samples come in bursts {burst:.1f} s apart, so feedback will lag and jump. Lower the "
            "chunk size in the amplifier's program, or a USB dongle's latency timer to 1 ms."
        )
    return advice
