"""Keeping a session or replay in view, in a window or the terminal, until it is over."""

import time
from contextlib import ExitStack
from dataclasses import dataclass

from app.awake import StayAwake
from app.cli.terminal import TerminalView
from app.interrupts import on_interrupt
from app.runtime.show import Show
from app.screen import screen_problem
from feedback.audio.speaker import Speaker, check_sound_files

TICK_S = 0.04


@dataclass(frozen=True)
class Outputs:
    """Where a session or replay is seen and heard. `screen` counts from 1."""

    headless: bool
    sound: bool
    audio_device: str | None = None
    screen: int | None = None
    terminal_is_dispensable: bool = False
    stay_awake: bool = True
    with_console: bool = False


def present(show: Show, outputs: Outputs) -> None:
    """Show and play `show` until it is over, interrupted or its window is closed; then close it."""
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
        if outputs.stay_awake:
            stack.callback(StayAwake(show.monitor.tell_once, screen=windowed).close)
        speaker = None
        if outputs.sound:
            if show.session:
                check_sound_files(show.protocol)
            speaker = Speaker(show.protocol, show.latest, outputs.audio_device)
            stack.callback(speaker.close)
            speaker.start()

        def tick() -> bool:
            if speaker:
                speaker.use_protocol(show.present_protocol)
                show.monitor.follow_sound(speaker.output, speaker.problem)
            is_over = show.tick()
            terminal.check()
            return is_over or show.interrupted

        if windowed and outputs.with_console and show.session:
            from app.windows.standalone import show_with_console

            show_with_console(show, show.session, tick)
        elif windowed:
            from app.windows.standalone import show_participant_window

            show_participant_window(show, tick, outputs.screen)
        else:
            while not tick():
                time.sleep(TICK_S)
