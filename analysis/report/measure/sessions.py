"""Measuring one session. Its result holds no signal, so it travels lightly between processes."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from analysis.report.attempts import Missing, attempt
from analysis.report.measure.offline import Offline, analyse_offline, is_visual_imagery
from analysis.report.measure.rhythms import (
    Rhythms,
    measure_rhythms,
    widest_protocol,
)
from analysis.runs.answers import Answer, read_answers
from analysis.runs.blinding import Blinding, Disclosure
from analysis.runs.catalogue import Batch
from analysis.runs.evaluation import Progress, rank_runs
from analysis.runs.journal import read_journal, study_changes
from analysis.runs.loaded_runs import experimenter_notes, load_batch
from analysis.runs.read_options import ReadOptions
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_metrics import RunMetrics, measure_run
from analysis.runs.run_status import RunStatus
from analysis.runs.tables import Row, run_row, trial_rows
from analysis.spectral.looks import Look, look_at_runs
from analysis.spectral.rest import SiteSpectrum, measure_rest
from processing.coach.channels import coach_rows
from processing.decoders.ranking import PairRanking
from processing.evidence import Advice, Assessment, WarningKind
from processing.windows import Tap
from protocols.definition.schema import Protocol
from protocols.engine.channel_choice import ChannelChoice
from protocols.messages.run_format import FIRST_VERSIONS

Decisions = Counter[tuple[str, str]]  # Trials by cued and decided class.


@dataclass(frozen=True)
class Scope:
    """How recordings are read, and how much of each session is measured."""

    options: ReadOptions
    full: bool
    study: bool
    blinding: Blinding


@dataclass(frozen=True)
class Said:
    """What the coach concluded after one trial."""

    trial: int
    advice: Advice
    warnings: tuple[WarningKind, ...]


@dataclass(frozen=True)
class RunMeasures:
    """What a report keeps of a run: its rows, its decisions and what was noticed."""

    row: Row
    status: RunStatus
    trials: list[Row]
    said: list[Said]
    assessment: Assessment
    online: Decisions
    validated: Decisions
    notices: list[str]
    bad_channels: Sequence[str]
    had_hum: bool
    classes: tuple[str, ...]
    rest: list[SiteSpectrum] | Missing | None
    look: Look | Missing | None


@dataclass(frozen=True)
class Equipment:
    """What was really used, which a cap or a rate can make differ from the protocol."""

    stream: str
    labels: tuple[str, ...]
    eog_labels: tuple[str, ...]
    taps: dict[str, Tap]  # For the decoder, the raw metrics and the coach.
    feature_taps: dict[str, Tap | None]
    rate_hz: float
    seed: int | None
    thresholds_uv2: dict[str, float]
    versions: dict[str, str]


@dataclass(frozen=True)
class SessionResult:
    """All that a report keeps of one session.

    `own` is false for others' recordings, which nobody did with our feedback. After a screening,
    `protocol` is the screening's own, and `equipment` that of the pair.
    """

    participant: str
    number: int
    own: bool
    disclosure: Disclosure
    protocol: Protocol
    equipment: Equipment
    runs: list[RunMeasures]
    rhythms: Rhythms | Missing
    look: Look | Missing
    offline: Offline | None
    notes: list[str]
    answers: list[Answer]
    ranking: PairRanking | None
    study_changes: Sequence[str] = ()

    @property
    def chosen_pair(self) -> tuple[str, ...] | None:
        """The two tasks that were trained after the session's screening, if any were."""
        classes = next((it.classes for it in self.runs[::-1] if it.row["kind"] != "drill"), ())
        return classes if self.protocol.screens and len(classes) == 2 else None


def measure_batch(
    batch: Batch, scope: Scope, progress: Progress | None = None
) -> tuple[list[SessionResult], list[str]]:
    """The batch's sessions, and a sentence for each file that is left out.

    Others' recordings give a session for each of their days.
    """
    tell = progress or (lambda doing, done: None)
    with threadpool_limits(1):
        tell("Reading", 0.0)
        runs, problems = load_batch(batch, scope.options)
        reviewed = defaultdict(list)
        for index, run in enumerate(runs):
            tell(run.path.name, 0.2 + 0.4 * index / len(runs))
            if isinstance(run_metrics := attempt(measure_run, run), Missing):
                problems.append(f"{run.path.name} is left out: {run_metrics.reason}")
            else:
                reviewed[run.session].append((run, run_metrics))
        return [_session(reviewed[day], scope, tell) for day in sorted(reviewed)], problems


