"""Listening to a source before a session, to learn its channels and check its rate."""

import time
from collections.abc import Callable

from acquisition.channels import ChannelLayout, infer_layout
from acquisition.errors import InputError
from acquisition.profiles import DeviceProfile, saved_profile_for
from app.runtime.sources import Source

# A bad patch on a wireless link can pass for a wrong rate, so that gets a second, longer look.
LOOKS_S = (4.0, 10.0)
PATIENCE_S = 15.0


def listen_for_layout(
    source: Source, profile: DeviceProfile | None, is_cancelled: Callable[[], bool]
) -> ChannelLayout | None:
    """None if cancelled. Without a profile, the one saved for this device is used."""
    header, ring = source.header, source.ring
    profile = profile or saved_profile_for(header)
    deadline_s = time.monotonic() + PATIENCE_S
    for look_s in LOOKS_S:
        while ring.written < look_s * header.rate_hz and time.monotonic() < deadline_s:
            if is_cancelled():
                return None
            time.sleep(0.05)
        raw, stamps, _ = ring.recent(PATIENCE_S)
        if len(raw) < header.rate_hz:
            raise InputError(
                f"The stream '{header.name}' sends no samples. Start acquisition in its program."
            )
        layout = infer_layout(header, raw, profile, stamps)
        if not layout.rate_is_wrong:
            return layout
    raise InputError(
        f"'{header.name}' declares {header.rate_hz:g} Hz and delivers about "
        f"{layout.rate_hz:.0f} Hz. Fix the link or the amplifier's setting, or give the true "
        "rate in a device profile."
    )
