"""Whether a signal is EEG yet, or still the noise of electrodes that are not on a head."""

import numpy as np

from acquisition.channels.column_stats import column_stats, filled
from acquisition.channels.layout import ChannelLayout
from acquisition.channels.profiles import DeviceProfile
from acquisition.channels.units import SCALES_TO_UV, voltage_unit
from acquisition.header import StreamHeader

# Root mean square from 4 to 30 Hz. In its declared unit, a signal of this size is taken for EEG.
USUAL_UV = (0.5, 100.0)
LOW_BAND_HZ, HIGH_BAND_HZ = (4, 12), (22, 45)
# EEG has several times more power in the low band than in the high one; white noise has as much.
LEAST_SLOPE = 1.5
# Each electrode shares some of its signal with another. Separate noises reach about 0.2 by chance.
LEAST_CORRELATION = 0.3
# But with a floating reference, all of them hold nearly the same signal.
MOST_CORRELATION = 0.95


def why_not_eeg(
    header: StreamHeader, raw: np.ndarray, layout: ChannelLayout, profile: DeviceProfile | None
) -> str | None:
    """Why a few seconds of `raw` (samples, columns) cannot be taken for EEG yet, if they cannot.

    Where the unit was guessed from the size, or the size is odd, the size proves nothing. The
    signal must then have the shape of EEG.
    """
    signal_uv = filled(layout.to_microvolts(raw))
    if (stats := column_stats(signal_uv.T, layout.rate_hz)) is None:
        return None
    is_usual = USUAL_UV[0] <= np.median(stats.amplitude) <= USUAL_UV[1]
    is_guess = not (profile and profile.unit) and _differs_from_declared(header, layout)
    if (is_usual and not is_guess) or _has_shape_of_eeg(signal_uv, layout.rate_hz):
        return None
    return (
        f"'{header.name}' holds noise, and no EEG yet. Put the electrodes on the head, and check "
        "the reference and the ground. If it is EEG, set its unit in a device profile (--profile)."
    )


def _differs_from_declared(header: StreamHeader, layout: ChannelLayout) -> bool:
    units = header.units or ("",)
    declared = (units[min(column, len(units) - 1)] for column in layout.columns)
    return layout.scales_to_uv != tuple(SCALES_TO_UV[voltage_unit(it) or "uV"] for it in declared)


def _has_shape_of_eeg(signal_uv: np.ndarray, rate_hz: float) -> bool:
    """Whether its power falls with frequency, and its channels have something in common."""
    length = min(round(rate_hz), signal_uv.shape[1])
    seconds = signal_uv[:, -(signal_uv.shape[1] // length) * length :].reshape(
        len(signal_uv), -1, length
    )
    seconds = seconds - seconds.mean(axis=2, keepdims=True)
    spectra = np.fft.rfft(seconds * np.hanning(length))
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    low, high = (spectra[..., (hz >= a) & (hz <= b)] for a, b in (LOW_BAND_HZ, HIGH_BAND_HZ))
    if not high.size:
        return True  # Too slow to tell.
    # Each second counts alike, and medians leave hum out.
    slopes = np.median(np.abs(low) ** 2, axis=(0, 2)) / (
        np.median(np.abs(high) ** 2, axis=(0, 2)) + 1e-300
    )
    if np.median(slopes) < LEAST_SLOPE:
        return False
    if len(signal_uv) < 2:
        return True
    # Only phases are compared, so that no one frequency or moment decides.
    phases = np.exp(1j * np.angle(spectra[..., (hz >= LOW_BAND_HZ[0]) & (hz <= 30)]))
    phases = phases.reshape(len(signal_uv), -1)
    shared = np.abs((phases @ phases.conj().T).real) / phases.shape[1]
    is_one_signal = np.median(shared.min(axis=1)) > MOST_CORRELATION
    np.fill_diagonal(shared, 0)
    return bool(np.median(shared.max(axis=1)) > LEAST_CORRELATION and not is_one_signal)
