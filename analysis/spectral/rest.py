"""The spectrum at rest, and the peak of the mu rhythm over each hand's motor cortex."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.signal import find_peaks, periodogram

from analysis.runs.recorded_run import RecordedRun
from processing.arrays import Array
from processing.electrodes import position
from processing.errors import DataError
from protocols.messages.periods import stretches

SEGMENT_S = 2.0
SETTLING_S = 2.0  # For the eyes to close, or for a pause to be over.
FEWEST_SEGMENTS = 8
SHOWN_HZ = (2.0, 35.0)
PEAK_HZ = (7.0, 14.0)
# Above the 1/f line. A short rest must reach more: 3.5 times the scatter of its spectrum.
LEAST_PEAK_DB = 3.0
MOTOR_SITES = ("C3", "C4")
OCCIPITAL_SITE = "Oz"
MU_HEIGHT, MU_FREQUENCY = "resting mu peak height (dB)", "resting mu peak frequency (Hz)"
# Distances on a unit sphere, where neighbours of the 10-20 system are 0.62 apart.
_STAND_IN_WITHIN = 0.35
_NEIGHBOURS_WITHIN = 0.85
_NEIGHBOURS = 4


@dataclass(frozen=True)
class Peak:
    """A rhythm's frequency, and how far it stands above the spectrum's 1/f background."""

    hz: float
    height_db: float


@dataclass(frozen=True, eq=False)
class SiteSpectrum:
    """The power density at one electrode in one period, less the mean of any `neighbours`."""

    label: str
    is_motor: bool
    neighbours: tuple[str, ...]
    period: str
    seconds: float
    hz: Array
    uv2_per_hz: Array
    peak: Peak | None


def measure_rest(run: RecordedRun) -> list[SiteSpectrum]:
    """A rest run's spectra, from stretches that no pause or long gap interrupts."""
    periods = defaultdict[str, list[Array]](list)
    for name, start, stop in stretches(run.outcome.marks, run.samples):
        gaps = sorted(gap.at for gap in run.gaps if gap.long and start < gap.at < stop)
        periods[name] += [run.microvolts(*span) for span in pairwise([start, *gaps, stop])]
    return rest_spectra(periods, run.setup.labels, run.setup.rate_hz, run.bad_channels)


def mu_measures(rests: Iterable[tuple[str, Sequence[SiteSpectrum]]]) -> pd.DataFrame:
    """Each participant's mu peak with open eyes, in the first of their rests that shows the sites.

    Its height is the mean of the two sides, where no peak counts as 0 dB. Its frequency is that of
    the higher peak.
    """
    found: dict[str, dict[str, float]] = {}
    for participant, spectra in rests:
        if sites := [it for it in spectra if it.is_motor and it.period == "eyes_open"]:
            peaks = sorted((it.peak.height_db, it.peak.hz) for it in sites if it.peak)
            height_db = sum(height for height, _ in peaks) / len(sites)
            mu = {MU_HEIGHT: height_db, MU_FREQUENCY: peaks[-1][1] if peaks else np.nan}
            found.setdefault(participant, mu)
    return pd.DataFrame.from_dict(found, "index").dropna(axis=1, how="all")


