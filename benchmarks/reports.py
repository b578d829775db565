"""CPU time of the report that ends a simulated session: python -m benchmarks.reports [PROTOCOL]."""

import os
import sys
import tempfile
import time
from pathlib import Path

from acquisition.simulator import SimulatedParticipant
from app.runtime.autopilot import Autopilot
from app.runtime.session import Session
from app.runtime.sources import SimulatedSource
from app.runtime.starts import Plan
from protocols.definition.loading import builtin


def record(protocol: str, out: Path) -> list[Path]:
    """Record a simulated session, and return its run files."""
    plan = Plan(builtin(protocol), "P01", out, seed=0, report=False)
    session = Session(plan, SimulatedSource(SimulatedParticipant()))
    autopilot = Autopilot(session)
    while not autopilot.done:
        autopilot.tick()
        time.sleep(0.05)
    session.close()
    return [run.path for run in session.status.done]


def main(protocol: str = "coach") -> None:
    """Print the cost of a session's report, with a cold cache and a warm one."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BCICOACH_HOME"] = folder  # So that the first report finds no cache.
        runs = record(protocol, Path(folder, "recordings"))
        for attempt in ("first", "second"):
            start_s = time.process_time()
            from analysis.report import write_report

            report = write_report(runs, Path(folder, f"{attempt}.html"))
            cpu_s, size_mb = time.process_time() - start_s, report.stat().st_size / 1e6
            print(
                f"{protocol}, {len(runs)} runs, {attempt}: {cpu_s:.1f} s of CPU, {size_mb:.1f} MB"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
