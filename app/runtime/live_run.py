"""One live run: the loop of the processing thread, and the refits beside it."""

import gc
import math
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import numpy as np

from acquisition.channels.layout import ChannelLayout
from acquisition.live.ring import Chunk
from acquisition.timing.gaps import GapDetector
from app.runtime.monitor import Monitor
from app.runtime.publisher import Publisher
from app.runtime.sources import Source
from app.runtime.storage.recorder import Recorder, SampleClock
from feedback.audio.speaker import SoundOutput
from processing.decoders.base import Model
from protocols.engine.engine import Engine
from protocols.engine.trainer import Trainer
from protocols.messages.events import Event, Mark, RefitDue, TrialEnded, Update
from protocols.messages.inputs import Command, CueShown, Input, NewModel, SignalGap
from protocols.messages.records import Record, pack_arrays, setup_from, setup_record, unpack_arrays
from protocols.messages.run_format import LATENCY, MARKERS, PAINTING
from protocols.messages.scene import Scene
from protocols.messages.setup import RunSetup

# Bounds how long a command waits while no samples are coming.
READ_TIMEOUT_S = 0.1
# A source that is faster than real time must not outrun the disk.
MAX_BACKLOG = 4000
# A marker is placed this long after it was given, when the burst that called for it is all in.
BURST_ARRIVES_S = 0.03
# A marker that is given this soon after the sample that called for it stays on that sample.
PROMPT_S = 0.04


