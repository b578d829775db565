"""A session from the console, on real EEG that an imitation Cyton plays. See benchmarks.bridge.

The session draws its own cues. At each, the Cyton moves to the recording's next trial of that hand,
and plays on in real time. `evaluate` gets the same trials in the same order, cut from the original
files at their own rate, so it shares nothing of the way through the bridge. Since the decoder
learns as it goes, the order matters; the files' own is shown for comparison.
"""

import os
import sys
import time
from collections.abc import Callable
from itertools import cycle
from pathlib import Path

import mne
import numpy as np
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QAbstractButton
from scipy.signal import resample_poly

from acquisition.channels.labels import canonical_label
from analysis.runs.evaluation import evaluate
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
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
# A run has 7 or 8 trials of each hand: 4.1 s of imagery, then 4.2 s of rest. We cue every 8 s.
PROTOCOL = amended(
    resized(builtin("coach"), 7, 2), timing={"end_s": 7.0, "between_s": [1.0, 1.0], "break_s": 0}
)
TRIAL_S = 8
MARKERS = {"left": "T1", "right": "T2"}
FADE_PACKETS = 25
MOST_DIFFERENCE = 0.02


class Player:
    """The recordings at a Cyton's rate. `cued` has each run's cues so far: marker and onset."""

    def __init__(self, raws: list[mne.io.BaseRaw]) -> None:
        self.cued: list[list[tuple[str, float]]] = [[] for _ in raws]
        self.played: list[np.ndarray] = []
        self._onsets_s = [
            {it: cycle(marks.onset[marks.description == it]) for it in MARKERS.values()}
            for marks in (raw.annotations for raw in raws)
        ]
        parts = [
            resample_poly(raw.get_data(units="uV").T, PACKET_RATE_HZ, round(raw.info["sfreq"]))
            for raw in raws
        ]
        self._starts = np.cumsum([0, *map(len, parts)]).tolist()
        self._signal_uv = np.concatenate(parts) + OFFSETS_UV
        self._moves = [(-(10**4), 0)] * 2  # The last two: at which packet, and to which sample.

    def cue(self, run: int, hand: str, packet: int) -> None:
        onset_s = float(next(self._onsets_s[run][MARKERS[hand]]))
        self.cued[run].append((MARKERS[hand], onset_s))
        place = self._starts[run] + round(onset_s * PACKET_RATE_HZ)
        self._moves = [self._moves[1], (packet, place)]

    def __call__(self, packet: int) -> np.ndarray:
        moves = self._moves
        moved = moves[1][0]
        old, new = (self._sample(place, packet - since) for since, place in moves)
        self.played.append(old + (new - old) * np.clip((packet - moved) / FADE_PACKETS, 0, 1))
        return self.played[-1]

    def _sample(self, place: int, elapsed: int) -> np.ndarray:
        """Past a trial's end it plays backwards, or a cue could repeat what was just played."""
        turn = round((TRIAL_S + 0.2) * PACKET_RATE_HZ)
        return self._signal_uv[(place + turn - abs(turn - elapsed)) % len(self._signal_uv)]


def rearranged(raw: mne.io.BaseRaw, cued: list[tuple[str, float]]) -> mne.io.BaseRaw:
    """A recording's opening rest, and then these of its trials."""
    rate_hz, lead_s = round(raw.info["sfreq"]), 4
    trials = [round(onset_s * rate_hz) + np.arange(TRIAL_S * rate_hz) for _, onset_s in cued]
    samples = np.concatenate([np.arange(lead_s * rate_hz), *trials]) % raw.n_times
    marks = mne.Annotations(lead_s + TRIAL_S * np.arange(len(cued)), 0, [it for it, _ in cued])
    cut = mne.io.RawArray(raw.get_data()[:, samples], raw.info, verbose="error")
    return cut.set_annotations(marks)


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
        if scene.cue and (trial := (scene.run_number, scene.trial)) not in seen:
            seen.add(trial)
            player.cue(scene.run_number - 1, scene.cue, cyton.index_now)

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
        for number in range(1, len(player.cued) + 1):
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

    def accuracy(outcomes: list[Outcome]) -> float:
        trials = [trial for outcome in outcomes[1:] for trial in outcome.scored]
        return sum(it.correct_windows for it in trials) / sum(it.windows for it in trials)

    files = physionet(person, 4, 8, 12)
    raws = [mne.io.read_raw(DATA / path, preload=True, verbose="error") for path in files.paths]
    raws = [raw.rename_channels(canonical_label).pick(list(LABELS)) for raw in raws]
    player = Player(raws)
    with Cyton(folder / "port", player) as cyton:
        paths, live = record(cyton, player, folder)
    offline, untouched = (
        [run.outcome for run in evaluate(given, protocol=PROTOCOL, events=files.events).runs]
        for given in (list(map(rearranged, raws, player.cued)), raws)
    )
    played, runs = np.array(player.played), [open_run(path) for path in paths]
    errors_uv = []
    for raw in (run.recording.raw for run in runs):
        # The player goes back and forth, so a run's first sample may have been played twice.
        firsts = np.abs(played[: -len(raw) + 1] - raw[0]).max(axis=1).argsort()[:4]
        errors_uv.append(min(np.abs(played[at : at + len(raw)] - raw).max() for at in firsts))
    verdicts = [verify(run) for run in runs]
    print(f"{files.title}, at a load of {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    rows = {"Console": live, "evaluate": offline, "evaluate, the files as they are": untouched}
    print("| | Windows right | By run | Trials right | Chance bound | Void |")
    for name, outcomes in rows.items():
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
