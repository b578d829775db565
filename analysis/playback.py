"""A run that can be played through the engine, whoever recorded it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from acquisition.channels import ChannelLayout
from acquisition.recording import Recording
from processing.arrays import Array
from protocols.engine import Engine, drive
from protocols.events import Event
from protocols.inputs import TimedInput
from protocols.setup import RunSetup

CHUNK_SAMPLES = 4096


@dataclass(frozen=True)
class Playback:
    """`layout` picks the channels of `setup.labels` out of the recording."""

    recording: Recording
    layout: ChannelLayout
    setup: RunSetup
    inputs: list[TimedInput] = field(default_factory=list)

    @property
    def samples(self) -> int:
        return len(self.recording.raw)

    def microvolts(self, start: int = 0, stop: int | None = None) -> Array:
        return self.layout.to_microvolts(self.recording.raw[start:stop])

    def play(self, engine: Engine) -> Iterator[Event]:
        """Every event of the run, from a new `Engine(self.setup)`."""
        starts = range(0, self.samples, CHUNK_SAMPLES)
        chunks = (self.microvolts(start, start + CHUNK_SAMPLES) for start in starts)
        yield from drive(engine, chunks, self.inputs)
        yield from engine.finish()
