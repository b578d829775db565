"""Kill `bcicoach run` at random moments, and see what its file holds.

Run as `python -m benchmarks.kills [COUNT]`. Exits with 1 if a kill lost more than 1 s of signal.
"""

import random
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.isolation import isolated

BOUND_S = 1.0
LONGEST_RUN_S = 8.0


def lost_in_one_kill(stream: str, out: Path, delay_s: float) -> tuple[float, bool]:
    """Seconds of signal lost, and whether pyxdf and `replay --verify` both accept the file."""
    import pyxdf

    from acquisition.live import lsl
    from analysis.runs.run_file import open_run
    from analysis.runs.verification import verify

    command = [sys.executable, "-m", "bcicoach", "run", "--headless", "--stream", stream]
    command += ["--participant", "P", "--out", str(out), "--no-sound"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while not (files := list(out.rglob("*.xdf"))):
            if process.poll() is not None:
                sys.exit("bcicoach run ended by itself")
            time.sleep(0.005)
        began_s = lsl.local_clock()
        time.sleep(delay_s)
        process.kill()
        killed_s = lsl.local_clock()
    streams = pyxdf.load_xdf(files[0], synchronize_clocks=False, dejitter_timestamps=False)[0]
    stamps = streams[0]["time_stamps"] if streams else []
    if not len(stamps):
        return killed_s - began_s, True
    return killed_s - float(stamps[-1]), verify(open_run(files[0])).identical


def main(count: int) -> int:
    """Kill this many runs, and print the worst loss."""
    with isolated() as folder:
        from benchmarks.amplifier import BenchAmplifier

        rng, results = random.Random(0), []
        with BenchAmplifier(64, 1000) as amplifier:
            for kill in range(count):
                delay_s = rng.uniform(0, LONGEST_RUN_S)
                results.append(lost_in_one_kill(amplifier.header.name, folder / str(kill), delay_s))
                print(f"kill {kill + 1} at {delay_s:.2f} s: {results[-1]}", file=sys.stderr)
    lost_s = sorted(lost for lost, _ in results)
    whole = sum(is_whole for _, is_whole in results)
    print(
        f"{count} kills, 64 channels at 1 kHz: {whole} files open and verify; signal lost: "
        f"median {lost_s[count // 2]:.2f} s, most {lost_s[-1]:.2f} s"
    )
    return int(whole < count or lost_s[-1] > BOUND_S)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 50))
