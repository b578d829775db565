"""All that a run starts from. With its samples and inputs, this decides every output."""

from dataclasses import dataclass, field, fields
from typing import Any

from processing.arrays import Array, NamedArrays
from processing.decoders.base import Model
from protocols.definition.schema import Condition, Protocol, Run


@dataclass(frozen=True)
class Learner:
    """What carries over from run to run, and from day to day. Empty means not learnt yet."""

    model: Model = field(default_factory=dict)
    coach: NamedArrays = field(default_factory=dict)
    artefacts: NamedArrays = field(default_factory=dict)
    thresholds_uv2: NamedArrays = field(default_factory=dict)
    beamformers: NamedArrays = field(default_factory=dict)

    def to_arrays(self) -> dict[str, Any]:
        return {
            f"{part.name}/{key}": array
            for part in fields(self)
            for key, array in getattr(self, part.name).items()
        }

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> "Learner":
        return cls(**{part.name: arrays_under(part.name, arrays) for part in fields(cls)})


def arrays_under(folder: str, arrays: NamedArrays) -> dict[str, Any]:
    """The arrays whose names begin with `folder/`, without that prefix."""
    prefix = f"{folder}/"
    return {key[len(prefix) :]: array for key, array in arrays.items() if key.startswith(prefix)}


@dataclass(frozen=True)
class RunSetup:
    """All that the engine starts a run from. `labels` name the rows of the samples.

    `cues`, as (sample, class index), replace the protocol's own trials in others' recordings;
    `calibration_trials` then asks for a first model from that many on. `leadfields` aim the
    beamformers, and cover the channels that have a position. `yoked` is another participant's
    feedback, shape (trials, steps, 2): classes away from the cue, and length.
    """

    protocol: Protocol
    run: Run
    rate_hz: float
    labels: tuple[str, ...]
    seed: int = 0
    session: int = 1
    run_number: int = 1
    run_count: int = 1
    new_day: bool = False
    simulated: bool = False
    condition: Condition = field(default_factory=Condition)
    learner: Learner = field(default_factory=Learner)
    leadfields: NamedArrays = field(default_factory=dict)
    yoked: Array | None = None
    cues: tuple[tuple[int, int], ...] | None = None
    calibration_trials: int | None = None

    def samples_in(self, duration_s: float) -> int:
        """The whole number of samples nearest to a duration."""
        return round(duration_s * self.rate_hz)


def run_as_given(run: Run, condition: Condition) -> Run:
    """The run, less the feedback channels that the condition turns off."""
    switches = ("panel", "relax_sound", "output_sound")
    off: dict[str, Any] = {name: False for name in switches if not getattr(condition, name)}
    return run.model_copy(update=off if condition.bar else {**off, "bar": "none"})
