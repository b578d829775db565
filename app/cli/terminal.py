"""A session or replay in the terminal: a line for each trial, and a live bar if it can be drawn."""

import shutil
import sys
import threading
from collections.abc import Callable

from acquisition.text import counted, printable
from app.cli.output import discard, remark, say, share
from app.runtime.monitor import Monitor, MonitoredRun
from app.runtime.reviews import hits_text
from protocols.definition.words import Words
from protocols.messages.events import TrialEnded
from protocols.messages.outcome import Outcome, confound_caution, confounds_among
from protocols.messages.scene import Scene

BAR_CELLS = 20
REFRESH_S = 0.04


class TerminalView:
    """The lines that a session or replay prints as it goes, from a thread of its own.

    Printing can block for as long as it likes: on Windows it does while text is selected in the
    terminal. `dispensable` lets a participant's session go on when stdout cannot be written.
    """

    def __init__(
        self, monitor: Monitor, latest: Callable[[], Scene], draw_bar: bool, dispensable: bool
    ) -> None:
        self._dispensable = dispensable
        self._monitor = monitor
        self._latest = latest
        self._draw_bar = draw_bar and sys.stdout.isatty()
        self._notices_said = 0
        self._runs_said = 0
        self._trials_said: int | None = None
        self._line = ""
        self._failure: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="terminal", daemon=True)
        self._thread.start()

    def check(self) -> None:
        """Raise, once, whatever stopped the printing."""
        if failure := self._failure:
            self._failure = None
            raise failure

    def close(self) -> None:
        """Print all that is left, and wait for that."""
        self._closing.set()
        self._thread.join()
        self.check()

    def _work(self) -> None:
        try:
            while not self._closing.wait(REFRESH_S):
                self._refresh()
            self._refresh()
            self._erase()
        except Exception as error:
            self._failure = error

    def _refresh(self) -> None:
        try:
            self._catch_up()
        except OSError as error:
            if not self._dispensable:
                raise
            discard(sys.stdout)
            remark(f"Trials can no longer be listed ({error.strerror}). The session goes on.")

    def _catch_up(self) -> None:
        for notice in self._monitor.notices[self._notices_said :]:
            self._erase()
            remark(notice)
            self._notices_said += 1
        for run in self._monitor.runs[self._runs_said :]:
            self._report(run)
        if self._draw_bar and self._monitor.setup:
            self._draw(self._status_line(self._latest()))

    def _report(self, run: MonitoredRun) -> None:
        setup, outcome = run.setup, run.outcome
        has_ended = outcome.end is not None  # Read first: trials may still be coming in.
        if self._trials_said is None:
            simulated = " (simulated participant)" if setup.simulated else ""
            self._say(f"Run {setup.run_number} of {setup.run_count}: {setup.run.kind}{simulated}")
            self._trials_said = 0
        for trial in outcome.trials[self._trials_said :]:
            advice = Words(setup.protocol).advice(trial.assessment.advice)
            self._say(describe_trial(trial) + (f"  | {advice}" if setup.run.panel else ""))
            self._trials_said += 1
        if has_ended:
            if setup.run.is_cued:
                self._say(describe_outcome(outcome))
            if hits := hits_text(outcome, setup):
                self._say(f"  {hits}")
            self._runs_said, self._trials_said = self._runs_said + 1, None

    def _status_line(self, scene: Scene) -> str:
        left = right = ""
        if (bar := scene.bar or scene.output) and self._monitor.setup:
            cells = "#" * round(bar.length * BAR_CELLS)
            points_left = self._monitor.setup.protocol.task(bar.toward).direction == "left"
            left, right = (cells, "") if points_left else ("", cells)
        doing = f"cue: {scene.cue}" if scene.cue else scene.phase.replace("_", " ")
        sound = " (relax)" if scene.relax_sound else ""
        toward = bar.toward if bar else ""
        return f"  {doing + sound:<24}{left:>{BAR_CELLS}}+{right:<{BAR_CELLS}} {toward}"

    def _say(self, text: str) -> None:
        self._erase()
        say(text)

    def _draw(self, line: str) -> None:
        line = printable(line)[: shutil.get_terminal_size().columns - 1]
        print("\r" + line.ljust(len(self._line)), end="" if line else "\r", flush=True)
        self._line = line

    def _erase(self) -> None:
        if self._line:
            self._draw("")


def describe_trial(trial: TrialEnded) -> str:
    """A trial's line: its cue, and what was recognised or why it is void."""
    line = f"  trial {trial.trial:>3}  cue {trial.cue:<11}"
    if trial.void:
        return f"{line} void: {trial.void}"
    if trial.windows:
        right = trial.correct_windows / trial.windows
        line += f" recognised {trial.predicted:<11} {right:4.0%} of windows right"
        if caution := confound_caution(confounds_among(trial.assessment.warnings)):
            line += f" ({caution})"
    return (line + (f"  artefact: {trial.artefact}" if trial.artefact else "")).rstrip()


def describe_outcome(outcome: Outcome) -> str:
    """A run's closing line: its trials and accuracy."""
    line = f"  {counted(len(outcome.trials), 'trial')}, {len(outcome.voided)} void"
    if outcome.scored:
        line += (
            f"; accuracy {share(outcome.trial_accuracy)} by trial and "
            f"{share(outcome.window_accuracy)} by window"
        )
        if outcome.confounds:
            line += f", which {confound_caution(outcome.confounds)}"
    elif outcome.confounds:
        line += f"; what tells the tasks apart {confound_caution(outcome.confounds)}"
    return line