def rest_spectra(
    periods: Mapping[str, Sequence[Array]],
    labels: Sequence[str],
    rate_hz: float,
    faulty: Collection[str] = (),
) -> list[SiteSpectrum]:
    """The spectra at C3, C4 and Oz, from each period's unbroken stretches (channels, samples).

    A motor site is taken against its four neighbours where the cap has them (Hjorth 1975), since
    occipital alpha has the same frequency as mu, and reaches every channel.
    """
    places = {
        row: xyz
        for row, label in enumerate(labels)
        if label not in faulty and (xyz := position(label)) is not None
    }
    rows = {site: _nearest(places, position(site)) for site in (*MOTOR_SITES, OCCIPITAL_SITE)}
    if all(row is None for row in rows.values()):
        raise DataError("It needs a sound electrode with a 10-05 label at or beside C3, C4 or Oz.")
    spectra = []
    for site, row in ((site, row) for site, row in rows.items() if row is not None):
        around = _neighbours(places, row) if site in MOTOR_SITES else []
        for period, pieces in periods.items():
            signals = [it[row] - (it[around].mean(axis=0) if around else 0) for it in pieces]
            if len(segments := _clean_segments(signals, rate_hz)) < FEWEST_SEGMENTS:
                continue
            hz, densities = periodogram(segments, rate_hz, "hann", detrend="linear")
            shown = (hz >= SHOWN_HZ[0]) & (hz <= min(SHOWN_HZ[1], 0.45 * rate_hz))
            hz, density = hz[shown], densities.mean(axis=0)[shown]
            spectra.append(
                SiteSpectrum(
                    labels[row],
                    site in MOTOR_SITES,
                    tuple(labels[other] for other in around),
                    period,
                    len(segments) * SEGMENT_S / 2,
                    hz,
                    density,
                    find_peak(hz, density, len(segments)),
                )
            )
    if not spectra:
        least_s = SETTLING_S + (FEWEST_SEGMENTS + 1) * SEGMENT_S / 2
        raise DataError(f"It needs at least {least_s:g} s of clean rest.")
    return spectra


def find_peak(hz: Array, density: Array, segments: int) -> Peak | None:
    """The highest peak from 7 to 14 Hz, if it stands clear of the background and of the noise.

    The background is a line in log power over log frequency, fitted outside that band. A mean of
    n periodograms scatters by 4.34 / √n dB, and a peak must be 3.5 times that and 3 dB high.
    """
    decibels, inside = 10 * np.log10(density), (hz >= PEAK_HZ[0]) & (hz <= PEAK_HZ[1])
    line = np.polyfit(np.log(hz[~inside]), decibels[~inside], 1)
    excess_db = decibels - np.polyval(line, np.log(hz))
    least_db = max(LEAST_PEAK_DB, 3.5 * 4.34 / np.sqrt(segments))
    tops = [top for top in find_peaks(excess_db, height=least_db)[0] if inside[top]]
    if not tops:
        return None
    top = max(tops, key=lambda index: excess_db[index])
    return Peak(float(hz[top]), float(excess_db[top]))


def _nearest(places: Mapping[int, Array], site: Array | None) -> int | None:
    if site is None:
        return None
    distances = {row: float(np.linalg.norm(xyz - site)) for row, xyz in places.items()}
    near = [row for row, distance in distances.items() if distance <= _STAND_IN_WITHIN]
    return min(near, key=distances.__getitem__, default=None)


def _neighbours(places: Mapping[int, Array], row: int) -> list[int]:
    """None, unless they lie round the electrode: on one side, they would be a mere reference."""
    distances = {n: float(np.linalg.norm(xyz - places[row])) for n, xyz in places.items()}
    near = [n for n, distance in distances.items() if 0 < distance <= _NEIGHBOURS_WITHIN]
    near = sorted(near, key=distances.__getitem__)[:_NEIGHBOURS]
    if len(near) < _NEIGHBOURS:
        return []
    off_centre = np.linalg.norm(np.mean([places[n] for n in near], axis=0) - places[row])
    return near if off_centre < 0.6 * np.mean([distances[n] for n in near]) else []


def _clean_segments(signals: Sequence[Array], rate_hz: float) -> Array:
    """Half-overlapping segments, less any that is flat or swings thrice as far as the median."""
    length = round(SEGMENT_S * rate_hz)
    cut = [
        signal[start : start + length]
        for signal in signals
        for start in range(round(SETTLING_S * rate_hz), len(signal) - length + 1, length // 2)
    ]
    segments = np.array(cut, float).reshape(-1, length)
    segments = segments[np.isfinite(segments).all(axis=1)]
    if not len(segments):
        return segments
    swings = np.ptp(segments, axis=1)
    return segments[(swings > 0) & (swings <= 3 * np.median(swings))]
