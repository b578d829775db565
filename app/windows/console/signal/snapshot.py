"""What the signal check shows, worked out on a worker's thread."""

import time
from dataclasses import dataclass

from acquisition.channels.layout import ChannelLayout, infer_layout
from acquisition.channels.profiles import saved_profile_for
from acquisition.channels.quality import SignalCheck, check_signal
from app.runtime.sources import Source

CHECK_S = 4.0
LEAST_S = 2.0


@dataclass(frozen=True)
class SignalSnapshot:
    """One look at the signal: its channels, their quality and the delivery delay."""

    layout: ChannelLayout
    check: SignalCheck
    delay_s: float


def read_quality(source: Source, in_use: ChannelLayout | None) -> SignalSnapshot | None:
    """A snapshot of the last seconds, or None until there is enough signal.

    Without a layout in use, each snapshot finds the channels anew.
    """
    header = source.header
    raw, stamps, _ = source.ring.recent(CHECK_S)
    if len(raw) < LEAST_S * header.rate_hz:
        return None
    layout = in_use or infer_layout(header, raw, saved_profile_for(header), stamps)
    return SignalSnapshot(layout, check_signal(raw, stamps, header, layout), _delay_s(source))


def _delay_s(source: Source) -> float:
    """How old the newest sample was when it arrived."""
    _, stamps, arrived_s = source.ring.recent(0.5)
    return source.delivery_delay_s(stamps[-1]) - (time.perf_counter() - arrived_s)
