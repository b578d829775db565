"""A replay: the panels of a live run, with a player's controls."""

import math

import numpy as np
from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QWidget

from acquisition.text import printable
from app.runtime.replay import Replay, ReplayStatus
from app.windows.console.panels.envelope import Feed
from app.windows.console.panels.run_panels import NoticeLog, RunPanels, trial_text
from app.windows.console.replay.outputs import ReplayOutputs
from app.windows.console.widgets.parts import (
    STRETCH,
    Figure,
    Line,
    button,
    choice,
    clock_text,
    column,
    row,
    stretched,
)
from app.windows.console.widgets.pulse import Pulse
from app.windows.console.workers import Worker
from protocols.messages.events import TrialEnded

SPEEDS = {f"{speed:g}× speed": speed for speed in (0.5, 1.0, 2.0, 4.0, 8.0, 16.0)}
SPEEDS["Top speed"] = math.inf


class ReplayPage(QWidget):
    """The page that plays recordings back."""

    complained = pyqtSignal(str)
    left = pyqtSignal()

    def __init__(self, sound: Worker) -> None:
        super().__init__()
        self.outputs: ReplayOutputs | None = None
        self.mute = button("Mute (M)", self._toggle_sound, key="M")
        self._sound = sound
        self.replay: Replay | None = None
        self.title, self.hint = Line(role="title"), Line(role="quiet")
        self.trial, self.position = Figure("Trial", 110), Figure("Position", 140)
        self.panels, self.notices = RunPanels(), NoticeLog()
        self.runs, self.trials, self.speed = choice(), choice(), choice(list(SPEEDS))
        self.play = button("", self._play_or_pause, "primary", "Space")
        self.play.setMinimumWidth(190)
        self._listed_run: int | None = None
        self._shown_trial: int | None = None
        self._has_complained = False
        self._pulse = Pulse(self, self._refresh)
        for box, characters in ((self.runs, 16), (self.trials, 22), (self.speed, 8)):
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            box.setMinimumContentsLength(characters)
        self.runs.activated.connect(lambda run: self._jump(run, 0))
        self.trials.activated.connect(lambda trial: self._jump(self.runs.currentIndex(), trial))
        self.speed.currentTextChanged.connect(self._set_speed)
        top = stretched(row(column(self.title, self.hint, gap=2), self.trial, self.position), 1)
        controls = row(
            button("Close", self.left.emit),
            button("Participant's window (W)", self._toggle_window, key="W"),
            self.mute,
            STRETCH,
            self.runs,
            button("←", lambda: self._step(-1), key="Left"),
            self.trials,
            button("→", lambda: self._step(1), key="Right"),
            self.speed,
            self.play,
            gap=6,
        )
        self.setLayout(stretched(column(top, self.panels, self.notices, controls), 0, 1, 0, 0))

    def attach(self, replay: Replay, screen: str, audio: str | None) -> None:
        """Follow this replay, with the participant's window and sound on these devices."""
        self.outputs = ReplayOutputs(self, replay, screen, audio, self._sound)
        self.mute.setText("Mute (M)")
        self.replay, self._listed_run, self._has_complained = replay, None, False
        self.runs.clear()
        for number, run in enumerate(replay.programme.runs, 1):
            fate = f" ({run.status.label})" if run.status.label else ""
            self.runs.addItem(f"File {number}: {run.setup.run.kind}{fate}")
        self.speed.setCurrentIndex(list(SPEEDS.values()).index(replay.status.speed))
        self.panels.use_protocol(replay.programme.runs[replay.status.run].setup.protocol)
        self.notices.reset()
        self._pulse.follow(replay.monitor)

    def detach(self) -> None:
        self._pulse.stop()
        self.panels.eeg.clear()
        outputs, self.replay, self.outputs = self.outputs, None, None
        if outputs:
            outputs.close()

    def _toggle_window(self) -> None:
        if self.outputs:
            self.outputs.toggle_window()

    def _toggle_sound(self) -> None:
        if outputs := self.outputs:
            outputs.is_muted = not outputs.is_muted
            self.mute.setText("Unmute (M)" if outputs.is_muted else "Mute (M)")

    def _refresh(self) -> None:
        if not (replay := self.replay):
            return
        if self.outputs:
            self.outputs.watch()
        status, scene = replay.status, replay.monitor.scene
        run = replay.programme.runs[status.run]
        self.play.setText(f"{_next_step(status)} (Space)")
        self.play.setEnabled(not status.error)
        self.title.say(run.recording.path.name)
        self.hint.say(_describe(status, run.setup.calibration_trials))
        if status.error and not self._has_complained:
            self._has_complained = True
            self.complained.emit(status.error)
        if status.run != self._listed_run:
            self._list_trials(replay, status.run)
        if not status.seeking and scene.trial != self._shown_trial:
            self._shown_trial = scene.trial
            self.trials.setCurrentIndex(min(scene.trial, self.trials.count() - 1))
        self.trial.value.say(trial_text(scene))
        length_s = run.samples / run.setup.rate_hz
        self.position.value.say(f"{clock_text(status.position_s)} of {clock_text(length_s)}")
        self.notices.refresh(replay.monitor)
        if not status.seeking:
            position = round(status.position_s * run.setup.rate_hz)
            feed = Feed(run, run.layout, position, lambda a, b: np.asarray(run.recording.raw[a:b]))
            self.panels.refresh(replay.monitor, feed)

    def _list_trials(self, replay: Replay, run: int) -> None:
        self._listed_run, self._shown_trial = run, None
        self.runs.setCurrentIndex(run)
        self.trials.clear()
        self.trials.addItems(["Start", *map(_name, replay.programme.runs[run].outcome.trials)])

    def _play_or_pause(self) -> None:
        if not (replay := self.replay):
            return
        if replay.status.finished:
            replay.jump(*replay.programme.start)
            replay.play()
        elif replay.status.paused:
            replay.play()
        else:
            replay.pause()
        self._pulse.beat()

    def _set_speed(self, name: str) -> None:
        if self.replay:
            self.replay.set_speed(SPEEDS[name])

    def _step(self, trials: int) -> None:
        if 0 <= (trial := self.trials.currentIndex() + trials) < self.trials.count():
            self.trials.setCurrentIndex(trial)
            self._jump(self.runs.currentIndex(), trial)

    def _jump(self, run: int, trial: int) -> None:
        if self.replay:
            self.replay.jump(run, trial)
            self._pulse.beat()


def _next_step(status: ReplayStatus) -> str:
    return "Play again" if status.finished else "Play" if status.paused else "Pause"


def _describe(status: ReplayStatus, calibration_trials: int | None) -> str:
    doing = "Finished" if status.finished else "Paused" if status.paused else "Playing"
    split = f" The first {calibration_trials} trials calibrate the decoder."
    return f"{'Jumping…' if status.seeking else f'{doing}.'}{split if calibration_trials else ''}"


def _name(trial: TrialEnded) -> str:
    verdict = "" if trial.predicted is None else " ✓" if trial.predicted == trial.cue else " ✗"
    return f"Trial {trial.trial}: {printable(trial.cue)}{' (void)' if trial.void else verdict}"
