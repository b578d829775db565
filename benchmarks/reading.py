"""Speed and memory of the file side of acquisition: python -m benchmarks.reading [MINUTES]."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from edfio import Edf, EdfSignal

from acquisition.channels.layout import infer_layout
from acquisition.channels.quality import check_signal
from acquisition.header import StreamHeader
from acquisition.timing.gaps import GapDetector
from acquisition.xdf.writer import XdfWriter

HEADER = StreamHeader("amp", "EEG", 64, 1000, units=("uV",) * 64)
SIGNAL = np.random.default_rng(0).normal(0, 30, (4000, 64)).astype(np.float32)
CHUNK = 50

# In a process of its own, so that its peak memory is that of the reading alone.
READ = """
import resource, sys, time
from acquisition.files.recording import read_recording
start = time.process_time()
recording = read_recording(sys.argv[1])
opening_s = time.process_time() - start
for first in range(0, len(recording.raw), 4096):
    recording.microvolts(first, first + 4096)
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(len(recording.markers), opening_s, time.process_time() - start - opening_s, peak)
"""


def write_xdf(path: Path, minutes: float) -> None:
    """Write an XDF file of this length, with jittered stamps, clock offsets and markers."""
    rng = np.random.default_rng(0)
    with XdfWriter(path) as writer:
        stream = writer.add_stream(HEADER)
        cues = writer.add_stream(StreamHeader("cues", "Markers", 1, 0, "string"))
        for start in range(0, round(minutes * 60_000), CHUNK):
            stamps = 1000 + (start + np.arange(CHUNK)) / 1000 + rng.uniform(0, 0.002)
            writer.write_samples(stream, stamps, SIGNAL[start % 4000 :][:CHUNK])
            if start % 5000 == 0:
                writer.write_clock_offset(stream, stamps[0], rng.normal(0.1, 1e-4))
                writer.write_samples(cues, stamps[:1] + 1, [["1"]])


def write_edf(path: Path, minutes: float) -> None:
    """Write an EDF file of this length with a trigger line, by repeating four seconds of one."""
    line = (np.arange(len(SIGNAL)) // 10 == 50).astype(float)
    signals = [
        EdfSignal(column.astype(float), 1000, label=f"E{n}") for n, column in enumerate(SIGNAL.T)
    ]
    content = Edf([*signals, EdfSignal(line, 1000, label="Trigger")]).to_bytes()
    header_bytes, repeats = 256 * (len(signals) + 2), round(minutes * 15)
    with path.open("wb") as file:
        file.write(content[:236] + b"%-8d" % (4 * repeats) + content[244:header_bytes])
        for _ in range(repeats):
            file.write(content[header_bytes:])


def measure_reading(name: str, write: Callable[[Path, float], None], minutes: float) -> None:
    """Print the processor time and peak memory of opening a file, and of reading it through."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / name, minutes)
        output = subprocess.check_output([sys.executable, "-c", READ, path], text=True)
        markers, opening_s, reading_s, peak_bytes = map(float, output.split())
        size = path.stat().st_size
    print(
        f"{name}, {minutes:g} min, {size / 1e6:.0f} MB, {markers:.0f} markers: {opening_s:.1f} s "
        f"of CPU to open, {reading_s:.1f} s to read, peak memory {peak_bytes / 1e6:.0f} MB"
    )


def cpu_us(work: Callable[[np.ndarray], object], arguments: list[np.ndarray]) -> float:
    """The mean processor time of one call."""
    start = time.process_time()
    for argument in arguments:
        work(argument)
    return (time.process_time() - start) / len(arguments) * 1e6


def measure_live_calls() -> None:
    """Print the cost of what acquisition does with each live chunk."""
    jitter_s = np.random.default_rng(0).uniform(0, 0.002, (50_000, 1))
    chunks = np.arange(500_000).reshape(-1, 10) / 1000 + jitter_s
    layout = infer_layout(HEADER, SIGNAL)
    push_us = cpu_us(GapDetector(1000).push, list(chunks))
    convert_us = cpu_us(layout.to_microvolts, [SIGNAL[:10]] * 50_000)
    stamps = chunks.ravel()[:4000]
    check_us = cpu_us(lambda raw: check_signal(raw, stamps, HEADER, layout), [SIGNAL] * 30)
    print(f"10 samples: GapDetector.push {push_us:.1f} µs, to_microvolts {convert_us:.1f} µs")
    print(f"4 s: check_signal {check_us / 1000:.1f} ms")


if __name__ == "__main__":
    print("64 channels at 1 kHz")
    measure_live_calls()
    longest_minutes = float(sys.argv[1]) if sys.argv[1:] else 120
    for name, write in (("long.xdf", write_xdf), ("long.edf", write_edf)):
        measure_reading(name, write, longest_minutes / 10)
        measure_reading(name, write, longest_minutes)
