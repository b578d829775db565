"""Prints the speeds in benchmarks/README.md. It needs a screen (or Xvfb) and half an hour."""

import argparse
import os
import platform
import warnings

from benchmarks.isolation import isolated

PARTS = ("updates", "rates", "metrics", "commands", "latency")


def main() -> None:
    """Measure the chosen parts, and print their rows."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="measure just this part")
    parser.add_argument("--scale", type=float, default=1.0, help="shortens the live runs")
    arguments = parser.parse_args()
    with isolated() as folder:
        import mne

        from benchmarks.speed import commands, latency, metrics, rates, updates

        mne.set_log_level("error")
        warnings.filterwarnings("ignore", "Convergence not reached")  # In the peer's training.
        parts = {
            "updates": updates.measure(),
            "rates": rates.measure(),
            "metrics": metrics.measure(),
            "commands": commands.measure(folder),
            "latency": latency.measure(folder, arguments.scale),
        }
        print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
        print("| What | Measured | Target | |\n|---|---|---|---|")
        for part in arguments.only or PARTS:
            for result in parts[part]:
                print(result, flush=True)


if __name__ == "__main__":
    main()
