"""The values in a run's log, for the engine to use where it no longer has their method."""

import math
from collections.abc import Iterable
from dataclasses import replace

from processing.arrays import Array
from processing.evidence import Assessment, Point
from protocols.definition.schema import Protocol
from protocols.messages.events import (
    ElectrodesChanged,
    Occurrence,
    RunEnded,
    TrialEnded,
    update_columns,
)

_TRIAL_FIELDS = {"coach": "assessment", "artefacts": "artefact", "lda_score": "lda_score"}


class LoggedValues:
    """What a run's methods gave when it was recorded, by step and by trial.

    `opening` is the coach's view before the first trial, which only the run before has in its log.
    After a crash the signal outlasts the log, and what is missing is NaN or None.
    """

    def __init__(
        self, protocol: Protocol, updates: Array, occurrences: Iterable[Occurrence]
    ) -> None:
        columns = update_columns(protocol)
        self.opening = Assessment()
        self.final_thresholds_uv2: dict[str, float] | None = None
        self._rows = {sample: row for row, sample in enumerate(updates[:, 0].tolist())}
        self._powers = updates[:, [columns.index(f"power_{name}") for name in protocol.features]]
        self._points = updates[:, [columns.index("point_x"), columns.index("point_y")]]
        self._trials: dict[int, TrialEnded] = {}
        self.electrode_changes: dict[int, ElectrodesChanged] = {}
        for event in occurrences:
            if isinstance(event, TrialEnded):
                self._trials[event.trial] = event
            elif isinstance(event, ElectrodesChanged):
                self.electrode_changes[event.sample] = event
            elif isinstance(event, RunEnded):
                self.final_thresholds_uv2 = event.thresholds_uv2

    def powers(self, sample: int) -> tuple[float, ...]:
        """The features' powers at the step that ended at `sample`."""
        if (row := self._rows.get(sample)) is None:
            return (math.nan,) * self._powers.shape[1]
        return tuple(self._powers[row].tolist())

    def live_point(self, sample: int) -> Point | None:
        """The point on the coach's map at the step that ended at `sample`."""
        if (row := self._rows.get(sample)) is None:
            return None
        x, y = self._points[row].tolist()
        return None if math.isnan(x) else (x, y)

    def assessment(self, trials_ended: int) -> Assessment:
        """The coach's view after that many trials."""
        trial = self._trials.get(min(trials_ended, len(self._trials)))
        return trial.assessment if trial else self.opening

    def left_out(self, trial: int) -> tuple[str, ...]:
        """The electrodes that were at fault in a trial."""
        return self._trials[trial].left_out if trial in self._trials else ()

    def amended(self, ended: TrialEnded, methods: set[str]) -> TrialEnded:
        """A recomputed trial, with the logged results of these methods in place of its own."""
        unlogged = replace(ended, assessment=self.assessment(ended.trial))
        logged = self._trials.get(ended.trial, unlogged)
        names = [name for method, name in _TRIAL_FIELDS.items() if method in methods]
        return replace(ended, **{name: getattr(logged, name) for name in names})
