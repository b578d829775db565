"""A simulated participant taken through the engine, with no clock, file or socket."""

from collections.abc import Iterator
from dataclasses import replace

from acquisition.simulator import SimulatedParticipant, cap_labels
from processing.evidence import Advice, Assessment
from protocols.definition.loading import builtin
from protocols.definition.schema import Protocol
from protocols.engine.engine import Engine
from protocols.engine.trainer import Trainer
from protocols.messages.events import RefitDue, TrialEnded
from protocols.messages.inputs import NewModel
from protocols.messages.setup import Learner, RunSetup

# The smallest cap with the coach's nine channels and the six muscle channels, at the lowest
# usual rate that carries the muscle band.
LABELS, RATE_HZ = cap_labels(18), 160.0


RIGHT_ADVICE = {
    "no-control": [Advice("like_rest", ("left",)), Advice("like_rest", ("right",))],
    "like-rest": [Advice("like_rest", ("left",))],
    "alike": [Advice("alike", ("left", "right"))],
    "unstable": [Advice("unstable", ("left",))],
    "tense": [Advice("tense")],
    "good": [Advice("working")],
    "shifted-cap": [Advice("working")],
    "learning": [Advice("improving")],
}
RIGHT_WARNING = {"muscle-only": "muscle_confound", "eyes-only": "eye_confound"}


def is_right(kind: str, assessment: Assessment) -> bool:
    """Whether the coach said what this kind of simulated participant should hear."""
    if kind in RIGHT_ADVICE:
        return assessment.advice in RIGHT_ADVICE[kind]
    praised = assessment.advice.kind in ("working", "improving")
    return RIGHT_WARNING[kind] in assessment.warnings and not praised


def quick_protocol(name: str = "coach") -> Protocol:
    """The protocol with `csp-lda`, no refits, no beamformer and four updates a second."""
    protocol = builtin(name)
    return protocol.model_copy(
        update={
            "signal": protocol.signal.model_copy(update={"step_s": 0.25}),
            "decoder": protocol.decoder.model_copy(update={"name": "csp-lda", "channels": ()}),
            "features": {"muscle": protocol.features["muscle"]},
        }
    )


def session(
    protocol: Protocol, person: SimulatedParticipant, seed: int, runs: int = 2
) -> Iterator[list[TrialEnded]]:
    """The trials of each of the protocol's first runs."""
    trainer, learner = Trainer(protocol, person.labels, person.rate_hz), Learner()
    for number, run in enumerate(protocol.schedule[:runs], 1):
        setup = RunSetup(protocol, run, person.rate_hz, person.labels, seed, run_number=number)
        engine = Engine(replace(setup, learner=trainer.refreshed(learner)))
        yield list(_run(engine, person, trainer))
        if number == runs:
            return
        learner = engine.learner()
        if run.kind == "calibration":
            learner = trainer.calibrated(learner)
            person.end_calibration()


def _run(engine: Engine, person: SimulatedParticipant, trainer: Trainer) -> Iterator[TrialEnded]:
    kind = engine.setup.run.kind
    while not engine.finished:
        scene = engine.scene
        person.imagine(scene.cue)
        person.hear_relax_sound(scene.relax_sound)
        samples_uv = person.generate(engine.until_step).T.astype(float)
        for event in engine.push(samples_uv) + engine.settle():
            if isinstance(event, TrialEnded):
                if kind != "stimulation":
                    trainer.add(event, calibrating=kind == "calibration")
                yield replace(event, training=None)
            elif isinstance(event, RefitDue) and trainer.can_fit():
                engine.apply(NewModel(trainer.fitting()()))
