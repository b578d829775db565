"""The cost of filtering and classifying one update, ours and the peer's on the same chunks."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from mne_lsl.lsl import StreamInlet, resolve_streams
from scipy.signal import sosfilt

from acquisition.channels.layout import ChannelLayout, infer_layout
from acquisition.live import lsl
from benchmarks.amplifier import header_for, simulated_signal
from benchmarks.speed import peer
from benchmarks.speed.results import SIZES, Result
from processing.decoders.base import Decoder, DecoderSpec, LabelledTrial
from processing.decoders.registry import make_decoder
from processing.filters import Band
from processing.windows import Frontend
from protocols.engine.stepping import Intake

TRAINING_S = 24
UPDATES = 320
TURN = 32
# A live loop sleeps between updates, and wakes to cold caches.
IDLE_S = 0.003
BAND = Band(8, 30, 4)
# How much faster than the peer each decoder should be, by channel count.
WANTED_TIMES = {
    "adaptive": {64: 10},
    "csp-lda": {30: 10, 64: 10, 128: 10},
    "tangent": {30: 5, 64: 5, 128: 3},
    "mdm": {30: 5, 64: 5, 128: 3},
}


def measure() -> Iterator[Result]:
    """The rows for one update, by decoder and channel count."""
    for decoder in WANTED_TIMES:
        for channels, rate_hz in SIZES:
            wanted = WANTED_TIMES[decoder].get(channels)
            for how, (ours_us, peers_us) in _costs_us(decoder, channels, rate_hz).items():
                yield Result(
                    f"One update {how}, `{decoder}`, {channels} channels",
                    f"{ours_us:.0f} µs against {peers_us:.0f} µs: {peers_us / ours_us:.1f} times",
                    f"{wanted} times" if wanted else "",
                    peers_us / ours_us >= (wanted or 0),
                )


def _our_update(
    decoder: Decoder, layout: ChannelLayout, training: np.ndarray
) -> Callable[..., object]:
    """From a chunk as LSL delivers it to the class recognised, as the engine does it."""
    rate_hz = layout.rate_hz
    frontend = Frontend(rate_hz, 16, 16)
    signals, intake = (
        [frontend.signal(tap) for tap in decoder.taps],
        Intake(frontend, rate_hz / 16, 16),
    )
    trials = []
    for second in range(TRAINING_S):
        for _ in range(16):
            chunk = training[intake.samples :][: intake.until_step]
            intake.take(layout.to_microvolts(chunk))
        trials.append(LabelledTrial(decoder.describe(signals)[np.newaxis], second % 2))
    score = decoder.scorer(decoder.fit(trials), signals)

    def update(chunk: np.ndarray) -> object:
        intake.take(layout.to_microvolts(chunk))
        return score().argmax()

    return update


def _costs_us(name: str, channels: int, rate_hz: int) -> dict[str, tuple[float, float]]:
    """Medians of processor time. The peer's is less the time that its pulls from LSL take.

    The peer has a stream and a pipeline for each of the decoder's bands, on the same channels.
    """
    header = header_for(channels, rate_hz)
    signal = simulated_signal(channels, rate_hz, TRAINING_S + UPDATES / 16)
    training, live = np.split(signal, [TRAINING_S * rate_hz])
    layout = infer_layout(header, training)
    decoder = make_decoder(DecoderSpec(name, 2, layout.labels, rate_hz, BAND))
    ours = _our_update(decoder, layout, training)
    outlet = lsl.Outlet(header)
    bands = []
    for tap in decoder.taps:
        filtered = sosfilt(tap.band.sections(rate_hz), training.T[list(tap.rows)])
        windows = np.stack(np.split(filtered, TRAINING_S, axis=1))
        pipeline = peer.fitted_pipeline(name, windows, np.arange(TRAINING_S) % 2)
        bands.append((peer.filtered_stream(header.name, None, tap), pipeline))
    bare = StreamInlet(resolve_streams(20, name=header.name)[0])
    bare.open_stream(20)

    def deliver(chunk: np.ndarray) -> None:
        outlet.push(chunk)
        while bare.samples_available < len(chunk):
            pass  # Sleeping would let the caches cool.

    def theirs(_: np.ndarray) -> None:
        for stream, pipeline in bands:
            stream.acquire()
            peer.classify(stream, pipeline)

    def pull(_: np.ndarray) -> None:
        bare.pull_chunk(0, rate_hz)

    deliver(training[-rate_hz:])  # Until its buffer is full, the peer's covariance is singular.
    time.sleep(0.2)
    theirs(training)
    pull(training)
    chunks = np.split(live, np.arange(1, UPDATES) * rate_hz // 16)
    costs_us = {}
    for how, idle_s in (("back to back", 0.0), ("from idle", IDLE_S)):
        rounds = []
        # Short turns, so that both meet the same moods of the machine.
        for first in range(0, UPDATES, TURN):
            turn = chunks[first : first + TURN]
            ours_us = [_cpu_us(ours, chunk, idle_s) for chunk in turn]
            for chunk, our_us in zip(turn, ours_us, strict=True):
                deliver(chunk)
                rounds.append((our_us, _cpu_us(theirs, chunk, idle_s), _cpu_us(pull, chunk, 0)))
        our_us, peer_us, pull_us = np.median(rounds, axis=0)
        costs_us[how] = (our_us, peer_us - len(bands) * pull_us)
    for stream, _ in bands:
        stream.disconnect()
    return costs_us


def _cpu_us(work: Callable[[np.ndarray], object], chunk: np.ndarray, idle_s: float) -> float:
    if idle_s:
        time.sleep(idle_s)
    start_s = time.thread_time()
    work(chunk)
    return 1e6 * (time.thread_time() - start_s)
