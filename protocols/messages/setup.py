"""All that a run starts from. With its samples and inputs, this decides every output."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from processing.arrays import Array, NamedArrays
from processing.decoders.base import Model
from protocols.definition.schema import Condition, Protocol, Run
from protocols.messages.logged import LoggedValues
from protocols.messages.run_format import FIRST_VERSIONS, differing_methods, method_versions

_PARTS = ("model", "coach", "artefacts", "thresholds_uv2", "baselines", "electrodes")


@dataclass(frozen=True)
class LearntState:
    """What carries over from run to run, and from day to day. Empty means not learnt yet.

    `baselines` are the features' for the day, and `electrodes` is the watch's state. `methods` has
    the versions of the methods that learnt it.
    """

    model: Model = field(default_factory=dict)
    coach: NamedArrays = field(default_factory=dict)
    artefacts: NamedArrays = field(default_factory=dict)
    thresholds_uv2: NamedArrays = field(default_factory=dict)
    baselines: NamedArrays = field(default_factory=dict)
    electrodes: NamedArrays = field(default_factory=dict)
    methods: Mapping[str, int] = field(default_factory=method_versions)

    def to_arrays(self) -> dict[str, Any]:
        """All of it as named arrays: none, if nothing has been learnt."""
        arrays = {f"{part}/{k}": a for part in _PARTS for k, a in getattr(self, part).items()}
        versions = {f"methods/{name}": np.array(v) for name, v in self.methods.items()}
        return arrays | versions if arrays else {}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> "LearntState":
        """The learnt state that `to_arrays` stored, in this release or an earlier one."""
        methods = {name: int(v) for name, v in arrays_under("methods", arrays).items()}
        parts = {part: arrays_under(part, arrays) for part in _PARTS}
        return cls(**parts, methods=methods or FIRST_VERSIONS)

    def up_to_date(self) -> tuple["LearntState", list[str]]:
        """A copy without what other versions of the methods learnt, and a notice of that."""
        differing, notices = differing_methods(self.methods), []
        learnt = replace(self, methods=method_versions())
        if "artefacts" in differing:
            learnt = replace(learnt, artefacts={})
        if "electrodes" in differing:
            learnt = replace(learnt, electrodes={})
        if "coach" in differing and self.coach:
            learnt = replace(learnt, coach={})
            notices.append(
                "The coach has changed since this participant's last run, so it starts listening "
                "afresh. The decoder's model is kept."
            )
        if "features" in differing:
            learnt = replace(learnt, thresholds_uv2={}, baselines={})
            if self.thresholds_uv2:
                notices.append(
                    "Band power is measured differently since this participant's last run, so the "
                    f"threshold for {' and '.join(self.thresholds_uv2)} is taken afresh."
                )
        return learnt, notices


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
    feedback, shape (trials, steps, 2): classes away from the cue, and length. `methods` has the
    versions that the run was made with, and `logged` stands in for those that have since changed.
    `voids` says why others' trials are not to be used, by the sample of the cue, and `bad_spans`
    are the (start, stop) samples that their file marks as bad.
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
    learnt: LearntState = field(default_factory=LearntState)
    leadfields: NamedArrays = field(default_factory=dict)
    yoked: Array | None = None
    cues: tuple[tuple[int, int], ...] | None = None
    calibration_trials: int | None = None
    methods: Mapping[str, int] = field(default_factory=method_versions)
    logged: LoggedValues | None = None
    voids: Mapping[int, str] = field(default_factory=dict)
    bad_spans: tuple[tuple[int, int], ...] = ()

    @property
    def learner(self) -> LearntState:
        """`learnt`, under the name that it was released with."""
        return self.learnt

    @property
    def outdated_methods(self) -> set[str]:
        """The methods whose results in this run can no longer be recomputed."""
        differing = differing_methods(self.methods)
        # The coach passes over flagged trials, so other flags would give it another view.
        return differing | {"coach"} if "artefacts" in differing else differing

    def samples_in(self, duration_s: float) -> int:
        """The whole number of samples nearest to a duration."""
        return round(duration_s * self.rate_hz)


def run_as_given(run: Run, condition: Condition) -> Run:
    """The run, less the feedback channels that the condition turns off."""
    switches = ("panel", "relax_sound", "output_sound")
    off: dict[str, Any] = {name: False for name in switches if not getattr(condition, name)}
    return run.model_copy(update=off if condition.bar else {**off, "bar": "none"})
