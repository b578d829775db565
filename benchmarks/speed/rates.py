"""How the engine's cost grows with the sampling rate."""

import time
from collections import deque
from collections.abc import Iterator

import numpy as np

from acquisition.simulator import cap_labels
from benchmarks.speed.results import Result
from protocols.definition.loading import builtin
from protocols.engine.engine import Engine, drive
from protocols.messages.setup import RunSetup

CHANNELS = 21
DURATION_S = 30
RATES_HZ = (2_500, 10_000, 25_000)


def measure() -> Iterator[Result]:
    """The rows for a `coach` calibration run at each rate."""
    _core_share(1000)  # Pays for the imports.
    shares = {rate_hz: _core_share(rate_hz) for rate_hz in RATES_HZ}
    linear = shares[RATES_HZ[0]] / RATES_HZ[0]
    for rate_hz, share in shares.items():
        yield Result(
            f"The engine, {CHANNELS} channels at {rate_hz / 1000:g} kHz",
            f"{share:.1%} of a core",
            "linear in the rate" if rate_hz > RATES_HZ[0] else "",
            share / rate_hz <= linear,
        )


def _core_share(rate_hz: int) -> float:
    protocol = builtin("coach")
    signal = np.random.default_rng(0).normal(0, 10, (CHANNELS, DURATION_S * rate_hz))
    started_s = time.process_time()
    engine = Engine(RunSetup(protocol, protocol.schedule[0], rate_hz, tuple(cap_labels(CHANNELS))))
    deque(drive(engine, [signal]), maxlen=0)
    return (time.process_time() - started_s) / DURATION_S
