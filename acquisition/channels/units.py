"""Voltage units, as streams spell them and as their amplitude betrays them."""

import math

SCALES_TO_UV = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
UNIT_NAMES = {"V": "volts", "mV": "millivolts", "uV": "microvolts", "nV": "nanovolts"}

# Root mean square from 4 to 30 Hz. The range is wide enough for an electrode that is coming off.
PLAUSIBLE_UV = (0.1, 1500.0)
_TYPICAL_UV = 8.0
_LARGEST_INPUT_UV = 5e6
_CONVERTER_MIDPOINT_UV = 1e4

_SPELLINGS = {
    **{unit.lower(): unit for unit in SCALES_TO_UV},
    **{name: unit for unit, name in UNIT_NAMES.items()},
    **{name[:-1]: unit for unit, name in UNIT_NAMES.items()},
    "uvolt": "uV",
    "uvolts": "uV",
    "muv": "uV",
    "microv": "uV",
    # MNE-LSL gives the power of ten.
    "0": "V",
    "-3": "mV",
    "-6": "uV",
    "-9": "nV",
}


def voltage_unit(text: str) -> str | None:
    """The key of SCALES_TO_UV that `text` spells, if any."""
    return _SPELLINGS.get(text.casefold().replace("\u03bc", "u").replace(" ", ""))


def likely_unit(declared: str | None, amplitude: float, level: float) -> str | None:
    """The unit in which a signal looks like EEG: if possible the declared one, or microvolts.

    `amplitude` is its size from 4 to 30 Hz, and `level` its offset. None if no unit fits.
    """
    fitting = [
        unit
        for unit, scale in SCALES_TO_UV.items()
        if PLAUSIBLE_UV[0] <= amplitude * scale <= PLAUSIBLE_UV[1]
        and level * scale <= _LARGEST_INPUT_UV
    ]
    if (expected := declared or "uV") in fitting:
        return expected
    if expected == "uV" and PLAUSIBLE_UV[1] < amplitude < level < _CONVERTER_MIDPOINT_UV:
        return None  # Noise about an Emotiv's 4200 µV. No amplifier has an offset of 4200 nV.
    return min(
        fitting,
        key=lambda unit: abs(math.log(amplitude * SCALES_TO_UV[unit] / _TYPICAL_UV)),
        default=None,
    )
