"""A run's results, added up from the engine's events."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from processing.evidence import Assessment, RawSkill
from protocols.messages.events import ElectrodesChanged, Event, Mark, Notice, RunEnded, TrialEnded

CONFOUND_MARK = "⚠"


def confounds_among(warnings: Iterable[str]) -> list[str]:
    """The warnings that put an accuracy in doubt, once each."""
    return sorted({kind for kind in warnings if kind.endswith("_confound")})


def confound_caution(confounds: Iterable[str]) -> str:
    """What is said of an accuracy that is under these warnings; empty under none."""
    causes = " or ".join(
        sorted({"eyes" if "eye" in kind else "muscles" for kind in confounds}, reverse=True)
    )
    return causes and f"may come from {causes}, not the brain"


@dataclass
class Outcome:
    """A run's trials, marks and notices, and the accuracies that follow from them.

    One thread may `take` events while others read. Accuracies are None without a model.
    """

    class_names: tuple[str, ...]
    trials: list[TrialEnded] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    end: RunEnded | None = None
    electrode_changes: list[ElectrodesChanged] = field(default_factory=list)

    def take(self, event: Event) -> None:
        """Add an event. Updates are passed over."""
        match event:
            case TrialEnded():
                self.trials.append(event)
            case Mark():
                self.marks.append(event)
            case Notice():
                self.notices.append(event.text)
            case ElectrodesChanged():
                self.electrode_changes.append(event)
            case RunEnded():
                self.end = event

    @property
    def completed(self) -> bool:
        return self.end is not None and self.end.completed

    @property
    def cued(self) -> list[tuple[int, TrialEnded]]:
        """The trials that were not voided, each with the sample of its cue."""
        kept = (trial for trial in self.trials if not trial.void)
        return [(trial.cue_sample, trial) for trial in kept if trial.cue_sample is not None]

    @property
    def scored(self) -> list[TrialEnded]:
        """The trials that a model decided on."""
        return [trial for trial in self.trials if trial.windows]

    @property
    def landings(self) -> list[tuple[str, str | None]]:
        """The cue of each trial that was a hit or a miss, and the goal that its ball ended in."""
        return [(trial.cue, trial.goal) for trial in self.trials if trial.hit is not None]

    @property
    def voided(self) -> list[TrialEnded]:
        return [trial for trial in self.trials if trial.void]

    @property
    def window_accuracy(self) -> float | None:
        scored = self.scored
        windows = sum(trial.windows for trial in scored)
        return sum(trial.correct_windows for trial in scored) / windows if windows else None

    @property
    def trial_accuracy(self) -> float | None:
        scored = self.scored
        return sum(t.predicted == t.cue for t in scored) / len(scored) if scored else None

    @property
    def confounds(self) -> list[str]:
        """The warnings of muscles or eyes that stood after any trial, and so mark the accuracy."""
        return confounds_among(kind for trial in self.trials for kind in trial.assessment.warnings)

    def tally(self) -> dict[str, float | None]:
        """The counts and accuracies, under the names that JSON and tables give them."""
        return {
            "trials": len(self.trials),
            "voided_trials": len(self.voided),
            "artefact_trials": sum(trial.artefact is not None for trial in self.trials),
            "scored_trials": len(self.scored),
            "window_accuracy": self.window_accuracy,
            "trial_accuracy": self.trial_accuracy,
        }

    @property
    def confusion(self) -> list[list[int]]:
        """Trials, by cued class (rows) and recognised class (columns)."""
        counts = Counter((trial.cue, trial.predicted) for trial in self.scored)
        return [[counts[cue, seen] for seen in self.class_names] for cue in self.class_names]

    @property
    def class_accuracy(self) -> dict[str, float]:
        rows = enumerate(zip(self.class_names, self.confusion, strict=True))
        return {name: row[index] / sum(row) for index, (name, row) in rows if any(row)}

    @property
    def electrodes(self) -> ElectrodesChanged:
        """The newest state of the electrodes and the hum."""
        return self.electrode_changes[-1] if self.electrode_changes else ElectrodesChanged(0)

    @property
    def bad_channels(self) -> list[str]:
        """The electrodes that were at fault at any time, in the order in which they failed."""
        return list(dict.fromkeys(label for at in self.electrode_changes for label in at.faults))

    @property
    def warnings(self) -> list[str]:
        """The coach's warnings at the end, and `mains_hum` if the hum was heavy at any time."""
        had_hum = any(change.hum_hz for change in self.electrode_changes)
        return [*self.assessment.warnings, *(["mains_hum"] if had_hum else [])]

    @property
    def skill(self) -> RawSkill:
        """The published metrics after the last trial."""
        return self.trials[-1].skill if self.trials else RawSkill()

    @property
    def assessment(self) -> Assessment:
        """The coach's view after the last trial."""
        return self.trials[-1].assessment if self.trials else Assessment()
