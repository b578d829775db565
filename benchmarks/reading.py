"""Speed and memory of the file side of acquisition: python -m benchmarks.reading [MINUTES]."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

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
samples = len(read_recording(sys.argv[1]).raw)
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(samples, time.process_time() - start, peak)
"""


def write(path: Path, minutes: float) -> None:
    """Write an XDF file of this length, with jittered stamps and clock offsets."""
    rng = np.random.default_rng(0)
    with XdfWriter(path) as writer:
        stream = writer.add_stream(HEADER)
        for start in range(0, round(minutes * 60_000), CHUNK):
            stamps = 1000 + (start + np.arange(CHUNK)) / 1000 + rng.uniform(0, 0.002)
            writer.write_samples(stream, stamps, SIGNAL[start % 4000 :][:CHUNK])
            if start % 5000 == 0:
                writer.write_clock_offset(stream, stamps[0], rng.normal(0.1, 1e-4))


def measure_reading(minutes: float) -> None:
    """Print the processor time and peak memory of reading a file of this length."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.xdf"
        write(path, minutes)
        output = subprocess.check_output([sys.executable, "-c", READ, path], text=True)
        samples, cpu_s, peak_bytes = map(float, output.split())
        size = path.stat().st_size
    print(
        f"read {minutes:g} min, {samples:.0f} samples, {size / 1e6:.0f} MB: {cpu_s:.1f} s of CPU, "
        f"peak memory {peak_bytes / size:.2f} times the file"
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
    measure_reading(longest_minutes / 10)
    measure_reading(longest_minutes)
