"""A trial's power at each electrode, in the brain's rhythms and in the bands of the artefacts."""

from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from processing.arrays import Array
from processing.electrodes import position

# The rows of a trial's levels. The first four are powers in dB, the next two are how far alpha and
# beta rose from rest in dB, and the last is how far the voltage shifted at the cue in µV.
SLOW, ALPHA, BETA, FAST, ALPHA_RISE, BETA_RISE, SHIFT = range(7)
MEASURES = 7
RHYTHMS, RISES = [ALPHA, BETA], [ALPHA_RISE, BETA_RISE]
# Eyes are strongest below the rhythms, and muscles above them. The last band ends short of the hum.
BANDS_HZ = np.array([(1, 4), (8, 13), (16, 28), (32, 45)])
# The signal is averaged down towards this rate, so that a fast amplifier costs little more.
ENOUGH_HZ = 250
NEIGHBOURS, FEWEST_TO_REFER = 4, 6
# The gaze is taken over this long on each side of the cue, which leaves little time for drift.
GAZE_S = 0.5


def trial_levels(
    raw: tuple[Array, Array | None],
    band_passed: tuple[Array, Array | None],
    labels: Sequence[str],
    rate_hz: float,
    bad_rows: Collection[int] = (),
) -> Array:
    """The levels of one trial, (MEASURES, channels); NaN where one cannot be measured.

    Each pair holds the imagery period and what came before the cue, (channels, samples) in µV.
    """
    (task, before), (rhythms, rest) = raw, band_passed
    levels = np.full((MEASURES, len(labels)), np.nan)
    means = sum(it.mean(axis=1) for it in (task, before, rhythms, rest) if it is not None)
    rows = [row for row in np.flatnonzero(np.isfinite(means)).tolist() if row not in bad_rows]
    if not rows:
        return levels
    local = _local_reference(tuple(labels[row] for row in rows))

    def powers_db(segment: Array) -> Array:
        step = max(1, int(rate_hz // ENOUGH_HZ))
        sums = sum(segment[:, k::step][:, : segment.shape[1] // step] for k in range(step))
        return _band_powers_db(local @ np.asarray(sums)[rows] / step, rate_hz / step)

    levels[: len(BANDS_HZ), rows] = powers_db(task)
    if rest is not None:
        levels[np.ix_(RISES, rows)] = (powers_db(rhythms) - powers_db(rest))[RHYTHMS]
    if before is not None:
        samples = max(1, round(GAZE_S * rate_hz))
        shift_uv = task[rows, :samples].mean(axis=1) - before[rows, -samples:].mean(axis=1)
        levels[SHIFT, rows] = shift_uv - shift_uv.mean()
    return levels


@lru_cache(maxsize=16)
def _local_reference(labels: tuple[str, ...]) -> Array:
    """The matrix that takes from each electrode the mean of its neighbours (Hjorth's Laplacian).

    A weak muscle hides under what the electrodes have in common, and a decoder removes that too.
    One without a position gets the mean of all, and a very small cap is left as it is.
    """
    matrix = np.eye(len(labels))
    if len(labels) < FEWEST_TO_REFER:
        return matrix
    means = np.full_like(matrix, 1 / len(labels))
    placed = {row: xyz for row, xyz in enumerate(map(position, labels)) if xyz is not None}
    if len(placed) >= FEWEST_TO_REFER:
        rows, places = np.array(list(placed)), np.array(list(placed.values()))
        nearest = np.argsort(-(places @ places.T).round(6), kind="stable")[:, 1 : NEIGHBOURS + 1]
        means[rows] = 0
        means[rows[:, None], rows[nearest]] = 1 / NEIGHBOURS
    return matrix - means


def _band_powers_db(segment: Array, rate_hz: float) -> Array:
    """(bands, channels): the mean level of half-overlapping seconds.

    A mean of logarithms does not depend on the segment's length, and one click hardly moves it.
    """
    samples = segment.shape[1]
    length = min(samples, round(rate_hz))
    if length < rate_hz / 2:
        return np.full((len(BANDS_HZ), len(segment)), np.nan)
    starts = np.linspace(0, samples - length, round(2 * samples / length) - 1).astype(int)
    seconds = np.stack([segment[:, start : start + length] for start in starts])
    seconds -= seconds.mean(axis=2, keepdims=True)
    spectra = np.abs(np.fft.rfft(seconds * np.hanning(length))) ** 2 / length
    hz = np.fft.rfftfreq(length, 1 / rate_hz).round()[:, None]
    powers = spectra @ ((BANDS_HZ[:, 0] <= hz) & (hz <= BANDS_HZ[:, 1]))
    return 10 * np.log10(np.where(powers > 0, powers, np.nan)).mean(axis=0).T
