"""The figures at the top of a live session: trial, time left, latency and recording."""

from PyQt5.QtWidgets import QWidget

from app.runtime.session import Session
from app.windows.console.widgets.durations import run_left_s
from app.windows.console.widgets.parts import Figure, clock_text, row
from protocols.messages.periods import PERIODS
from protocols.messages.scene import Scene


def trial_text(scene: Scene) -> str:
    """How far the run is, such as "3 of 40" or "Eyes open"."""
    if scene.phase in PERIODS["rest"]:
        return scene.phase.replace("_", " ").capitalize()
    return f"{scene.trial} of {scene.trial_count}" if scene.trial_count else "–"


class RunFigures(QWidget):
    """A row of figures about the run that is being recorded."""

    def __init__(self) -> None:
        super().__init__()
        self.trial = Figure("Trial", 116)
        self.time_left = Figure("Time left", 84)
        self.latency = Figure("Latency: median, 99%", 156)
        self.recording = Figure("Not recording", 110)
        self.setLayout(row(self.trial, self.time_left, self.latency, self.recording))

    def refresh(self, session: Session) -> None:
        monitor, live = session.monitor, session.live
        scene, outcome, recorder = monitor.scene, monitor.outcome, live and live.recorder
        if not (live and recorder and outcome):
            for figure in (self.trial, self.time_left, self.latency, self.recording):
                figure.value.say("–")
            self.recording.caption.say("Not recording", "quiet")
            return
        rate_hz = live.engine.setup.rate_hz
        self.trial.value.say(trial_text(scene))
        left_s = run_left_s(session.protocol, scene, outcome, live.engine.sample, rate_hz)
        left = f"≈ {clock_text(left_s)}" if scene.trial_count else clock_text(scene.seconds_left)
        self.time_left.value.say(left if scene.trial_count or scene.seconds_left else "–")
        if latencies_ms := sorted(monitor.latencies_ms.copy()):
            median, worst = (latencies_ms[int(at * len(latencies_ms))] for at in (0.5, 0.99))
            self.latency.value.say(f"{median:.1f}, {worst:.1f} ms")
        # What has reached the file, so that it stands still if the disk or the signal does.
        self.recording.value.say(clock_text(recorder.samples_written / rate_hz))
        self.recording.caption.say("Write failed" if recorder.error else "● Recording", "bad")
