"""The demo: a simulated participant, fast-forwarded to the first feedback run."""

from contextlib import ExitStack
from dataclasses import replace

from acquisition.live.amplifier import find_amplifier
from acquisition.simulator import SimulatedParticipant
from acquisition.simulator.server import SimulationServer
from app.runtime.autopilot import Autopilot
from app.runtime.session import Session
from app.runtime.sources import LslSource, SimulatedSource, Source
from app.runtime.starts import ConditionError, Plan, StudyOrder
from app.runtime.storage.locks import InUseError
from protocols.definition.schema import Run
from protocols.messages.scene import Scene

BREAK_S = 3.0
READING_S = 4.0


def serve_over_lsl(participant: SimulatedParticipant, resources: ExitStack) -> LslSource:
    """A simulator on real LSL, and a source that reads it. `resources` closes both."""
    server = SimulationServer(participant)
    resources.callback(server.close)
    source = LslSource(find_amplifier(server.source_id))
    resources.callback(source.close)
    return source


class Demo:
    """A simulated session on autopilot.

    In real time the feedback runs go over LSL; at any other speed no socket is opened.
    """

    def __init__(
        self, plan: Plan, participant: SimulatedParticipant, speed: float, resources: ExitStack
    ) -> None:
        self._participant = participant
        self._speed = speed
        self._resources = resources
        self._feedback_from: int | None = None
        self.session = _session_beside_other_demos(plan, SimulatedSource(participant))
        self._cover = Scene(
            "instructions",
            next((run for run in plan.protocol.schedule if run.kind == "feedback"), None),
            simulated=True,
        )
        self.autopilot = Autopilot(self.session, self._pauses)

    def latest_scene(self) -> Scene:
        """The scene to show: the instructions while calibration races by, which would flicker."""
        return self._cover if self._feedback_from is None else self.session.monitor.scene

    def _pauses(self, run: Run) -> tuple[float, float]:
        number = self.session.status.run_number
        if self._feedback_from is None and run.kind == "feedback":
            self._feedback_from = number
            self.session.use_source(self._paced_source())
        if self._feedback_from in (None, number):
            return 0.0, 0.0
        return BREAK_S / self._speed, READING_S / self._speed

    def _paced_source(self) -> Source:
        if self._speed == 1:
            return serve_over_lsl(self._participant, self._resources)
        return SimulatedSource(self._participant, self._speed)


def _session_beside_other_demos(plan: Plan, source: Source) -> Session:
    """Demos that run at once in one folder are `simulated`, `simulated-2` and so on.

    They need not keep the condition that an earlier demo there was given.
    """
    participant, number = plan.participant, 1
    while True:
        try:
            return Session(replace(plan, participant=participant), source)
        except ConditionError:
            order: StudyOrder = "reassign" if plan.protocol.study.conditions else "leave_study"
            plan = replace(plan, study_order=order)
        except InUseError:
            number += 1
            participant = f"{plan.participant}-{number}"
