"""The offline analyses of Sousa et al. (2017), which take too long for every report."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from analysis.head.resolution import Resolution, cap_resolution
from analysis.report.attempts import Missing, attempt
from analysis.report.measure.rhythms import classes_after_rest, cued_eeg, widest_protocol
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_metrics import training_trials
from analysis.spectral.clusters import ClusterSpectra, cluster_spectra
from analysis.spectral.eog import EogRemoval, remove_eog
from analysis.spectral.epochs import CuedEeg, Trials, cut_epochs
from analysis.spectral.sources import SourceChange, sloreta
from analysis.spectral.time_frequency import TimeFrequency, ersp
from processing.decoders.training import cross_validate
from processing.errors import DataError
from protocols.definition.schema import Protocol

ERSP_BASELINE_S = (-0.5, 0.0)
_EPOCH_START_S = -1.5


@dataclass(frozen=True, eq=False)
class RunGroup:
    """The spectral analyses of the imagery runs, or of the stimulation runs.

    A study's report has no ERSP or sources.
    """

    spectra: ClusterSpectra | Missing
    ersp: TimeFrequency | Missing | None
    sources: list[SourceChange] | Missing | None
    notices: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Offline:
    """A session's offline analyses. `groups` has the imagery runs apart from the stimulation."""

    eog: EogRemoval | Missing  # Without its runs.
    left_one_out: Counter[tuple[str, str]] | Missing
    groups: dict[str, RunGroup]
    resolution: Resolution | Missing | None


def is_visual_imagery(protocol: Protocol) -> bool:
    """Whether the tasks are those of Sousa et al., whose analyses the report then always has."""
    return protocol.name == "sousa2017" or any(
        task.picture.startswith("dot-") for task in protocol.classes
    )


def analyse_offline(
    runs: list[RecordedRun], pictures: bool, tell: Callable[[str], None]
) -> Offline:
    """Clean a session of eye artefacts and analyse it. `pictures` adds the ERSP and sources."""
    protocol, runs = widest_protocol(runs), [run for run in runs if run.outcome.cued]
    signals = [cued_eeg(run, protocol.class_names, with_eog=True) for run in runs]
    tell("Removing eye artefacts")
    eog = attempt(remove_eog, signals)
    if isinstance(eog, EogRemoval):
        signals, eog = list(eog.runs), replace(eog, runs=())
    by_block: dict[str, list[tuple[RecordedRun, CuedEeg]]] = {"imagery": [], "stimulation": []}
    for run, signal in zip(runs, signals, strict=True):
        by_block["stimulation" if run.kind == "stimulation" else "imagery"].append((run, signal))
    tell("Leaving one trial out")
    left_one_out = attempt(_leave_one_out, by_block["imagery"])
    tell("Spectra and sources")
    groups = {
        name: _group([signal for _, signal in members], protocol, pictures)
        for name, members in by_block.items()
        if members
    }
    resolution = None
    if drawn := [group.sources for group in groups.values() if isinstance(group.sources, list)]:
        tell("The cap's resolution")
        resolution = attempt(cap_resolution, drawn[0][0].labels)
    return Offline(eog, left_one_out, groups, resolution)


def _leave_one_out(imagery: list[tuple[RecordedRun, CuedEeg]]) -> Counter[tuple[str, str]]:
    if not imagery:
        raise DataError("No imagery trial was finished.")
    last = imagery[-1][0]
    # A screening has other classes and channels than the runs of its pair.
    imagery = [both for both in imagery if both[0].outcome.class_names == last.outcome.class_names]
    if any(run.setup.labels != last.setup.labels for run, _ in imagery):
        raise DataError("The runs differ in their channels, so their trials cannot be pooled.")
    trials = [
        trial
        for run, signal in imagery
        for trial in training_trials(run, signal.pick(run.setup.labels))
    ]
    validation, names = (
        cross_validate(last.decoder, trials, None),
        last.setup.protocol.class_names,
    )
    pairs = zip(validation.true, validation.predicted, strict=True)
    return Counter((names[cued], names[decided]) for cued, decided in pairs)


def _group(signals: list[CuedEeg], protocol: Protocol, pictures: bool) -> RunGroup:
    task_s, rest_s = protocol.signal.task_s, protocol.signal.rest_s
    short = attempt(cut_epochs, signals, *task_s)
    spectra = attempt(cluster_spectra, short, task_s) if isinstance(short, Trials) else short
    notices = short.notices if isinstance(short, Trials) else ()
    if not pictures:
        return RunGroup(spectra, None, None, notices)
    length_s = min(task_s[1] - task_s[0], rest_s[1] - rest_s[0])
    periods_s = {
        "task_s": (task_s[0], task_s[0] + length_s),
        "baseline_s": (rest_s[1] - length_s, rest_s[1]),
    }
    whole = attempt(
        cut_epochs,
        [_only(signal, classes_after_rest(protocol)) for signal in signals],
        min(_EPOCH_START_S, rest_s[0], task_s[0]),
        protocol.timing.end_s - protocol.timing.cue_s,
    )
    if isinstance(whole, Missing):
        return RunGroup(spectra, whole, whole, notices)
    perturbation = attempt(ersp, whole, baseline_s=ERSP_BASELINE_S)
    sources = attempt(lambda: sloreta(whole, **periods_s))  # type: ignore[arg-type]
    return RunGroup(spectra, perturbation, sources, notices)


def _only(signal: CuedEeg, classes: list[str]) -> CuedEeg:
    kept = [index for index, name in enumerate(signal.cue_classes) if name in classes]
    return replace(
        signal,
        cue_samples=[signal.cue_samples[index] for index in kept],
        cue_classes=[signal.cue_classes[index] for index in kept],
    )
