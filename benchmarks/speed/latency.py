"""From the push of a step's last sample to the decision: bare LSL, the peer, and bcicoach."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import sosfilt

from acquisition.header import StreamHeader
from acquisition.live import lsl
from acquisition.live.amplifier import find_amplifier
from analysis.runs.recorded_run import RecordedRun, RunLog
from analysis.runs.run_file import open_run
from benchmarks.amplifier import BenchAmplifier, simulated_signal
from benchmarks.speed import live_session, peer
from benchmarks.speed.results import SIZES, Result
from processing.filters import Band

STEP_MS = 62.5
FRAME_MS = 1000 / 60
OTHERS_S = 40
OURS_S = {30: 60, 64: 240, 128: 600}
POLL_S = 0.001  # MNE-LSL's default acquisition delay.
Timings = list[tuple[float, float]]  # A sample's stamp, and when its result was ready.


def measure(folder: Path, scale: float) -> Iterator[Result]:
    """The rows for the time from push to decision, at each size of stream."""
    for channels, rate_hz in SIZES:
        out, length_s = folder / f"latency-{channels}", scale * OURS_S[channels]
        with BenchAmplifier(channels, rate_hz) as amplifier:
            header = amplifier.header
            live_session.prepare(header, out)
            bare, peers = _bare(header, scale * OTHERS_S), _peer(header, scale * OTHERS_S)
            command = [sys.executable, "-m", live_session.__name__, header.name, out, str(length_s)]
            subprocess.run(command, check=True, timeout=length_s + 120)
            run = open_run(next(out.rglob("*.xdf")))
            cpu = live_session.cpu_share(header, out, scale * 120) if channels == 64 else None
        delays_ms = [_delays_ms(amplifier, timings) for timings in (bare, peers, _ours(run))]
        yield from _results(channels, run, *delays_ms)
        if cpu is not None:
            yield Result(
                "Processor, live, 64 channels, no windows",
                f"{cpu:.1%} of a core",
                "under 10%",
                cpu < 0.1,
            )


def _results(
    channels: int, run: RecordedRun, bare_ms: np.ndarray, peer_ms: np.ndarray, ours_ms: np.ndarray
) -> Iterator[Result]:
    bare, theirs, ours = (np.percentile(ms, [50, 99]) for ms in (bare_ms, peer_ms, ours_ms))
    refits = sum(mark.text == "model_changed" for mark in run.outcome.marks)
    measured = "; ".join(
        f"{who} {median:.2f} and {worst:.2f} ms"
        for who, (median, worst) in (("ours", ours), ("peer", theirs), ("bare LSL", bare))
    )
    yield Result(
        f"Push to decision, {channels} channels: median and 99th percentile",
        f"{measured} ({len(ours_ms)} updates, {refits} refits)",
        "within 1 and 3 ms of bare LSL, and below the peer" if channels == 64 else "",
        bool(refits and (ours - bare <= [1, 3]).all() and (ours < theirs).all()),
    )
    if channels == 64:
        bar = run.updates()["bar_length"]
        with_bar = run.updates()["sample"][np.isfinite(bar)]
        paint_ms = _log(run).painting[np.isin(_log(run).painting[:, 0], with_bar), 1]
        median, worst = np.percentile(paint_ms, [50, 99])
        yield Result(
            "Decision to bar painted: median and 99th percentile",
            f"{median:.1f} and {worst:.1f} ms ({len(paint_ms)} of {len(with_bar)} bars painted)",
            f"99th percentile under {FRAME_MS + 5:.1f} ms",
            worst <= FRAME_MS + 5,
        )
    if channels == 128:
        late, minutes = int((ours_ms >= STEP_MS).sum()), len(ours_ms) / 16 / 60
        yield Result(
            "Updates late by a whole step, 128 channels",
            f"{late} in {minutes:.1f} min; the slowest took {ours_ms.max():.1f} ms",
            "none in 10 min",
            late == 0 and minutes > 9.9,
        )


def _delays_ms(amplifier: BenchAmplifier, timings: Timings) -> np.ndarray:
    stamps, ready_s = np.array(timings).T
    return 1e3 * (ready_s - amplifier.pushed_at(stamps))


def _log(run: RecordedRun) -> RunLog:
    assert run.log is not None
    return run.log


def _ours(run: RecordedRun) -> Timings:
    """From the latency that the run recorded itself, once LSL had measured the clock offset."""
    samples, decision_ms, delivery_ms = (
        _log(run).latency[np.isfinite(_log(run).latency).all(axis=1)].T
    )
    stamps = run.recording.stamps[samples.astype(int) - 1]
    return list(zip(stamps, stamps + (decision_ms + delivery_ms) / 1e3, strict=True))


def _bare(header: StreamHeader, length_s: float) -> Timings:
    inlet, timings = lsl.Inlet(find_amplifier(header.name)), []
    end_s, step = time.monotonic() + length_s, round(header.rate_hz / 16)
    received = 0
    while time.monotonic() < end_s:
        stamps = inlet.pull(step - received, 1.0)[1]
        ready_s = lsl.local_clock()
        if received + len(stamps) >= step:
            timings.append((stamps[step - received - 1], ready_s))
        received = (received + len(stamps)) % step
    return timings[16:]


def _peer(header: StreamHeader, length_s: float) -> Timings:
    """With its fastest pipeline, `csp-lda`, and with no window, recording or refit."""
    rate_hz = round(header.rate_hz)
    training = simulated_signal(header.channel_count, rate_hz, 24).T
    windows = np.stack(np.split(sosfilt(Band(8, 30).sections(rate_hz), training), 24, axis=1))
    pipeline = peer.fitted_pipeline("csp-lda", windows, np.arange(24) % 2)
    stream, timings = peer.filtered_stream(header.name, POLL_S), []
    time.sleep(1.5)
    end_s = time.monotonic() + length_s
    while time.monotonic() < end_s:
        if stream.n_new_samples >= rate_hz / 16:
            timings.append((peer.classify(stream, pipeline), lsl.local_clock()))
        time.sleep(POLL_S / 10)
    stream.disconnect()
    return timings[16:]
