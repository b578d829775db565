"""A session from the console, on real EEG that an imitation Cyton plays. See benchmarks.bridge.

The session is given the recording's order of cues. At each cross the Cyton moves to the same moment
before that trial's cue, so each trial is played under its own cue, in real time. `evaluate` reads
the same electrodes from the original files, and so shares nothing of the way through the bridge.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QAbstractButton
from scipy.signal import resample_poly

from acquisition.channels.labels import canonical_label
from analysis.runs.evaluation import evaluate
from analysis.statistics.classification import chance_bound
from app.windows.console.settings import Preferences
from app.windows.console.setup.board_dialog import BoardDialog
from app.windows.console.window import Console
from benchmarks.cyton import PACKET_RATE_HZ, UV_PER_COUNT, Cyton
from benchmarks.recordings import DATA, physionet
from feedback.visual.qt import application
from protocols.definition.loading import amended, builtin, resized, to_toml
from protocols.messages.outcome import Outcome

LABELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4")
OFFSETS_UV = np.linspace(-30_000, 30_000, len(LABELS))  # As a Cyton's electrodes have.
# The recordings have 4.1 s of imagery and then 4.2 s of rest, of which a little is skipped.
PROTOCOL = amended(
    resized(builtin("coach"), 8, 2), timing={"end_s": 7.0, "between_s": [1.0, 1.0], "break_s": 0}
)
FADE_PACKETS = 25
MOST_DIFFERENCE = 0.02


class Player:
    """The recordings at a Cyton's rate, from whichever trial it was last told to go to."""

    def __init__(self, raws: list[mne.io.BaseRaw]) -> None:
        self.orders, self._cues, parts = [], [], []
        for raw in raws:
            cues = [it for it in raw.annotations if it["description"] != "T0"]
            start = sum(map(len, parts))
            self.orders.append([("T1", "T2").index(it["description"]) for it in cues])
            self._cues.append([start + round(it["onset"] * PACKET_RATE_HZ) for it in cues])
            signal_uv = raw.get_data(units="uV").T
            parts.append(resample_poly(signal_uv, PACKET_RATE_HZ, round(raw.info["sfreq"])))
        self._signal_uv = np.concatenate(parts) + OFFSETS_UV
        self._move = (0, 0, 0)  # The packet at which it moved, and the shifts before and after.
        self.played: list[np.ndarray] = []

    def go_to(self, run: int, trial: int, packet: int) -> None:
        cross = self._cues[run][trial] - round(PROTOCOL.timing.cue_s * PACKET_RATE_HZ)
        self._move = (packet, self._move[2], cross - packet)

    def __call__(self, packet: int) -> np.ndarray:
        moved, *shifts = self._move
        old, new = (self._signal_uv[(packet + shift) % len(self._signal_uv)] for shift in shifts)
        self.played.append(old + (new - old) * np.clip((packet - moved) / FADE_PACKETS, 0, 1))
        return self.played[-1]


def record(cyton: Cyton, player: Player, folder: Path) -> tuple[list[Path], list[Outcome]]:
    """Click through the console, from “Connect a board…” to the end of the last run."""

    def wait(condition: Callable[[], object], limit_s: float = 90) -> None:
        deadline_s = time.monotonic() + limit_s
        while not condition():
            if time.monotonic() > deadline_s:
                sys.exit(f"The console is stuck. {console.banner.message.text()}")
            QTest.qWait(100)

    def click(words: str) -> None:
        def usable() -> list[QAbstractButton]:
            buttons = console.findChildren(QAbstractButton)
            shown = (it for it in buttons if it.isVisible() and it.isEnabled())
            return [it for it in shown if it.text().startswith(words)]

        wait(usable)
        usable()[0].click()

    def follow() -> None:
        scene = session.monitor.scene
        if (
            scene.phase == "cross"
            and (trial := (scene.run_number - 1, scene.trial - 1)) not in seen
        ):
            seen.add(trial)
            player.go_to(*trial, cyton.index_now)

    app, seen = application(), set()
    console = Console(Preferences(), "")
    console.present()
    try:
        click("Connect a board")
        dialog = console.findChild(BoardDialog)
        dialog.port.setEditText(str(cyton.port))
        for field, label in zip(dialog.electrodes, LABELS, strict=False):
            QTest.keyClicks(field, label)
        dialog.confirm.click()
        (folder / "protocol.toml").write_text(to_toml(PROTOCOL), "utf-8")
        console.setup.out.setText(str(folder / "out"))
        console.setup.participant.setText("P01")
        console.setup.protocols.select(str(folder / "protocol.toml"))
        click("Connect and check")
        click("Begin the session")
        wait(lambda: console.session)
        session = console.session
        session.monitor.on_scene.append(follow)
        for number, order in enumerate(player.orders, 1):
            with patch("protocols.engine.timeline.trial_order", return_value=order):
                click("Start run")
                wait(lambda number=number: len(session.status.done) == number, 300)
            if number == 1:
                click("Accept")
        for notice in session.monitor.notices:
            print(f"Notice: {notice}")
        return [run.path for run in session.status.done], [r.outcome for r in session.status.done]
    finally:
        console.closed.connect(app.quit)
        console.shut_down()
        app.exec()
        console.workers.close()


def session(folder: Path, person: int = 2) -> None:
    """Print the two accuracies and the replay's verdicts, and exit with 1 if a check fails."""
    from analysis.runs.run_file import open_run
    from analysis.runs.verification import verify

    def accuracy(outcomes: list[Outcome]) -> float:
        trials = [trial for outcome in outcomes[1:] for trial in outcome.scored]
        return sum(it.correct_windows for it in trials) / sum(it.windows for it in trials)

    files = physionet(person, 4, 8, 12)
    raws = [mne.io.read_raw(DATA / path, preload=True, verbose="error") for path in files.paths]
    raws = [raw.rename_channels(canonical_label).pick(list(LABELS)) for raw in raws]
    offline = [run.outcome for run in evaluate(raws, protocol=PROTOCOL, events=files.events).runs]
    player = Player(raws)
    with Cyton(folder / "port", player) as cyton:
        paths, live = record(cyton, player, folder)
    played, runs = np.array(player.played), [open_run(path) for path in paths]
    errors_uv = []
    for raw in (run.recording.raw for run in runs):
        first = np.abs(played - raw[0]).max(axis=1).argmin()
        errors_uv.append(np.abs(played[first : first + len(raw)] - raw).max())
    verdicts = [verify(run) for run in runs]
    print(f"{files.title}, at a load of {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    print("| | Windows right | By run | Trials right | Chance bound | Void |")
    for name, outcomes in (("Console", live), ("evaluate", offline)):
        trials = [trial for outcome in outcomes[1:] for trial in outcome.scored]
        bound = chance_bound(*([it.cue for it in outcome.scored] for outcome in outcomes[1:]))
        cells = (
            f"{accuracy(outcomes):.1%}",
            ", ".join(f"{outcome.window_accuracy:.1%}" for outcome in outcomes[1:]),
            f"{sum(it.predicted == it.cue for it in trials)} of {len(trials)}",
            f"{bound:.0%}",
            str(sum(len(outcome.voided) for outcome in outcomes)),
        )
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"Recorded samples are within {max(errors_uv):.3f} uV of those played.")
    print(f"Replayed bit for bit: {[verdict.identical for verdict in verdicts]}")
    is_close = abs(accuracy(live) - accuracy(offline)) <= MOST_DIFFERENCE
    if not (is_close and max(errors_uv) < UV_PER_COUNT and all(it.identical for it in verdicts)):
        sys.exit("A check failed.")
