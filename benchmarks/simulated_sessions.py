"""A simulated participant taken through the engine, with no clock, file or socket."""

from collections.abc import Iterator
from dataclasses import replace

from acquisition.simulator import SimulatedParticipant, cap_labels
from acquisition.simulator.behaviour import TROUBLED_TASKS
from processing.evidence import Assessment
from protocols.definition.loading import builtin
from protocols.definition.schema import Protocol
from protocols.engine.engine import Engine
from protocols.engine.trainer import Trainer
from protocols.messages.events import RefitDue, TrialEnded
from protocols.messages.inputs import NewModel
from protocols.messages.setup import LearntState, RunSetup

# The smallest cap with the coach's nine channels and the six muscle channels, at the lowest
# usual rate that carries the muscle band.
LABELS, RATE_HZ = cap_labels(18), 160.0
CAPS = {
    "coach": LABELS,
    "schumacher2015": cap_labels(30),
    "sousa2017": (
        "F3",
        "F5",
        "FC3",
        "FC5",
        "C3",
        "C5",
        "Fz",
        "F4",
        "C4",
        "Fp1",
        "Fp2",
        "PO7",
        "Oz",
        "PO8",
    ),
}
# The problem of each kind, as advice and as a tip. The others deserve praise alone.
PROBLEMS = {
    "no-control": ("like_rest", None),
    "like-rest": ("like_rest", "weaker"),
    "alike": ("alike", "confused"),
    "unstable": ("unstable", "unstable"),
    "tense": ("tense", "tense"),
}
RIGHT_WARNING = {"muscle-only": "muscle_confound", "eyes-only": "eye_confound"}


def is_right(kind: str, assessment: Assessment) -> bool:
    """Whether the coach says of a simulated participant what is true of its kind."""
    advice, praised = assessment.advice, assessment.advice.kind in ("working", "improving")
    if kind in RIGHT_WARNING:
        return RIGHT_WARNING[kind] in assessment.warnings and not praised
    if kind not in PROBLEMS:
        return advice.kind == "improving" if kind == "learning" else praised
    problem = advice if advice.classes else advice.tip or advice
    blamed = {*advice.classes, *(advice.tip.classes if advice.tip else ())}
    named = kind not in ("like-rest", "unstable") or blamed <= set(TROUBLED_TASKS)
    return problem.kind in PROBLEMS[kind] and named


def quick_protocol(name: str = "coach") -> Protocol:
    """The protocol with four updates a second, and no refits, beamformer or stimulation runs.

    `csp-lda` takes the place of `adaptive`.
    """
    protocol = builtin(name)
    decoder = protocol.decoder
    if decoder.name != "rsp-svm":
        decoder = decoder.model_copy(update={"name": "csp-lda", "channels": ()})
    return protocol.model_copy(
        update={
            "signal": protocol.signal.model_copy(update={"step_s": 0.25}),
            "decoder": decoder,
            "features": {"muscle": protocol.features["muscle"]},
            "runs": tuple(run for run in protocol.runs if run.kind != "stimulation"),
        }
    )


def session(
    protocol: Protocol, person: SimulatedParticipant, seed: int, runs: int = 2
) -> Iterator[list[TrialEnded]]:
    """The trials of each of the protocol's first runs."""
    trainer, learnt = Trainer(protocol, person.labels, person.rate_hz), LearntState()
    for number, run in enumerate(protocol.schedule[:runs], 1):
        setup = RunSetup(protocol, run, person.rate_hz, person.labels, seed, run_number=number)
        engine = Engine(replace(setup, learnt=trainer.refreshed(learnt)))
        yield list(run_trials(engine, person, trainer))
        if number == runs:
            return
        learnt = engine.learnt()
        if run.kind == "calibration":
            learnt = trainer.calibrated(learnt)
            person.end_calibration()


def run_trials(
    engine: Engine, person: SimulatedParticipant, trainer: Trainer
) -> Iterator[TrialEnded]:
    """Take the participant through the engine's run, with its refits."""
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
