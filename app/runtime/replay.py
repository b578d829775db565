"""Playing recordings through the engine at any speed, on a thread of their own."""

import math
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from analysis.errors import BAD_INPUT
from analysis.runs.cued_recordings import open_source
from analysis.runs.evaluation import Progress, evaluate
from analysis.runs.read_options import ReadOptions
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_file import open_run
from app.runtime.failures import describe_failure
from app.runtime.monitor import Monitor
from app.runtime.replay_publisher import ReplayPublisher
from protocols.engine.engine import Engine
from protocols.messages.events import Mark, Update

# After a hiccup longer than this, replay carries on from where it is instead of rushing.
MAX_CATCH_UP_S = 0.5


@dataclass(frozen=True)
class Programme:
    """The runs to play, with what happened in each. `start` is where the feedback begins."""

    runs: list[RecordedRun]
    start: tuple[int, int] = (0, 0)
    notices: tuple[str, ...] = ()


def as_recorded(runs: list[RecordedRun]) -> Programme:
    """Our own runs, to be played as the participant got them."""
    for run in runs:
        logged = run.setup.logged if "coach" in run.setup.outdated_methods else None
        if logged and (before := _run_before(run, runs)):
            logged.opening = replace(before.outcome.assessment, newest=None)
    return Programme(runs)


def _run_before(run: RecordedRun, opened: list[RecordedRun]) -> RecordedRun | None:
    name = run.path.name.replace(f"_run-{run.number:02d}", f"_run-{run.number - 1:02d}")
    if name != run.path.name:
        path = run.path.with_name(name)
        with suppress(*BAD_INPUT):
            return next((it for it in opened if it.path == path), None) or open_run(path)
    return None


def open_programme(
    files: Sequence[Path], progress: Progress | None = None, **options: Any
) -> Programme:
    """The runs to play for some files. The options are those of `evaluate`.

    Our own runs play as recorded. Others' files, and ours with options, are calibrated on first.
    """
    reading = ReadOptions(**options).loaded()
    if not reading.alters_a_run:
        sources = (open_source(file, reading) for file in files)
        runs = [source for source in sources if isinstance(source, RecordedRun)]
        if len(runs) == len(files):
            return as_recorded(runs)
    evaluation = evaluate(files, progress=progress, **vars(reading))
    runs = evaluation.runs
    first = next((n for n, run in enumerate(runs) if run.setup.run.kind == "feedback"), 0)
    split = runs[first].setup.calibration_trials
    return Programme(runs, (first, split + 1 if split else 0), tuple(evaluation.notices))


@dataclass(frozen=True)
class ReplayStatus:
    """Where a replay stands.

    `run` counts from 0. After the end, a jump starts it playing again.
    """

    run: int = 0
    position_s: float = 0.0
    speed: float = 1.0
    paused: bool = False
    seeking: bool = False
    finished: bool = False
    error: str | None = None


class Replay:
    """A player of recordings, which can pause, change speed and jump.

    Read `status` and `monitor` to see what is happening. Only `close` blocks.
    """

    def __init__(
        self,
        programme: Programme,
        speed: float = 1.0,
        publish: bool = False,
        monitor: Monitor | None = None,
    ) -> None:
        self.programme = programme
        self.monitor = monitor or Monitor()
        self.status = ReplayStatus(programme.start[0], speed=speed)
        self._publisher = ReplayPublisher(programme.runs[0]) if publish else None
        self._changed = threading.Condition()
        self._target: tuple[int, int] | None = (0, 0) if publish else programme.start
        self._closing = False
        self._due_s = 0.0
        self._thread = threading.Thread(target=self._work, name="replay", daemon=True)
        self._thread.start()

    def pause(self) -> None:
        self._set(paused=True)

    def play(self) -> None:
        self._set(paused=False)

    def set_speed(self, speed: float) -> None:
        """Play at a multiple of real time; `math.inf` for as fast as possible."""
        self._set(speed=speed)

    def jump(self, run: int, trial: int) -> None:
        """Fast-forward to the start of a trial (from 1), or of the run (0)."""
        with self._changed:
            self._target = (run, trial)
            self._set(finished=False, seeking=True)

    def close(self) -> None:
        self._closing = True
        self._set()
        self._thread.join()

    def _set(self, **changes: Any) -> None:
        with self._changed:
            self.status = replace(self.status, **changes)
            self._changed.notify_all()

    def _is_called_away(self) -> bool:
        return self._closing or self._target is not None

    def _work(self) -> None:
        try:
            with threadpool_limits(1):
                if self._publisher:
                    self._publisher.wait_for_listeners()
                while target := self._next_target():
                    self._play_from(*target)
        except Exception as error:
            self._set(error=describe_failure(error), finished=True)
        finally:
            if self._publisher:
                self._publisher.close()

    def _next_target(self) -> tuple[int, int] | None:
        with self._changed:
            if not self._is_called_away():
                self.monitor.show(replace(self.monitor.scene, phase="finished", cue=None, bar=None))
                self._set(finished=True, seeking=False)
                self._changed.wait_for(self._is_called_away)
            target, self._target = self._target, None
            return None if self._closing else target

    def _play_from(self, first_run: int, trial: int) -> None:
        for run in range(first_run, len(self.programme.runs)):
            if not self._is_called_away():
                self._play(run, trial if run == first_run else 0)

    def _play(self, index: int, first_trial: int) -> None:
        run, monitor = self.programme.runs[index], self.monitor
        engine, seeking = Engine(run.setup), first_trial > 0
        monitor.begin(run.path, run.setup)
        run_status = [f"{run.path.name}: {run.status.notice}"] if run.status.notice else []
        for notice in (
            *self.programme.notices,
            *run_status,
            *run.recording.notices,
            *run.layout.notices,
        ):
            monitor.tell_once(notice)
        self._set(run=index, position_s=0.0, seeking=seeking)
        if self._publisher:
            self._publisher.begin(run)
        for event in run.play(engine):
            if self._is_called_away():
                return
            is_start = isinstance(event, Mark) and event.text == "trial_start"
            if seeking and is_start and engine.scene.trial >= first_trial:
                seeking = False
                self._set(seeking=False, position_s=event.sample / run.setup.rate_hz)
                monitor.show(engine.scene)
            if not seeking and isinstance(event, Update):
                self._wait_for_step(event.sample / run.setup.rate_hz)
                monitor.show(event.scene)
            if self._publisher:
                self._publisher.take(event, muted=seeking)
            monitor.take(event)

    def _wait_for_step(self, position_s: float) -> None:
        with self._changed:
            if self.status.paused:
                quiet = replace(self.monitor.scene, relax_sound=False, output=None)
                self.monitor.show(quiet)
                self._changed.wait_for(lambda: not self.status.paused or self._is_called_away())
            if math.isfinite(speed := self.status.speed):
                now_s = time.monotonic()
                start_s = self._due_s if now_s - self._due_s < MAX_CATCH_UP_S else now_s
                self._due_s = start_s + (position_s - self.status.position_s) / speed
                self._changed.wait_for(self._is_called_away, self._due_s - now_s)
            self.status = replace(self.status, position_s=position_s)
