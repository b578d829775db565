"""Keeping a session or replay in view, in a window or the terminal, until it is over."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field

from app.cli.terminal import TerminalView
from app.interrupts import on_interrupt
from app.runtime.monitor import Monitor
from app.runtime.session import Session
from app.screen import screen_problem
from feedback.speaker import Speaker, check_sound_files
from protocols.scene import Scene
from protocols.schema import Protocol

TICK_S = 0.04


@dataclass
class Show:
    """`tick` moves things along and says whether it is over. `close` stops what is showing."""

    protocol: Protocol
    monitor: Monitor
    latest: Callable[[], Scene]
    tick: Callable[[], bool]
    close: Callable[[], None]
    session: Session | None = None
    on_space: Callable[[], None] | None = None
    interrupted: bool = field(default=False, init=False)

    def interrupt(self) -> None:
        self.interrupted = True


@dataclass(frozen=True)
class Outputs:
    headless: bool
    sound: bool
    audio_device: str | None = None
    screen: int | None = None
    terminal_is_dispensable: bool = False


def present(show: Show, outputs: Outputs) -> None:
    """Returns when it is over, interrupted or its window is closed, having closed `show`."""
    windowed = not outputs.headless
    with on_interrupt(show.interrupt), ExitStack() as stack:
        stack.callback(show.close)
        if windowed and (problem := screen_problem()):
            show.monitor.tell(f"{problem} Going on in the terminal.")
            windowed = False
        terminal = TerminalView(
            show.monitor, show.latest, not windowed, outputs.terminal_is_dispensable
        )
        stack.callback(terminal.close)
        stack.callback(show.close)  # Before the terminal's last lines, so that they are whole.
        speaker = None
        if outputs.sound:
            if show.session:
                check_sound_files(show.protocol)
            speaker = Speaker(show.protocol, show.latest, outputs.audio_device)
            stack.callback(speaker.close)
            speaker.start()

        def tick() -> bool:
            if speaker and (problem := speaker.problem):
                show.monitor.tell_once(problem)
            is_over = show.tick()
            terminal.refresh()
            return is_over or show.interrupted

        if windowed:
            from app.windows.standalone import show_participant_window

            show_participant_window(show, tick, outputs.screen)
        else:
            while not tick():
                time.sleep(TICK_S)
