"""Listening to a source before a session, to learn its channels and check its rate."""

import time
from collections.abc import Callable
from dataclasses import replace

from acquisition.channels.layout import ChannelLayout, infer_layout
from acquisition.channels.profiles import DeviceProfile, saved_profile_for
from acquisition.channels.resemblance import why_not_eeg
from acquisition.errors import InputError
from acquisition.timing.gaps import measured_rate_hz
from app.runtime.sources import Source

# A bad patch on a wireless link can pass for a wrong rate, so that gets a second, longer look.
LOOKS_S = (4.0, 10.0)
PATIENCE_S = 15.0
# A stream that comes this many times too fast is taken for a recording that is being played.
FAST_FORWARD = 2.5


def listen_for_layout(
    source: Source, profile: DeviceProfile | None, is_cancelled: Callable[[], bool]
) -> ChannelLayout | None:
    """The channels and rate of a source, from a few seconds of it; None if cancelled.

    Without a profile, the one saved for this device is used. It waits for as long as the signal is
    not yet EEG, which is then the source's `problem`. From then on, the source's watch holds the
    signal to this layout.
    """
    profile = profile or saved_profile_for(source.header)
    while layout := _look(source, profile, is_cancelled):
        raw = source.ring.recent(LOOKS_S[0]).raw
        if not (why := why_not_eeg(source.header, raw, layout, profile)):
            source.watch.expect(layout)
            return layout
        source.watch.not_ready = source.watch.not_ready or why
        again = source.ring.written + round(layout.rate_hz)
        while source.ring.written < again and not is_cancelled():
            source.read(source.ring.written, again - source.ring.written, 0.05)
        if is_cancelled():
            break
    return None


def _look(
    source: Source, profile: DeviceProfile | None, is_cancelled: Callable[[], bool]
) -> ChannelLayout | None:
    header, ring = source.header, source.ring
    deadline_s = time.monotonic() + PATIENCE_S
    for look_s in LOOKS_S:
        while ring.written < look_s * header.rate_hz and time.monotonic() < deadline_s:
            if is_cancelled():
                return None
            time.sleep(0.05)
        _, stamps, _ = ring.recent(PATIENCE_S)
        raw = ring.recent(LOOKS_S[0]).raw  # An electrode that was mended a moment ago counts.
        if len(raw) < header.rate_hz:
            raise InputError(
                f"The stream '{header.name}' sends no samples. Start acquisition in its program."
            )
        delivered_hz = measured_rate_hz(stamps)
        if delivered_hz > FAST_FORWARD * header.rate_hz and not (profile and profile.rate_hz):
            return _fast_forwarded(infer_layout(header, raw, profile), delivered_hz)
        layout = infer_layout(header, raw, profile, stamps)
        if not layout.rate_is_wrong:
            return layout
    raise InputError(
        f"'{header.name}' declares {header.rate_hz:g} Hz and delivers about "
        f"{layout.rate_hz:.0f} Hz. Fix the link or the amplifier's setting, or give the true "
        "rate in a device profile."
    )


def _fast_forwarded(layout: ChannelLayout, delivered_hz: float) -> ChannelLayout:
    notice = (
        f"The stream declares {layout.rate_hz:g} Hz and delivers about {delivered_hz:.0f} Hz. It "
        f"is read as {layout.rate_hz:g} Hz played fast. If it is a live amplifier, stop and "
        "correct the rate in its program or a device profile: every band and time would be wrong."
    )
    return replace(layout, notices=(notice, *layout.notices))
