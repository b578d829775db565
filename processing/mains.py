"""Where mains hum lies in a sampled signal, and bands that stay clear of it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from processing.filters import GUARD_HZ, Band, Stop

# The harmonics, strongest first, each with how much of the band must be left for it to be cut out.
NARROWEST_HZ = {3: 2.0, 2: 2.0, 5: 4.0, 7: 4.0, 4: 4.0, 6: 4.0}
# A harmonic outside the band needs no stop if the band-pass takes it this far down.
NEGLIGIBLE_GAIN = 0.01
HUM_DB, HARMONIC_DB = 70.0, 45.0


def aliased_hz(frequency_hz: float, rate_hz: float) -> float:
    """Where a frequency appears once it is sampled: its distance to a multiple of the rate."""
    return abs(frequency_hz - rate_hz * round(frequency_hz / rate_hz))


def clear_of_mains(band: Band, mains_hz: Sequence[float], rate_hz: float) -> Band | None:
    """The band with a stop round the mains, its harmonics and their aliases; None if none is left.

    A band that ends well below the mains comes back as it is.
    """
    from scipy.signal import sosfreqz

    if not any(hz < band.high_hz + 2 * GUARD_HZ for hz in mains_hz):
        return band
    band = replace(band, notches_hz=())
    sections = band.sections(rate_hz)
    stops = [Stop(aliased_hz(hz, rate_hz), HUM_DB) for hz in mains_hz]
    if _width_left_hz(band, stops) < min(*NARROWEST_HZ.values(), (band.high_hz - band.low_hz) / 2):
        return None
    for order, hz in product(NARROWEST_HZ, mains_hz):
        line_hz = aliased_hz(order * hz, rate_hz)
        passes = abs(sosfreqz(sections, [line_hz], fs=rate_hz)[1][0]) > NEGLIGIBLE_GAIN
        is_new = all(abs(line_hz - stop.centre_hz) > 0.5 for stop in stops)
        more = [*stops, Stop(line_hz, HARMONIC_DB)]
        if passes and is_new and _width_left_hz(band, more) >= NARROWEST_HZ[order]:
            stops = more
    return replace(band, stops=tuple(sorted(stops)))


def _width_left_hz(band: Band, stops: Sequence[Stop]) -> float:
    step_hz = 0.125
    grid_hz = np.arange(band.low_hz + step_hz / 2, band.high_hz, step_hz)
    away_hz = np.abs(grid_hz - np.array([[stop.centre_hz] for stop in stops]))
    return step_hz * int((away_hz > GUARD_HZ).all(axis=0).sum())