def _session(
    reviewed: list[tuple[RecordedRun, RunMetrics]], scope: Scope, tell: Callable[[str, float], None]
) -> SessionResult:
    usual = [(run, seen) for run, seen in reviewed if run.kind != "drill"] or reviewed
    runs = [run for run, _ in usual]
    last, protocol = runs[-1], widest_protocol(runs)
    counted = [(run, seen) for run, seen in usual if run.status.counts] or usual
    imagery = [(run, seen) for run, seen in counted if run.kind != "stimulation"]
    tell("Rhythms", 0.6)
    rhythms = attempt(measure_rhythms, [run for run, _ in imagery], maps=not scope.study)
    look = attempt(look_at_runs, [run for run, _ in imagery])
    offline = None
    if scope.full or is_visual_imagery(protocol):
        offline = analyse_offline(
            [run for run, _ in counted], not scope.study, lambda doing: tell(doing, 0.7)
        )
    return SessionResult(
        last.participant,
        last.session,
        last.log is not None,
        scope.blinding.disclosure(last),
        protocol,
        _equipment(last),
        [_run_measures(run, run_metrics, scope.blinding) for run, run_metrics in reviewed],
        rhythms,
        look,
        offline,
        experimenter_notes(runs) if last.log else [],
        read_answers(run.path for run in runs) if last.log else [],
        rank_runs((run, seen.trials) for run, seen in counted),
        study_changes(read_journal(run.path for run in runs)) if last.log else (),
    )


def _run_measures(run: RecordedRun, run_metrics: RunMetrics, blinding: Blinding) -> RunMeasures:
    names, test = run.setup.protocol.class_names, run_metrics.permutation
    pairs = zip(test.validation.true, test.validation.predicted, strict=True) if test else ()
    return RunMeasures(
        run_row(run, run_metrics, blinding),
        run.status,
        trial_rows(run, blinding),
        [Said(t.trial, t.assessment.advice, t.assessment.warnings) for t in run.outcome.trials],
        run_metrics.assessment,
        Counter((trial.cue, str(trial.predicted)) for trial in run.outcome.scored),
        Counter((names[cued], names[decided]) for cued, decided in pairs),
        run.remarks,
        run.bad_channels,
        "mains_hum" in run.outcome.warnings,
        names,
        attempt(measure_rest, run) if run.kind == "rest" else None,
        attempt(look_at_runs, [run]) if run.outcome.cued else None,
    )


def _feature_tap(run: RecordedRun, choice: ChannelChoice, name: str) -> Tap | None:
    """The first release only notched the mains, and its runs are reported as recorded."""
    tap = choice.feature_tap(name, name in run.setup.leadfields)
    if tap is None or run.setup.methods.get("features") != FIRST_VERSIONS["features"]:
        return tap
    return Tap(replace(tap.band, stops=(), notches_hz=run.setup.protocol.signal.mains_hz), tap.rows)


def _equipment(run: RecordedRun) -> Equipment:
    setup, protocol, end = run.setup, run.setup.protocol, run.outcome.end
    choice = ChannelChoice(protocol, setup.labels, setup.rate_hz)
    decoder, band = choice.decoder(), choice.signal_tap().band
    versions = run.log.about.get("versions") if run.log else None
    return Equipment(
        run.recording.header.name,
        setup.labels,
        run.layout.eog_labels,
        {
            "decoder": Tap(decoder.spec.band, decoder.rows),
            "metrics": Tap(band, choice.metric_rows()),
            "coach": Tap(
                band, coach_rows(protocol.class_names, setup.labels, protocol.coach.channels)
            ),
        },
        {name: _feature_tap(run, choice, name) for name in protocol.features},
        setup.rate_hz,
        setup.seed if run.log else None,
        end.thresholds_uv2 if end else {},
        versions if isinstance(versions, dict) else {},
    )
