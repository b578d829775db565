"""The flat stretch with which some programs fill a file up, after the recording has ended."""

from dataclasses import replace

import numpy as np

from acquisition.channels.layout import describe_columns
from acquisition.channels.profiles import DeviceProfile
from acquisition.channels.units import SCALES_TO_UV
from acquisition.errors import InputError
from acquisition.files.formats.contents import Contents
from acquisition.on_disk import first_samples, page_samples

# Less cannot make an electrode look dead.
_SHORTEST_PADDING_S = 1.0
# A filter may ring on into the padding. No live electrode stays this still for a second.
_STILL_UV = 0.5
_USUAL_RATE_HZ = 250.0  # Where a file declares none.


def without_padding(contents: Contents, profile: DeviceProfile | None) -> Contents:
    """The contents up to where every EEG channel goes flat for good.

    Our own exports stay whole, since what is flat in them was recorded so.
    """
    raw, rate_hz = contents.raw, (profile and profile.rate_hz) or contents.header.rate_hz
    if contents.exported or not len(raw) or not contents.header.is_numeric:
        return contents
    try:
        columns = describe_columns(contents.header, raw, profile)
    except InputError:  # The profile does not fit, which is told when the layout is made.
        return contents
    eeg = [index for index, column in enumerate(columns) if column.is_eeg]
    still = np.array([_STILL_UV / SCALES_TO_UV[columns[index].unit] for index in eeg])
    count = _signal_length(raw, eeg, still)
    padding = len(raw) - count
    if not count or padding < _SHORTEST_PADDING_S * (rate_hz or _USUAL_RATE_HZ):
        return contents
    length = f"{padding / rate_hz:.1f} s" if rate_hz else f"{padding} samples"
    return replace(
        contents,
        raw=first_samples(raw, count),
        stamps=None if contents.stamps is None else contents.stamps[:count],
        gaps=[gap for gap in contents.gaps if gap.sample < count],
        notices=[*contents.notices, f"The last {length} are flat on all channels, and left out."],
        padding=padding,
    )


def _signal_length(raw: np.ndarray, columns: list[int], still: np.ndarray) -> int:
    """The samples up to the last at which any column is further than `still` from its end."""
    final = np.nan_to_num(raw[len(raw) - 1 :][0, columns].astype(float))
    size = page_samples(raw.shape[1])
    for start in reversed(range(0, len(raw), size)):
        moving = (np.abs(raw[start : start + size][:, columns] - final) > still).any(axis=1)
        if moving.any():
            return start + int(np.flatnonzero(moving)[-1]) + 1
    return 0
