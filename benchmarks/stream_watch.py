"""The watch on a stream: its alarms on recordings and on a live simulator, and what it costs.

python -m benchmarks.stream_watch recordings | live [MINUTES] | cost
"""

import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from acquisition.channels.layout import infer_layout
from acquisition.channels.resemblance import why_not_eeg
from acquisition.errors import InputError
from acquisition.files.recording import Recording, read_recording
from acquisition.live.ring import RingBuffer
from acquisition.live.watch import StreamWatch
from acquisition.simulator import SimulatedParticipant
from app.runtime.demo import serve_over_lsl
from app.runtime.listening import LOOKS_S, listen_for_layout
from benchmarks.amplifier import header_for, simulated_signal
from benchmarks.isolation import isolated
from benchmarks.recordings import DATA
from benchmarks.speed.results import SIZES
from protocols.definition.loading import builtin
from protocols.engine.engine import Engine
from protocols.engine.trainer import Trainer
from protocols.messages.events import TrialEnded
from protocols.messages.setup import LearntState, RunSetup

STEP_S = 0.0625


def alarms_in(recording: Recording) -> list[tuple[float, float, str]]:
    """Each alarm's start, length and cause. A sample arrives at the latest stamp so far."""
    rate_hz, raw = recording.rate_hz, np.asarray(recording.raw[:])
    stamps = np.arange(len(raw)) / rate_hz if recording.stamps is None else recording.stamps
    # No clock runs backward, so a jump back takes no time.
    steps_s = np.diff(stamps, prepend=stamps[0])
    arrivals_s = np.maximum.accumulate(stamps - np.where(steps_s < -2.5, steps_s, 0).cumsum())
    ring = RingBuffer(recording.header)
    watch, step = StreamWatch("it", ring, rate_hz), max(1, round(STEP_S * rate_hz))
    alarms, problem, since_s, is_armed = [], None, 0.0, False
    for start in range(0, len(raw), step):
        rows = slice(start, start + step)
        now_s = float(arrivals_s[rows][-1])
        ring.write(raw[rows], stamps[rows])
        watch.take(now_s, stamps[rows])
        if not is_armed and ring.written >= LOOKS_S[0] * rate_hz:
            recent = ring.recent(LOOKS_S[0]).raw
            watch.not_ready = why_not_eeg(recording.header, recent, recording.layout, None)
            if is_armed := not watch.not_ready:
                watch.expect(recording.layout)
        if (now := watch.problem if start + step < len(raw) else None) != problem:
            if problem:
                alarms.append((since_s - arrivals_s[0], now_s - since_s, problem.split(". ")[0]))
            problem, since_s = now, now_s
    return alarms


def recordings(patterns: tuple[str, ...] = ("*.xdf", "*.edf")) -> None:
    """Print every alarm in the public recordings."""
    files = sorted(path for pattern in patterns for path in DATA.rglob(pattern))
    counts, minutes = Counter[str](), Counter[str]()
    for path in files:
        name, kind = path.relative_to(DATA), Path(path).suffix
        try:
            recording = read_recording(path)
        except InputError:
            print(f"{name}: no EEG to watch")
            continue
        counts[kind] += 1
        minutes[kind] += round(recording.duration_s)
        for start_s, length_s, cause in alarms_in(recording):
            print(f"{name}: at {start_s:.0f} s for {length_s:.1f} s, {cause}")
    for kind, count in counts.items():
        print(f"{count} {kind} files, {minutes[kind] / 60:.0f} minutes")


def live(minutes: float) -> None:
    """Print every alarm and notice on the simulator's real LSL stream. Keep the cores busy."""
    with isolated(), ExitStack() as resources:
        source = serve_over_lsl(SimulatedParticipant(), resources)
        source.watch.tell = print
        listen_for_layout(source, None, lambda: False)
        start_s, problem, alarms = time.monotonic(), None, 0
        while (now_s := time.monotonic() - start_s) < 60 * minutes:
            source.read(source.ring.written, 16, 0.1)
            if source.problem != problem and (problem := source.problem):
                alarms += 1
                print(f"At {now_s:.0f} s: {problem}")
        print(f"{alarms} alarms in {minutes:g} minutes and {source.ring.written} samples")


def cost() -> None:
    """Print the watch's mean processor time for an update, beside the engine's."""
    for channels, rate_hz in ((8, 250), *SIZES):
        header, signal = header_for(channels, rate_hz), simulated_signal(channels, rate_hz, 120)
        layout = infer_layout(header, signal)
        protocol = builtin("coach")
        trainer = Trainer(protocol, layout.labels, rate_hz)
        calibration = RunSetup(protocol, protocol.schedule[0], rate_hz, layout.labels)
        for event in Engine(calibration).push(layout.to_microvolts(signal)):
            if isinstance(event, TrialEnded):
                trainer.add(event, calibrating=True)
        learnt = trainer.calibrated(LearntState())
        engine = Engine(
            RunSetup(protocol, protocol.schedule[1], rate_hz, layout.labels, learnt=learnt)
        )
        ring = RingBuffer(header)
        watch, stamps = StreamWatch("it", ring, rate_hz), np.arange(len(signal)) / rate_hz
        ring.write(signal[: 4 * rate_hz], stamps[: 4 * rate_hz])
        watch.expect(layout)
        costs_s = []
        while (stop := (start := ring.written) + engine.until_step) <= len(signal):
            chunk, times = signal[start:stop], stamps[start:stop]
            ring.write(chunk, times)
            arrived_s, began_s = stop / rate_hz, time.thread_time()
            watch.take(arrived_s, times)
            watched_s = time.thread_time()
            engine.push(layout.to_microvolts(chunk))
            decided_s = time.thread_time()
            engine.settle()
            ended_s, idle_s = time.thread_time(), time.thread_time()
            costs_s.append(np.diff([began_s, watched_s, decided_s, ended_s]) - (idle_s - ended_s))
        (watch_us, decision_us, rest_us), usual = 1e6 * np.mean(costs_s, 0), np.median(costs_s, 0)
        print(
            f"{channels} channels at {rate_hz} Hz: the watch {watch_us:.1f} µs, the decision "
            f"{decision_us:.0f} µs, the whole update {decision_us + rest_us:.0f} µs (means): "
            f"{watch_us / decision_us:.1%} and {watch_us / (decision_us + rest_us):.1%}. "
            f"At the median, {usual[0] / usual[1]:.1%} of the decision."
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        match sys.argv[1:]:
            case ["recordings"]:
                recordings()
            case ["live", *minutes]:
                live(float(minutes[0]) if minutes else 15)
            case ["cost"]:
                cost()
            case _:
                sys.exit(__doc__)
