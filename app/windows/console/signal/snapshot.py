"""What the signal check shows, worked out on a worker's thread."""

import time
from dataclasses import dataclass

import numpy as np

from acquisition.channels.layout import ChannelLayout, infer_layout
from acquisition.channels.profiles import saved_profile_for
from acquisition.channels.quality import SignalCheck, State, check_signal
from app.runtime.sources import Source
from processing.electrode_watch import HOP_S, ElectrodeWatch

CHECK_S = 4.0
LEAST_S = 2.0
# A run's watch takes up to this long to name an electrode.
WATCH_S = 10.0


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
    faults = _faults_in_a_run(source.ring.recent(WATCH_S)[0], layout)
    check = check_signal(raw, stamps, header, layout, faults)
    return SignalSnapshot(layout, check, _delay_s(source))


def _faults_in_a_run(raw: np.ndarray, layout: ChannelLayout) -> dict[int, State]:
    """What a run's watch would name, by column: it is best mended before the run."""
    watch = ElectrodeWatch(layout.labels, layout.rate_hz, mains_hz=())
    hop = max(1, round(HOP_S * layout.rate_hz))
    with np.errstate(invalid="ignore", over="ignore"):
        for start in range(0, len(raw), hop):
            watch.push(layout.to_microvolts(raw[start : start + hop]))
    return {
        layout.columns[row]: "flat" if fault == "dead" else fault
        for row, fault in watch.faults.items()
    }


def _delay_s(source: Source) -> float:
    """How old the newest sample was when it arrived."""
    _, stamps, arrived_s = source.ring.recent(0.5)
    return source.delivery_delay_s(stamps[-1]) - (time.perf_counter() - arrived_s)
