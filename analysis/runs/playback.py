"""A run that can be played through the engine, whoever recorded it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from acquisition.channels.layout import ChannelLayout
from acquisition.files.recording import Recording
from processing.arrays import Array
from protocols.engine.engine import Engine, drive
from protocols.messages.events import Event
from protocols.messages.inputs import SignalGap, TimedInput
from protocols.messages.outcome import Outcome
from protocols.messages.setup import RunSetup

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

    @property
    def kind(self) -> str:
        """`split` is a lone recording, whose first trials calibrate the decoder."""
        return "split" if self.setup.calibration_trials else self.setup.run.kind

    @property
    def gaps(self) -> list[SignalGap]:
        return [given for _, given in self.inputs if isinstance(given, SignalGap)]

    def notices(self, outcome: Outcome) -> list[str]:
        """What reading the recording and playing it gave cause to say, once each."""
        notices = [*self.recording.notices, *self.layout.notices, *outcome.notices]
        if split := self.setup.calibration_trials:
            notices.append(f"The first {split} trials calibrate the decoder; the rest are scored.")
        return list(dict.fromkeys(notices))

    def microvolts(self, start: int = 0, stop: int | None = None) -> Array:
        return self.layout.to_microvolts(self.recording.raw[start:stop])

    def play(self, engine: Engine) -> Iterator[Event]:
        """Every event of the run, from a new `Engine(self.setup)`."""
        starts = range(0, self.samples, CHUNK_SAMPLES)
        chunks = (self.microvolts(start, start + CHUNK_SAMPLES) for start in starts)
        yield from drive(engine, chunks, self.inputs)
        yield from engine.finish()
