"""A live `coach` feedback run, through the real console or without windows."""

import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

from acquisition.header import StreamHeader
from acquisition.live.amplifier import find_amplifier
from acquisition.simulator import SimulatedParticipant
from app.runtime.autopilot import Autopilot
from app.runtime.session import Session
from app.runtime.sources import LslSource, SimulatedSource
from app.runtime.starts import Plan
from protocols.definition.loading import builtin, resized, to_toml
from protocols.definition.schema import Protocol

PARTICIPANT = "benchmark"


def simulate_session(protocol: Protocol, participant: SimulatedParticipant, out: Path) -> None:
    """Record a whole session of a simulated participant, as fast as it goes."""
    plan = Plan(protocol, PARTICIPANT, out, seed=0, report=False)
    with closing(Session(plan, SimulatedSource(participant))) as session:
        autopilot = Autopilot(session)
        while not autopilot.done:
            autopilot.tick()
            time.sleep(0.05)


def prepare(header: StreamHeader, out: Path) -> None:
    """Record an earlier session, so that the timed one starts with a model and a full history."""
    protocol = resized(builtin("coach"), 40, 1)
    participant = SimulatedParticipant(labels=header.labels, rate_hz=header.rate_hz)
    simulate_session(protocol, participant, out)
    for recording in out.rglob("*.xdf"):
        recording.unlink()
    (out / "long.toml").write_text(to_toml(protocol), "utf-8")


def cpu_share(header: StreamHeader, out: Path, length_s: float) -> float:
    """The share of one core that all the threads of `bcicoach run --headless` take."""
    import psutil

    command = [
        sys.executable,
        "-m",
        "bcicoach",
        "run",
        "--headless",
        "--continue",
        "--out",
        str(out),
    ]
    command += ["--stream", header.name, "--participant", PARTICIPANT, "--no-sound"]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        if not process.stdout.readline():
            sys.exit("bcicoach run did not start")
        before_s = sum(process.cpu_times()[:2])
        time.sleep(length_s)
        used_s = sum(process.cpu_times()[:2]) - before_s
        process.terminate()
    return used_s / length_s


def run_in_console(stream: str, out: Path, length_s: float) -> None:
    """Clicks through to a feedback run, and closes the console after it has run this long."""
    from PyQt5.QtCore import QTimer
    from PyQt5.QtWidgets import QAbstractButton

    from app.windows.console.settings import Preferences
    from app.windows.console.window import Console
    from feedback.visual.qt import application

    def connect(participant: str, resources: ExitStack) -> LslSource:
        return resources.enter_context(closing(LslSource(find_amplifier(stream))))

    app, steps = application(), ["Continue", "Connect and", "Begin the session", "Start run"]
    console = Console(Preferences(), "", connect)
    console.closed.connect(app.quit)
    console.present()
    setup = console.setup
    setup.streams.rows.setCurrentRow(setup.streams.rows.count() - 1)
    setup.out.setText(str(out))
    setup.participant.setText(PARTICIPANT)
    setup.protocols.select(str(out / "long.toml"))

    traces_shown: list[bool] = []

    def click_next() -> None:
        for button in console.findChildren(QAbstractButton):
            if steps and button.isVisible() and button.isEnabled():  # noqa: SIM102
                if button.text().startswith(steps[0]):
                    steps.pop(0)
                    button.click()
        if console.session and console.session.live:
            timer.stop()
            QTimer.singleShot(round(1000 * length_s), finish)

    def finish() -> None:
        chart = console.session_page.panels.eeg.chart
        traces_shown.append(chart.isVisible() and len(chart.rows) > 0)
        console.shut_down()

    timer = QTimer()
    timer.timeout.connect(click_next)
    timer.start(500)
    app.exec()
    console.workers.close()
    if not any(traces_shown):
        sys.exit("The console was timed without its EEG traces.")


if __name__ == "__main__":
    run_in_console(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]))
