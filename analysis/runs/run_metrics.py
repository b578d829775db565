"""What can only be measured once a run is over: cross-validation, and its metrics by itself."""

from dataclasses import dataclass, replace

from analysis.runs.loaded_runs import LoadedRun
from analysis.runs.playback import CHUNK_SAMPLES
from processing.arrays import Array
from processing.decoders.base import Decoder, LabelledTrial
from processing.decoders.training import CrossValidation, cross_validate
from processing.errors import DataError
from processing.evidence import Assessment
from protocols.definition.schema import Condition, Run
from protocols.engine.channel_choice import ChannelChoice
from protocols.engine.engine import Engine, drive
from protocols.messages.outcome import Outcome
from protocols.messages.setup import Learner, RunSetup


@dataclass(frozen=True)
class Hindsight:
    """The live coach looks back across runs. This `assessment` is of one run's trials only."""

    training: list[LabelledTrial]
    assessment: Assessment
    validation: CrossValidation | None


def look_back(run: LoadedRun) -> Hindsight:
    outcome = _replayed(run, None, coached=True)
    training = [trial.training for trial in outcome.trials if trial.training]
    try:
        validation = cross_validate(decoder_of(run), training)
    except DataError:
        validation = None
    return Hindsight(training, outcome.assessment, validation)


def training_trials(run: LoadedRun, samples_uv: Array) -> list[LabelledTrial]:
    """The decoder's examples from a cleaned copy of the run's signal."""
    trials = _replayed(run, samples_uv, coached=False).trials
    return [trial.training for trial in trials if trial.training]


def decoder_of(run: LoadedRun) -> Decoder:
    return ChannelChoice(run.setup.protocol, run.setup.labels, run.setup.rate_hz).decoder()


def _replayed(run: LoadedRun, samples_uv: Array | None, coached: bool) -> Outcome:
    outcome = Outcome(run.setup.protocol.class_names)
    if not run.cued:
        return outcome
    engine, playback = Engine(_bare_setup(run, coached)), run.playback
    spans = [(start, start + CHUNK_SAMPLES) for start in range(0, playback.samples, CHUNK_SAMPLES)]
    chunks = (
        playback.microvolts(start, stop) if samples_uv is None else samples_uv[:, start:stop]
        for start, stop in spans
    )
    for event in drive(engine, chunks, [(gap.at, gap) for gap in run.gaps]):
        outcome.take(event)
    for event in engine.finish():
        outcome.take(event)
    return outcome


def _bare_setup(run: LoadedRun, coached: bool) -> RunSetup:
    """The run's cues through the same causal filters, with no model, features or feedback."""
    setup, protocol = run.setup, run.setup.protocol
    coach = protocol.coach.model_copy(update={"recent_trials": len(run.cued), "live_point": False})
    return replace(
        setup,
        protocol=protocol.model_copy(update={"features": {}, "hold": None, "coach": coach}),
        run=Run(kind="calibration" if coached else "stimulation"),
        condition=Condition(),
        learner=Learner(artefacts=setup.learner.artefacts),
        yoked=None,
        cues=tuple((sample, protocol.class_names.index(trial.cue)) for sample, trial in run.cued),
        calibration_trials=None,
    )
