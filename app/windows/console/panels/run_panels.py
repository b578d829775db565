"""The panels that a live run and a replay share."""

import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QWIDGETSIZE_MAX, QPlainTextEdit, QSizePolicy, QStackedWidget, QWidget

from acquisition.text import printable
from app.runtime.monitor import Monitor, MonitoredRun
from app.runtime.session import Session
from app.windows.console.panels.accuracy import AccuracyCard
from app.windows.console.panels.differences import DifferencesCard, ResultCard
from app.windows.console.panels.eeg import EegCard
from app.windows.console.panels.envelope import Feed
from app.windows.console.panels.run_plots import SHOWN_S, OutputPlot, PowerPlot
from app.windows.console.panels.skill import SkillCard
from app.windows.console.widgets.durations import run_left_s
from app.windows.console.widgets.parts import (
    Card,
    Figure,
    Label,
    clock_text,
    column,
    row,
    stretched,
)
from app.windows.console.widgets.wording import for_console
from feedback.visual.view import ParticipantView
from processing.evidence import Advice, Assessment
from protocols.definition.loading import builtin
from protocols.definition.schema import Protocol, Run
from protocols.messages.events import Update
from protocols.messages.outcome import Outcome
from protocols.messages.periods import PERIODS
from protocols.messages.scene import Scene
from protocols.messages.setup import RunSetup

MOST_NOTICES = 500
LEAST_RESULT_PX = 150
# Marks the experimenter's own words, which are shown as they were typed.
NOTE_PREFIX = "Note: "

# Named one by one, so that whatever a later display adds to a scene stays hidden.
_SHOWN_BLIND = (
    *("phase", "run_number", "run_count", "trial", "trial_count", "trial_seed"),
    *("cue", "since_cue_s", "beeps", "cues", "simulated", "seconds_left"),
)


class RunPanels(QWidget):
    """The mirror, accuracy, EEG, plots and skill of the run that a monitor follows.

    `middle` holds the plots, and whatever a page shows in their place. Under a result, the
    `differences` say what it rests on.
    """

    def __init__(self) -> None:
        super().__init__()
        self._protocol = builtin("coach")
        self.mirror, self.accuracy, self.skill = Mirror(self._protocol), AccuracyCard(), SkillCard()
        self.eeg, self.output, self.power = EegCard(), OutputPlot(), PowerPlot()
        self.plots, self.middle = QWidget(), QStackedWidget()
        below = stretched(row(self.output, self.power), 1, 1)
        self.plots.setLayout(stretched(column(self.eeg, below), 2, 1))
        self.middle.addWidget(self.plots)
        left = stretched(column(self.mirror, self.accuracy), 1, 1)
        self.differences = DifferencesCard()
        centre = stretched(column(self.middle, self.differences), 2, 1)
        self.setLayout(stretched(row(left, centre, self.skill), 25, 50, 25))
        self.differences.hide()
        self._results_shown: tuple[Outcome | None, int, Protocol] | None = None
        self._newest: Update | None = None
        self.power.features.activated.connect(self._forget_plots)

    def use_protocol(self, protocol: Protocol) -> None:
        self._protocol, self._results_shown, self._newest = protocol, None, None
        self.mirror.view.set_protocol(protocol)
        self.eeg.clear()
        self.output.use_protocol(protocol)
        self.power.use_protocol(protocol)

    def refresh(self, monitor: Monitor, feed: Feed | None) -> None:
        """Show the newest state, with the signal of `feed` while there is a run."""
        setup, outcome, scene = monitor.setup, monitor.outcome, monitor.scene
        updates = list(monitor.updates.copy())
        if setup is not monitor.setup:  # Another run began between those reads.
            return
        if setup and setup.protocol is not self._protocol:
            self.use_protocol(setup.protocol)
        if scene.cue in (None, *self._protocol.class_names):  # A replay may mix protocols.
            self.mirror.show_scene(scene)
        self._show_results(monitor, outcome, setup)
        self._show_differences(monitor)
        if setup and feed and self.plots.isVisible():
            self.eeg.show_run(feed, monitor.electrodes, "electrodes" not in setup.outdated_methods)
        if setup and updates and updates[-1] is not self._newest and self.plots.isVisible():
            self._newest = newest = updates[-1]
            first = newest.sample - SHOWN_S * setup.rate_hz
            updates = [update for update in updates if update.sample >= first]
            times_s = (np.array([it.sample for it in updates]) - newest.sample) / setup.rate_hz
            self.output.show_updates(updates, times_s)
            self.power.show_updates(updates, times_s, monitor.thresholds_uv2)

    def _forget_plots(self) -> None:
        self._newest = None

    def _show_differences(self, monitor: Monitor) -> None:
        card, is_shown, most_px = self.middle.currentWidget(), False, QWIDGETSIZE_MAX
        if isinstance(card, ResultCard):
            # A run may begin before the page has put the plots back.
            ended = [run for run in monitor.runs.copy() if run.outcome.end]
            is_shown = self.differences.show_runs(ended)
            card.mark(self.differences.confounds if is_shown else ())
            if is_shown:
                most_px = max(round(card.share * self.height()), LEAST_RESULT_PX)
        # The stack would otherwise keep room for its hidden pages.
        self.middle.setMaximumHeight(most_px)
        self.middle.setMinimumHeight(LEAST_RESULT_PX if is_shown else 0)
        self.differences.setVisible(is_shown)

    def _show_results(
        self, monitor: Monitor, outcome: Outcome | None, setup: RunSetup | None
    ) -> None:
        trials = list(outcome.trials) if outcome else []
        # The mirror has a chosen pair's protocol before the pair's first run begins.
        shown, coming = self._results_shown, self.mirror.view.protocol
        if (
            not shown
            or shown[0] is not outcome
            or shown[1] != len(trials)
            or shown[2] is not coming
        ):
            self._results_shown = (outcome, len(trials), coming)
            so_far = Outcome(self._protocol.class_names, trials)
            self.accuracy.show_outcome(so_far, setup)
            # The coach looks back across runs, so its last word stands until the first trial.
            before = _last_with_trials(monitor.runs)
            goes_on = before and set(before.class_names) >= set(so_far.class_names) and not trials
            latest = before if before and goes_on else so_far
            assessment = latest.assessment
            if set(coming.class_names) < set(latest.class_names):
                assessment = _of_pair(assessment, coming.class_names)
            self.skill.show_assessment(assessment, coming)


