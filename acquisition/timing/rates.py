"""Check a declared sampling rate against the stamps."""

import math
from dataclasses import dataclass

import numpy as np

from acquisition.errors import InputError
from acquisition.limits import MAX_RATE_HZ
from acquisition.timing.gaps import burst_s, measured_rate_hz, steady_times_s

_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_SHORTEST_S = 1.5
_MOST_DOUBT_S = 1.5  # How far a busy sender was seen to fall behind, and catch up.
_MOST_STAMPS = 2**19
_LOWEST_EEG_RATE_HZ = 60.0


@dataclass(frozen=True)
class RateCheck:
    """The rate to use, and whether the declared one proved wrong."""

    rate_hz: float
    is_wrong: bool = False
    notices: tuple[str, ...] = ()


def check_rate(declared_hz: float, stamps: np.ndarray | None) -> RateCheck:
    """The rate to use. Even delivery at another rate is a wrong rate; uneven delivery is loss."""
    stamps = np.empty(0) if stamps is None else np.asarray(stamps)[:_MOST_STAMPS]
    if not declared_hz:
        return _undeclared(measured_rate_hz(stamps))
    if stamps_are_milliseconds(stamps, declared_hz):
        notice = (
            "The stream's stamps are in milliseconds, not seconds. Update the amplifier's program."
        )
        return RateCheck(declared_hz, notices=(notice,))
    true_hz = _even_rate_hz(stamps, declared_hz)
    if true_hz is None:
        return RateCheck(declared_hz)
    notice = (
        f"The stream declares {declared_hz:g} Hz but delivers {true_hz:g} Hz, so {true_hz:g} Hz is "
        "used. Correct the rate in the amplifier's program, or set rate_hz in a device profile."
    )
    if true_hz < _LOWEST_EEG_RATE_HZ:
        notice += " That is too slow for EEG: check that it sends the signal, not its spectrum."
    return RateCheck(true_hz, is_wrong=True, notices=(notice,))


def stamps_are_milliseconds(stamps: np.ndarray, declared_hz: float) -> bool:
    """Whether the stamps advance about a thousand times faster than the rate predicts."""
    if len(stamps) < 16:
        return False
    return 700 < measured_rate_hz(stamps[:_MOST_STAMPS] / 1000) * 1000 / (declared_hz or 1e9) < 1400


def _undeclared(measured_hz: float) -> RateCheck:
    if not 0.01 < measured_hz <= MAX_RATE_HZ:
        raise InputError(
            "The stream declares no sampling rate, and its stamps show none. "
            "Set rate_hz in a device profile and pass it with --profile."
        )
    rate_hz = _rounded(measured_hz)
    notice = f"The stream declares no sampling rate; the measured {rate_hz:g} Hz is used."
    return RateCheck(rate_hz, notices=(notice,))


def _even_rate_hz(stamps: np.ndarray, declared_hz: float) -> float | None:
    """The rate of a stream that keeps steadily to one other than the declared."""
    times_s = steady_times_s(stamps)
    if len(times_s) < 32 or times_s[-1] < _SHORTEST_S or _skips_whole_samples(times_s, declared_hz):
        return None
    measured_hz, burst = measured_rate_hz(stamps), burst_s(stamps)
    rates_hz = _local_rates_hz(times_s, max(times_s[-1] / 40, 0.5, 2.5 * burst))
    low_hz, middle_hz, high_hz = np.quantile(rates_hz or [measured_hz], [0.15, 0.5, 0.85])
    wander_s = np.ptp(times_s - np.arange(len(times_s)) / measured_hz)
    doubt_s = min(wander_s + 8 * max(0, wander_s - burst), _MOST_DOUBT_S)
    tolerance = max(0.02, (0.05 + doubt_s) / times_s[-1])
    too_fast = min(low_hz, measured_hz) > declared_hz * (1 + tolerance)
    too_slow = max(high_hz, measured_hz) < declared_hz * (1 - tolerance)
    even = high_hz - low_hz < min(0.2 * middle_hz, abs(declared_hz - middle_hz) / 3)
    if len(rates_hz) < 4:  # Too few to compare, so the bursts themselves must be regular.
        even = wander_s < 0.05 + 1.1 * burst
    if not (too_fast or (too_slow and even)) or not 0.01 < middle_hz <= MAX_RATE_HZ:
        return None
    return _rounded(middle_hz if len(rates_hz) > 20 else measured_hz)


def _local_rates_hz(times_s: np.ndarray, stretch_s: float) -> list[float]:
    """Rates between the promptest samples of every other stretch, which bursts do not bias."""
    lag_s = times_s - np.linspace(0, times_s[-1], len(times_s))
    count = max(1, min(int(times_s[-1] / stretch_s), len(times_s) // 4))
    stretches = np.array_split(np.arange(len(times_s)), count)
    prompt = [stretch[np.argmin(lag_s[stretch])] for stretch in stretches]
    return [
        float((last - first) / (times_s[last] - times_s[first]))
        for first, last in zip(prompt, prompt[2:], strict=False)
        if times_s[last] > times_s[first]
    ]


def _skips_whole_samples(times_s: np.ndarray, declared_hz: float) -> bool:
    """Whether the stamps keep to the declared grid and leave it at irregular places."""
    periods = np.diff(times_s) * declared_hz
    skips = np.flatnonzero(periods > 1.5)
    if not 0 < len(skips) < len(periods) / 2 or np.mean(np.abs(periods - 1) < 0.1) < 0.5:
        return False
    if np.mean(np.abs(periods[skips] - np.round(periods[skips])) < 0.1) < 0.9:
        return False
    # A sender with a wrong rate skips before each chunk, in proportion to the chunk's length.
    per_sample = (periods[skips[:-1]] - 1) / np.diff(skips)
    return len(per_sample) < 2 or bool(per_sample.std() > 0.3 * per_sample.mean())


def _rounded(rate_hz: float) -> float:
    """Rounded, so that two runs of one amplifier agree."""
    usual_hz = min(_USUAL_RATES_HZ, key=lambda usual: abs(usual - rate_hz))
    return float(usual_hz if math.isclose(usual_hz, rate_hz, rel_tol=0.01) else f"{rate_hz:.3g}")
