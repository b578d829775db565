"""Opening the chosen stream, on a worker's thread. `resources` closes whatever was opened."""

import zlib
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from app.runtime.storage.assignments import identify
from app.windows.console.setup.page import Choices

if TYPE_CHECKING:
    from app.runtime.sources import Source
    from app.runtime.starts import Plan

Simulator = Callable[[str, ExitStack], "Source"]


def real_time_simulator(participant: str, resources: ExitStack) -> "Source":
    """A simulated participant, streamed over LSL.

    The same ID gets the same simulated head, so that its model fits on a later day.
    """
    from acquisition.simulator import SimulatedParticipant
    from app.runtime.demo import serve_over_lsl

    seed = zlib.crc32(participant.encode(errors="replace"))
    return serve_over_lsl(SimulatedParticipant(seed=seed), resources)


def connect(
    choices: Choices, simulator: Simulator, resources: ExitStack
) -> tuple["Plan", "Source"]:
    """Open the chosen stream, and check the plan that the choices make."""
    from app.runtime.session_state import SessionState
    from app.runtime.sources import LslSource
    from app.runtime.starts import Plan
    from feedback.audio.speaker import check_sound_files

    participant, _ = identify(choices.out, choices.participant)
    if choices.stream:
        source: Source = LslSource(choices.stream)
        resources.callback(source.close)
    else:
        source = simulator(participant, resources)
    plan = Plan(
        choices.protocol,
        participant,
        choices.out,
        choices.start,
        publish=choices.publish,
        study_order=choices.study_order,
    )
    # Whatever is wrong with the choices comes out now, not after ten minutes of gelling.
    with closing(SessionState(plan, source.header.simulated)) as state:
        check_sound_files(state.protocol)
    return plan, source