def _of_pair(screening: Assessment, pair: tuple[str, ...]) -> Assessment:
    """What a screening's assessment says of these two tasks alone."""
    advice = replace(screening.advice, tip=None)
    return Assessment(
        advice=advice if advice.classes and set(advice.classes) <= set(pair) else Advice(),
        rest_dis={name: it for name, it in screening.rest_dis.items() if name in pair},
        class_stab={name: it for name, it in screening.class_stab.items() if name in pair},
        warnings=screening.warnings,
    )


def _last_with_trials(runs: list[MonitoredRun]) -> Outcome | None:
    """The run before the newest, passing over rest and practice. A replay may have jumped."""
    for later, earlier in pairwise(reversed(runs.copy())):
        if earlier.setup.run_number + 1 != later.setup.run_number:
            return None
        if earlier.setup.run.is_cued:
            return earlier.outcome
    return None


class NoticeLog(QPlainTextEdit):
    """A monitor's notices and voided trials, with the time of each."""

    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMaximumBlockCount(MOST_NOTICES)
        self.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 14)
        self.setPlaceholderText("Notices appear here.")
        self.setStyleSheet("QPlainTextEdit { background: palette(alternate-base); }")
        self._shown = 0
        self._trials_seen: tuple[Outcome | None, int] = (None, 0)

    def reset(self) -> None:
        self.clear()
        self._shown = 0

    def refresh(self, monitor: Monitor) -> None:
        for notice in monitor.notices[self._shown :]:
            self._shown += 1
            self._add(notice if notice.startswith(NOTE_PREFIX) else for_console(notice))
        if outcome := monitor.outcome:
            seen = self._trials_seen[1] if outcome is self._trials_seen[0] else 0
            trials = outcome.trials[seen:]
            self._trials_seen = (outcome, seen + len(trials))
            for trial in trials:
                if trial.void:
                    self._add(f"Trial {trial.trial} does not count: {trial.void}.")

    def _add(self, notice: str) -> None:
        self.appendPlainText(f"{time.strftime('%H:%M')}   {printable(notice)}")
        if bar := self.verticalScrollBar():
            bar.setValue(bar.maximum())


def blinded(scene: Scene) -> Scene:
    """The scene as it is in every condition of a study: the cues, and no sign of feedback."""
    run = scene.run and Run(kind=scene.run.kind, eyes_closed=scene.run.eyes_closed)
    return Scene(run=run, **{name: getattr(scene, name) for name in _SHOWN_BLIND})


class Mirror(Card):
    """A small copy of the participant's view, which also names the sounds that play."""

    def __init__(self, protocol: Protocol) -> None:
        self.view = ParticipantView(protocol)
        self.view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.view.setMinimumSize(240, 110)
        super().__init__("Participant's view", self.view)
        self.body.setStretchFactor(self.view, 1)
        self.remark = Label(role="warning")
        self.top.addWidget(self.remark)

    def show_scene(self, scene: Scene) -> None:
        if self.view.protocol.study.blind:
            self.view.show_scene(blinded(scene))
            self.remark.say("Blind: feedback is hidden")
            return
        self.view.show_scene(scene)
        sounds = ["♪ relax"] if scene.relax_sound else []
        sounds += [f"♪ {scene.output.toward[:12]}"] if scene.output else []
        self.remark.say("  ".join(sounds))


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