class LiveRun:
    """A run under way: feeds the engine from a source, and hands on what comes out.

    `run` belongs to the processing thread; the other public methods are for any thread.
    """

    def __init__(
        self,
        setup: RunSetup,
        source: Source,
        layout: ChannelLayout,
        trainer: Trainer,
        monitor: Monitor,
        publisher: Publisher | None,
    ) -> None:
        # The engine starts from the setup as replay will read it.
        self._setup_record = setup_record(setup)
        self.engine = Engine(setup_from(self._setup_record, setup.protocol.name))
        self.recorder: Recorder | None = None
        self._source = source
        self._layout = layout
        self._trainer = trainer
        self._monitor = monitor
        self._publisher = publisher
        self._refitter = Refitter(trainer)
        self._gaps = GapDetector(layout.rate_hz)
        self._inputs: deque[Input] = deque()
        self._decided: deque[tuple[Update, float]] = deque(maxlen=8)
        self._unplaced: deque[tuple[Mark, int, float]] = deque()  # With its trial, and when.
        self._start = 0
        self._marker_sample = 0
        self._clock = SampleClock(layout.rate_hz, source.ring.recent(4.0).stamps)
        self._problem: str | None = None
        self._doubt: str | None = None
        self._sound_output: SoundOutput | None = None
        self._awaits_refit = False

    def submit(self, given: Input) -> None:
        """Queue an input, which takes effect before the next block."""
        self._inputs.append(given)

    def cue_shown(self, trial: int) -> None:
        """Note the sample at which this trial's cue reached the screen."""
        if self._source.in_real_time:
            self.submit(CueShown(trial, self._sample_at(time.perf_counter())))

    def scene_painted(self, scene: Scene) -> None:
        """Record how long after its decision this scene was painted."""
        now_s = time.perf_counter()
        for update, decided_s in self._decided.copy():
            if update.scene is scene and self.recorder:
                row = (update.sample, 1e3 * (now_s - decided_s))
                self.recorder.row(PAINTING, update.sample, row)

    def run(self, path: Path, about: Record) -> None:
        """Record the run to a new file, which is closed whatever is raised."""
        source, ring = self._source, self._source.ring
        about = {**about, "layout": self._layout.to_json(), "setup": self._setup_record}
        self.recorder = recorder = Recorder(
            path,
            source.header,
            self.engine.setup.protocol,
            about,
            self._clock,
            lambda: source.clock_offset_s,
        )
        # A full collection would walk every object of every library, for longer than a step.
        gc.freeze()
        try:
            self._start = ring.listen(recorder.samples)
            while not self.engine.finished and recorder.error is None:
                self._record_sound_output(recorder)
                self._take_inputs()
                self._take_samples()
                self._place_markers(time.perf_counter() - BURST_ARRIVES_S)
                while not source.in_real_time and recorder.backlog > MAX_BACKLOG:
                    time.sleep(0.01)
                    if recorder.error:
                        break
        finally:
            gc.unfreeze()
            ring.listen(None)
            self._place_markers(math.inf, is_over=True)
            self._refitter.close()
            if self._awaits_refit:
                self._trainer.fit_was_dropped()
            recorder.close()
        if recorder.error:
            raise recorder.error

    def _record_sound_output(self, recorder: Recorder) -> None:
        if (output := self._monitor.sound_output) != self._sound_output:
            self._sound_output = output
            facts = asdict(output) if output else {"device": None}
            sample = self.engine.sample
            recorder.log(sample, {"kind": "audio", "sample": sample, **facts})

    def _take_inputs(self) -> None:
        self._follow_the_watch()
        while self._inputs:
            self._apply(self._inputs.popleft())
        try:
            model = self._refitter.collect(wait=not self._source.in_real_time)
        except Exception as error:
            self._monitor.tell(f"A refit failed, so the current model stays: {error}")
            return
        if model:
            self._apply(NewModel(model))

    def _follow_the_watch(self) -> None:
        if (problem := self._source.problem) != self._problem:
            self._monitor.tell(problem or "The signal is back.")
            if problem and self._problem:
                self._apply(Command("signal_notice", problem))
            else:
                self._apply(Command("signal_lost" if problem else "signal_back", problem or ""))
            self._problem = problem
        if (doubt := self._source.watch.doubt) != self._doubt:
            self._apply(Command("signal_doubt", doubt or ""))
            self._doubt = doubt

    def _sample_at(self, moment_s: float) -> int:
        return self._source.watch.position_at(moment_s) - self._start

    def _place_markers(self, given_before_s: float, is_over: bool = False) -> None:
        """Put each on the sample that was being measured when it was given.

        The engine only knows the sample that called for it, which may have come late or in a burst.
        """
        while self._unplaced and self._unplaced[0][2] <= given_before_s and self.recorder:
            mark, trial, given_s = self._unplaced.popleft()
            is_timed = self._source.watch.timing.is_live and not self._problem
            sample = self._sample_at(given_s) if is_timed else mark.sample
            if sample - mark.sample < PROMPT_S * self._layout.rate_hz or not mark.sample:
                sample = mark.sample
            elif mark.text.startswith("cue/") and not is_over:
                self._apply(CueShown(trial, sample, on_screen=False))
            # Neighbours keep their order. One given in a dropout must not hold the later ones up.
            if not 0 < self._marker_sample - sample < 2 * PROMPT_S * self._layout.rate_hz:
                self._marker_sample = sample
            self.recorder.row(MARKERS, self._marker_sample, (mark.text,))

    def _take_samples(self) -> None:
        engine = self.engine
        if engine.finished:
            return
        first = engine.sample
        chunk = self._source.read(self._start + first, engine.until_step, READ_TIMEOUT_S)
        if not len(chunk.raw):
            return
        if not first:
            self._emit(engine.settle())
        samples_uv = self._layout.to_microvolts(chunk.raw)
        gaps = deque(self._gaps.push(chunk.stamps * self._clock.unit_s))
        while not engine.finished and (taken := engine.sample - first) < len(chunk.raw):
            while gaps and gaps[0].sample <= engine.sample:
                gap = gaps.popleft()
                self._apply(SignalGap(gap.sample, gap.lost_s, gap.long))
            until_gap = gaps[0].sample - engine.sample if gaps else engine.until_step
            stop = min(taken + min(engine.until_step, until_gap), len(chunk.raw))
            self._step(samples_uv[:, taken:stop], chunk, float(chunk.stamps[stop - 1]))

    def _step(self, samples_uv: np.ndarray, chunk: Chunk, stamp: float) -> None:
        events = self.engine.push(samples_uv)
        if not events:
            return
        update, decided_s = events[-1], time.perf_counter()
        if isinstance(update, Update):
            self._decided.append((update, decided_s))
        self._emit(events)
        if isinstance(update, Update) and self._source.in_real_time and self.recorder:
            decision_ms = 1e3 * (decided_s - chunk.arrived_s)
            age_s = self._source.delivery_delay_s(stamp)
            delivery_ms = 1e3 * (age_s - (time.perf_counter() - chunk.arrived_s))
            self._monitor.latencies_ms.append(decision_ms)
            self.recorder.row(LATENCY, update.sample, (update.sample, decision_ms, delivery_ms))
        self._emit(self.engine.settle())

    def _apply(self, given: Input) -> None:
        if self.recorder and not self.engine.finished:
            self.recorder.input(self.engine.sample, given)
            self._emit(self.engine.apply(given))

    def _emit(self, events: Iterable[Event]) -> None:
        self._monitor.show(self.engine.scene)
        self._source.follow(self.engine.scene)
        for event in events:
            if self._publisher:
                self._publisher.take(event)
            if self.recorder:
                self.recorder.event(event)
            if isinstance(event, Mark):
                self._unplaced.append((event, self.engine.scene.trial, time.perf_counter()))
            self._monitor.take(event)
            self._learn_from(event)

    def _learn_from(self, event: Event) -> None:
        kind = self.engine.setup.run.kind
        if isinstance(event, TrialEnded) and kind != "stimulation":
            self._trainer.add(event, calibrating=kind == "calibration")
        elif isinstance(event, RefitDue) and self._trainer.can_fit():
            self._refitter.start()
            self._awaits_refit = True
        elif isinstance(event, Mark) and event.text == "model_changed":
            self._awaits_refit = False


class Refitter:
    """Fits a run's next model in the background."""

    def __init__(self, trainer: Trainer) -> None:
        self._trainer = trainer
        self._pool = ThreadPoolExecutor(1, "refit")
        self._under_way: Future[Model] | None = None

    def start(self) -> None:
        """Begin a refit, unless one is under way."""
        if self._under_way is None:
            job = self._trainer.fitting()
            # As replay will read it, down to the memory layout that decides BLAS's rounding.
            self._under_way = self._pool.submit(lambda: unpack_arrays(pack_arrays(job())))

    def collect(self, wait: bool) -> Model | None:
        """The new model, once. Raises whatever the fit raised."""
        if self._under_way is None or not (wait or self._under_way.done()):
            return None
        future, self._under_way = self._under_way, None
        return future.result()

    def close(self) -> None:
        """Abandon any refit without waiting for it."""
        self._pool.shutdown(wait=False)
