"""What can only be measured once a run is over: cross-validation, and its metrics by itself."""

from dataclasses import dataclass, replace

from analysis.runs.recorded_run import RecordedRun
from processing.arrays import Array
from processing.decoders.base import LabelledTrial
from processing.decoders.permutation import PermutationTest, permutation_test
from processing.errors import DataError
from processing.evidence import Assessment
from protocols.definition.schema import Condition, Run
from protocols.engine.engine import Engine
from protocols.messages.events import TrialEnded
from protocols.messages.outcome import Outcome
from protocols.messages.run_format import method_versions
from protocols.messages.setup import LearntState, RunSetup


@dataclass(frozen=True)
class RunMetrics:
    """A run measured by itself, once it is over.

    The live coach looks back across runs. This `assessment` is of one run's trials only.
    """

    training: list[LabelledTrial]
    assessment: Assessment
    permutation: PermutationTest | None  # None where a class has too few trials.
    trials: list[TrialEnded]


def measure_run(run: RecordedRun) -> RunMetrics:
    """Measure a run by itself: its training trials, corrected metrics and cross-validation."""
    outcome = _replayed(run, None, coached=True)
    training = [trial.training for trial in outcome.trials if trial.training]
    try:
        test = permutation_test(run.decoder, training)
    except DataError:
        test = None
    return RunMetrics(training, outcome.assessment, test, outcome.trials)


def training_trials(run: RecordedRun, samples_uv: Array) -> list[LabelledTrial]:
    """The decoder's examples from a cleaned copy of the run's signal."""
    trials = _replayed(run, samples_uv, coached=False).trials
    return [trial.training for trial in trials if trial.training]


def _replayed(run: RecordedRun, samples_uv: Array | None, coached: bool) -> Outcome:
    outcome = Outcome(run.setup.protocol.class_names)
    if not run.outcome.cued:
        return outcome
    bare = replace(run, inputs=[*((gap.at, gap) for gap in run.gaps), *run.distrusted_stretches])
    for event in bare.play(Engine(_bare_setup(run, coached)), samples_uv):
        outcome.take(event)
    return outcome


def _bare_setup(run: RecordedRun, coached: bool) -> RunSetup:
    """The run's cues through the same causal filters, with no model, features or feedback."""
    setup, protocol = run.setup, run.setup.protocol
    coach = protocol.coach.model_copy(
        update={"recent_trials": len(run.outcome.cued), "live_point": False}
    )
    return replace(
        setup,
        protocol=protocol.model_copy(update={"features": {}, "hold": None, "coach": coach}),
        run=Run(kind="calibration" if coached else "stimulation"),
        condition=Condition(),
        learnt=LearntState(artefacts=setup.learnt.up_to_date()[0].artefacts),
        yoked=None,
        cues=tuple(
            (sample, protocol.class_names.index(trial.cue)) for sample, trial in run.outcome.cued
        ),
        calibration_trials=None,
        methods=method_versions(),
        logged=None,
    )
