"""How long whole commands take, from the start of their process."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from acquisition.files.recording import read_recording
from acquisition.simulator import SimulatedParticipant, cap_labels
from benchmarks.speed.live_session import simulate_session
from benchmarks.speed.results import Result
from protocols.definition.loading import builtin, resized

BCICOACH = [sys.executable, "-m", "bcicoach"]
REPEATS = 5

# The real command, which ends the process as soon as its first window has been painted.
FIRST_WINDOW = """
import os
from PyQt5.QtCore import QTimer
from app.cli.main import main
from app.windows.console.window import Console
Console.paintEvent = lambda *_: QTimer.singleShot(0, lambda: os._exit(0))
main([])
"""


def measure(folder: Path) -> Iterator[Result]:
    """The rows for start-up and for whole commands."""
    help_s = _median_s([*BCICOACH, "--help"], REPEATS)
    yield Result("`bcicoach --help`", f"{help_s:.2f} s", "under 0.4 s", help_s < 0.4)
    window_s = _median_s([sys.executable, "-c", FIRST_WINDOW], REPEATS)
    yield Result("The console's first window", f"{window_s:.2f} s", "under 2 s", window_s < 2)
    files = _session_of_30_channels(folder / "evaluate")
    signal_s = sum(read_recording(file).duration_s for file in files)
    speed = signal_s / _median_s([*BCICOACH, "evaluate", "--json", *map(str, files)], 3)
    yield Result(
        f"`evaluate`, `coach`, {signal_s / 60:.0f} min of 30 channels, start-up included",
        f"{speed:.0f} times real time",
        "100 times",
        speed >= 100,
    )


def _session_of_30_channels(out: Path) -> list[Path]:
    participant = SimulatedParticipant(labels=cap_labels(30), rate_hz=512)
    simulate_session(resized(builtin("coach"), None, 2), participant, out)
    return sorted(out.rglob("*.xdf"))


def _median_s(command: list[str], repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        started_s = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, timeout=600)
        times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s)
