"""Short sessions with a simulated participant, for tests."""

import sys
import time

from acquisition.simulator import SimulatedParticipant, cap_labels
from app.runtime.autopilot import Autopilot
from app.runtime.session import Session
from app.runtime.sources import SimulatedSource
from app.runtime.starts import Plan
from app.runtime.storage.conditions import Enrolment
from protocols.definition.loading import amended, builtin, resized

# A first wait includes the imports of a first fit, which under Wine can take minutes.
PATIENCE_S = 900 if sys.platform == "win32" else 90


def brief(name="coach", trials=3, runs=1, **changes):
    """A built-in protocol whose trials take 3.5 s."""
    protocol = amended(
        resized(builtin(name), trials, runs),
        timing={
            "beep_s": 0.5,
            "cue_s": 1.0,
            "feedback_s": 1.5,
            "end_s": 3.25,
            "between_s": (0.125, 0.25),
            "lead_in_s": 1.0,
            "break_s": 0.0,
        },
        signal={"imagery_s": (0.5, 2.25), "task_s": (0.5, 2.0), "rest_s": (-1.0, 0.0)},
        relax_sound={"period_s": (0.25, 1.5)},
    )
    return amended(protocol, **changes)


def small_participant(**settings):
    return SimulatedParticipant(**{"labels": cap_labels(16), "rate_hz": 160.0, **settings})


def wait_for(condition, timeout_s=PATIENCE_S):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.01)
    return result


def idle(session):
    """Its status, once it needs the experimenter or has ended."""
    wait_for(lambda: session.status.stage not in ("busy", "running"))
    return session.status


def fly(session):
    """To the end, as the command line would take it."""
    autopilot = Autopilot(session)
    try:
        wait_for(lambda: autopilot.tick() or autopilot.done, PATIENCE_S + 80)
    finally:
        session.close()
    assert autopilot.failure is None, autopilot.failure
    return session


def assign(out, protocol, participant, simulated=False):
    return Enrolment(out, protocol, participant, simulated).enrol()


def run_session(out, protocol=None, participant="P01", simulated=None, **plan):
    """A finished session: its files are in `.state.folder.path`, its runs in `.status.done`."""
    plan = Plan(protocol or brief(), participant, out, **{"seed": 1, "report": False, **plan})
    return fly(Session(plan, SimulatedSource(simulated or small_participant())))


def short(name="coach", trials=3, runs=1, **changes):
    """A built-in protocol whose trials are eight steps, where those of `brief` are 56."""
    protocol = amended(
        brief(name, trials, runs),
        timing={"beep_s": None, "cue_s": 0.5, "feedback_s": 1.0, "end_s": 1.75, "lead_in_s": 0.5},
        signal={
            "window_s": 0.5,
            "step_s": 0.25,
            "imagery_s": (0.25, 1.25),
            "task_s": (0.25, 1.25),
            "rest_s": (-0.5, 0.0),
        },
    )
    return amended(protocol, **changes)


def tiny(trials=2, runs=1, **changes):
    """The least that still calibrates and gives feedback."""
    return amended(short(trials=trials, runs=runs, decoder={"name": "mdm"}), **changes)


def tiny_screening(trials=3, runs=1, **changes):
    """The five tasks of `screening`, in tiny trials."""
    own = {"name": "screening", "screening": True, "classes": builtin("screening").classes}
    return tiny(trials, runs, **own, decoder={"name": "adaptive"}, **changes)


def tiny_quick(trials=2, runs=1, **changes):
    """The runs and decoder of `quick`, in tiny trials."""
    own = brief("quick", trials, runs)
    return amended(tiny(name=own.name), runs=own.runs, decoder={"name": "anatomical"}, **changes)


def tiny_participant(**settings):
    return small_participant(**{"labels": ("C3", "Cz", "C4", "Fz"), **settings})


class Prompted(SimulatedSource):
    """Calls each of `prompts` once, when the scene is at its (run, trial, phase)."""

    def __init__(self, participant):
        super().__init__(participant)
        self.prompts = {}

    def follow(self, scene):
        super().follow(scene)
        if prompt := self.prompts.pop((scene.run_number, scene.trial, scene.phase), None):
            prompt()


def open_session(out, protocol=None, participant="P01", simulated=None, **plan):
    """A session on a tiny protocol that waits for its first order."""
    plan = Plan(protocol or tiny(), participant, out, **{"seed": 1, "report": False, **plan})
    idle(session := Session(plan, Prompted(simulated or tiny_participant())))
    return session


def do(session, *orders):
    """Give these orders one after another, and return the status after the last."""
    for order in orders:
        getattr(session, order)()
        idle(session)
    return session.status


def run_until(session, trial, interruption):
    """Start a run, and call `interruption` at the cue of this trial."""
    session.source.prompts[session.status.run_number, trial, "cue"] = interruption
    return do(session, "start_run")
