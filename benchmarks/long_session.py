"""A long run at 64 channels and 1 kHz, accelerated, over real LSL; then replay of long files.

Run as `python -m benchmarks.long_session [MINUTES]`. Two hours need 2.2 GB of disk.
"""

import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

from benchmarks.isolation import isolated

CHANNELS, RATE_HZ, CHUNK = 64, 1000, 100
TRIAL_S = 11.5
AHEAD_S = 2


def record(out: Path, minutes: float) -> Path:
    """A short calibration, then one feedback run of this length. Returns that run's file."""
    import numpy as np
    import psutil

    from acquisition.files.recording import read_recording
    from acquisition.live import lsl
    from acquisition.live.amplifier import find_amplifier
    from app.runtime.autopilot import Autopilot
    from app.runtime.session import Session
    from app.runtime.sources import LslSource
    from app.runtime.starts import Plan
    from benchmarks.amplifier import header_for, simulated_signal
    from protocols.definition.loading import amended, builtin

    runs = [run.model_dump() for run in builtin("coach").runs[:2]]
    runs[0]["trials_per_class"], runs[1]["trials_per_class"] = 5, round(minutes * 30 / TRIAL_S)
    plan = Plan(amended(builtin("coach"), runs=runs), "long", out, report=False)
    loop = simulated_signal(CHANNELS, RATE_HZ, 60)
    loop, header = np.concatenate([loop, loop[::-1]]), header_for(CHANNELS, RATE_HZ)
    outlet, done, memory_mb = lsl.Outlet(header), threading.Event(), {}

    def send() -> None:
        """As fast as the session takes it. Each stamp tells which sample it belongs to."""
        sent = 0
        while not done.is_set():
            if sent > max(source.ring.wanted, 4 * RATE_HZ) + AHEAD_S * RATE_HZ:
                time.sleep(0.002)
                continue
            indices = sent + np.arange(CHUNK)
            outlet.push(loop[indices % len(loop)], (1 + indices / RATE_HZ).tolist())
            sent += CHUNK

    with closing(LslSource(find_amplifier(header.name))) as source:
        sender = threading.Thread(target=send)
        sender.start()
        with closing(Session(plan, source)) as session:
            autopilot = Autopilot(session)
            while not autopilot.done:
                autopilot.tick()
                if session.live and session.status.done:
                    minute = int(session.live.engine.sample / RATE_HZ / 60)
                    memory_mb[minute] = psutil.Process().memory_info().rss / 1e6
                # Between runs nothing reads the ring, so nothing else would let the sender go on.
                source.ring.wanted = max(source.ring.wanted, source.ring.written - AHEAD_S * 900)
                time.sleep(0.05)
        done.set()
        sender.join()
    if autopilot.failure:
        sys.exit(autopilot.failure)
    run = session.status.done[1]
    recording = read_recording(run.path)
    first = round((recording.stamps[0] - 1) * RATE_HZ)
    wrong = sum(
        int((part != loop[(first + start + np.arange(len(part))) % len(loop)]).any(axis=1).sum())
        for start in range(0, len(recording.raw), 60_000)
        for part in [recording.raw[start : start + 60_000]]
    )
    quarters = [round(max(memory_mb) * share) for share in (0.05, 0.25, 0.5, 0.75, 1)]
    print(
        f"{recording.duration_s / 60:.0f} min, {len(run.outcome.trials)} trials: "
        f"{len(recording.raw)} samples recorded for {run.outcome.end and run.outcome.end.sample} "
        f"processed, {wrong} missing or wrong. Memory: "
        + ", ".join(f"{memory_mb[m]:.0f} MB at {m} min" for m in quarters if m in memory_mb)
    )
    return run.path


def replay(path: Path) -> None:
    """Print the time and memory that `bcicoach replay` takes on a file."""
    import psutil

    command = [
        sys.executable,
        "-m",
        "bcicoach",
        "replay",
        str(path),
        "--headless",
        "--speed",
        "max",
    ]
    started_s, peak = time.monotonic(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
    size = path.stat().st_size
    print(
        f"Replay of {size / 1e6:.0f} MB: exit {process.returncode}, "
        f"{time.monotonic() - started_s:.0f} s, peak memory {peak / 1e6:.0f} MB "
        f"({peak / size:.2f} times the file)"
    )


if __name__ == "__main__":
    longest_minutes = float(sys.argv[1]) if sys.argv[1:] else 120
    with isolated() as folder:
        for path in [record(folder, longest_minutes / share) for share in (1, 10)]:
            replay(path)
