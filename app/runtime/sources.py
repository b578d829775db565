"""Where a session's samples come from: an LSL amplifier, or a simulation in this process."""

import math
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from acquisition.header import StreamHeader
from acquisition.live import lsl
from acquisition.live.amplifier import Amplifier
from acquisition.live.ring import Chunk, RingBuffer
from acquisition.live.watch import StreamWatch
from acquisition.simulator import SimulatedParticipant
from acquisition.simulator.server import cue_message, cue_port, simulated_header, tell_participant
from protocols.messages.scene import Scene


class Source(ABC):
    """A signal for a session to record.

    Read by one thread at a time, apart from `ring.recent`. Whoever opens a source closes it.
    """

    header: StreamHeader
    ring: RingBuffer
    watch: StreamWatch
    # False where a run may wait for a refit, because no participant is kept waiting.
    in_real_time = True

    @property
    def problem(self) -> str | None:
        """Why the signal cannot be used now, if it cannot, with the remedy."""
        return self.watch.problem

    @property
    def spares(self) -> dict[str, Callable[[], None]]:
        """While it is silent, the amplifiers that could stand in: a name, and what takes it."""
        return {}

    @property
    def clock_offset_s(self) -> float | None:
        """What to add to a stamp to get this computer's LSL time; None while unknown."""
        return 0.0

    def delivery_delay_s(self, stamp: float) -> float:
        """How long ago this stamp was made; NaN if that cannot be told."""
        return math.nan

    def read(self, position: int, count: int, timeout_s: float) -> Chunk:
        """Up to `count` samples from this position in the ring, waiting for the first."""
        return self.ring.read(position, count, timeout_s)

    @abstractmethod
    def follow(self, scene: Scene) -> None:
        """Let a simulated participant see the screen."""

    @abstractmethod
    def close(self) -> None: ...


def _as_perceived(scene: Scene) -> tuple[str | None, bool, bool]:
    return scene.cue, scene.relax_sound, scene.run is not None and scene.run.kind == "feedback"


class LslSource(Source):
    """An amplifier's LSL stream. If it is our simulator's, it is also told the cues."""

    def __init__(self, stream: lsl.FoundStream) -> None:
        self._amplifier = Amplifier(stream)
        self.ring, self.watch = self._amplifier.ring, self._amplifier.watch
        self._cues = socket.socket(type=socket.SOCK_DGRAM) if cue_port(self.header) else None
        self._perceived: tuple[str | None, bool, bool] | None = None

    @property
    def header(self) -> StreamHeader:  # type: ignore[override]
        return self._amplifier.header

    @property
    def problem(self) -> str | None:
        return self._amplifier.problem or self.watch.problem

    @property
    def spares(self) -> dict[str, Callable[[], None]]:
        return {
            f"{it.header.name} on {it.header.hostname} ({it.header.source_id or it.uid[:8]})": (
                partial(self._amplifier.take_spare, it)
            )
            for it in self._amplifier.spares
        }

    @property
    def clock_offset_s(self) -> float | None:
        return self._amplifier.clock_offset_s

    def delivery_delay_s(self, stamp: float) -> float:
        offset_s = self._amplifier.clock_offset_s
        delay_s = math.nan if offset_s is None else lsl.local_clock() - stamp - offset_s
        return delay_s if abs(delay_s) < 600 else math.nan  # Else it is some other clock.

    def follow(self, scene: Scene) -> None:
        if self._cues and (perceived := _as_perceived(scene)) != self._perceived:
            self._perceived = perceived
            with suppress(OSError):
                self._cues.sendto(
                    cue_message(*perceived), ("127.0.0.1", cue_port(self.header) or 0)
                )

    def close(self) -> None:
        self._amplifier.close()
        if self._cues:
            self._cues.close()


class SimulatedSource(Source):
    """A simulated participant in this process, at `speed` times real time. No sockets."""

    def __init__(self, participant: SimulatedParticipant, speed: float = math.inf) -> None:
        self.header = simulated_header(participant)
        self.ring = RingBuffer(self.header)
        self.watch = StreamWatch(self.header.name, self.ring, self.header.rate_hz)
        self.in_real_time = speed == 1
        self._participant = participant
        self._samples_per_s = speed * participant.rate_hz
        self._due_s = time.monotonic()
        self._make(round(4 * participant.rate_hz))

    def read(self, position: int, count: int, timeout_s: float) -> Chunk:
        if (missing := position + count - self.ring.written) > 0:
            now_s = time.monotonic()
            self._due_s = max(self._due_s, now_s - 0.1) + missing / self._samples_per_s
            if self._due_s > now_s:
                time.sleep(self._due_s - now_s)
            self._make(missing)
        return self.ring.read(position, count, 0)

    def follow(self, scene: Scene) -> None:
        tell_participant(self._participant, *_as_perceived(scene))

    def close(self) -> None:
        """It holds nothing to release."""

    def _make(self, count: int) -> None:
        stamps = 1 + (self.ring.written + np.arange(count)) / self.header.rate_hz
        # Its samples are made when they are asked for, so their timing says nothing.
        self.watch.take(self.ring.write(self._participant.generate(count), stamps), None)
