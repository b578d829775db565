"""Days of one participant in a seeded random order, from the command and the console's model.

Whatever is asked for, nobody's condition changes unasked, no channel is lost, and each run is given
as it was written.
"""

import contextlib
import random
import re
import shutil
from collections import Counter
from dataclasses import replace

from analysis.errors import BAD_INPUT
from analysis.export.bids import _raw
from analysis.runs.journal import read_entries
from analysis.runs.run_file import open_run
from app.runtime.autopilot import Autopilot
from app.runtime.session import Session
from app.runtime.sources import SimulatedSource
from app.runtime.starts import Request, likely_start, own_protocol, plan_start
from app.windows.console.setup.connecting import connect
from app.windows.console.setup.page import Choices
from app.windows.console.setup.start_choice import look_up
from protocols.definition.loading import amended
from tests.app.caps import LARGE_CAP, SMALL_CAP, Capped
from tests.app.commands import call, saved
from tests.app.sessions import tiny, wait_for

# With this seed every kind of sitting comes up, which the test checks. The rules hold with any.
SEED, SITTINGS = 10, 45
CALIBRATION = {"kind": "calibration", "trials_per_class": 2}
FEEDBACK = {"kind": "feedback", "trials_per_class": 1, "bar": "two-sided"}
UNLIKE = FEEDBACK | {"bar": "positive-only", "sets_threshold": True}
ARMS = [{"name": "arm-real"}, {"name": "arm-sham", "feedback": "sham"}]


def protocol(name, *runs, conditions=()):
    study = {"conditions": conditions, "blind": bool(conditions)}
    return amended(tiny(name=name, decoder={"name": "adaptive"}), runs=runs, study=study)


PLAIN = protocol("plain", CALIBRATION, FEEDBACK)
TRIAL = protocol("trial", CALIBRATION, UNLIKE, FEEDBACK, conditions=ARMS)
PROTOCOLS = [
    PLAIN,
    TRIAL,
    protocol("trial", CALIBRATION, FEEDBACK),
    protocol("trial", CALIBRATION, FEEDBACK, conditions=[{"name": it["name"]} for it in ARMS]),
    protocol("other", CALIBRATION, FEEDBACK, conditions=ARMS[::-1]),
    protocol("practice", {"kind": "practice", "duration_s": 1}),
]


class Crashing(SimulatedSource):
    """Copies the folder as a kill in the first feedback trial would leave it, and ends the run."""

    def __init__(self, participant, out, remains):
        super().__init__(participant)
        self._out, self._remains = out, remains

    def follow(self, scene):
        super().follow(scene)
        if self._remains and scene.phase == "feedback" and scene.run.kind == "feedback":
            shutil.copytree(self._out, self._remains)
            raise OSError("killed")


class Lab:
    """An output folder, and what its experimenter remembers of P01."""

    def __init__(self, folder, capsys, monkeypatch):
        self.folder, self.out, self.capsys = folder, folder / "out", capsys
        self.source = self.in_study = self.unfinished = None
        self.written = []
        self.seen = Counter()
        monkeypatch.setattr("app.cli.live.configure_lsl", lambda *_: None)
        monkeypatch.setattr("acquisition.live.amplifier.find_amplifier", lambda _: None)
        monkeypatch.setattr("app.runtime.sources.LslSource", lambda _: self.source)
        monkeypatch.setattr("app.cli.presenting.present", lambda show, _: self.attend(show))
        monkeypatch.setattr("app.runtime.starts.builtin", lambda _: PLAIN)
        monkeypatch.setattr("protocols.engine.features.MIN_THRESHOLD_UPDATES", 4)

    def attend(self, show):
        with contextlib.closing(show.session):
            wait_for(show.tick)
        self.told += " ".join(show.monitor.notices)

    def by_command(self, request):
        words = ["run", "--stream", "s", "--participant", "P01", "--out", self.out, "--no-report"]
        words += ["--headless", "--seed", 1]
        words += [] if request.start == "new" else [f"--{request.start}"]
        words += ["--protocol", saved(request.protocol, self.folder)] if request.protocol else []
        words += [f"--{request.study_order.replace('_', '-')}"] if request.study_order else []
        code, printed, remarked = call(self.capsys, *words)
        assert code in (0, 1, 2) and "Traceback" not in remarked
        self.told += printed + remarked

    def by_console(self, request):
        history = look_up(self.out, "P01", simulated=True).history
        chosen = request.protocol or own_protocol(history, request.start) or PLAIN
        choices = Choices(
            None, "P01", request.start, chosen, self.out, "", None, False, request.study_order
        )
        with contextlib.suppress(*BAD_INPUT), contextlib.ExitStack() as resources:
            plan, source = connect(choices, lambda *_: self.source, resources)
            autopilot = Autopilot(Session(replace(plan, seed=1, report=False), source))
            with contextlib.closing(autopilot.session):
                wait_for(lambda: autopilot.tick() or autopilot.done)
            self.told += " ".join(autopilot.session.monitor.notices)

    def foretold(self, request):
        with contextlib.suppress(*BAD_INPUT):
            return plan_start(look_up(self.out, "P01", simulated=True).history, request)

    def files(self):
        return {it: it.stat().st_size for it in self.out.rglob("*.*") if ".lock" not in str(it)}

    def sit(self, way, request, participant, crashes):
        remains = self.folder / "remains"
        self.source = Crashing(participant, self.out, crashes and remains)
        before, foretold, self.told = self.files(), self.foretold(request), ""
        way(request)
        if crashed := remains.exists():
            shutil.rmtree(self.out)
            remains.rename(self.out)
        assert not re.search("arm-|sham", self.told)
        if not foretold or "this stream lacks" in self.told:
            assert self.files() == before
            self.seen["refused"] += 1
            return
        files = sorted(it for it in self.files().keys() - before if it.suffix == ".xdf")
        assert files, self.told
        runs = [open_run(file) for file in files[: -1 if crashed else None]]
        state = foretold.checkpoint
        self.check_condition(request, state.protocol, runs, files[0].parent)
        self.check_runs(request, state, runs, crashed)
        self.check_channels(request, participant, runs)
        self.seen.update([request.start, way.__name__, *(["crash"] * crashed)])

    def check_condition(self, request, given, runs, session):
        journal = [it["action"] for it in read_entries(next(session.glob("*journal.jsonl")))]
        if self.in_study and request.study_order:
            assert request.study_order in journal
            self.seen[request.study_order] += 1
            self.in_study = None
        if request.study_order == "leave_study":
            assert not given.study.conditions
        if given.study.conditions and not self.in_study:
            self.in_study = {"name": given.name}
        for run in runs:
            if self.in_study:
                self.seen["kept"] += "condition" in self.in_study and not request.protocol
                condition = self.in_study.setdefault("condition", run.setup.condition)
                assert (run.setup.protocol.name, run.setup.condition) == (
                    self.in_study["name"],
                    condition,
                )
                assert run.setup.protocol.study.conditions
            else:
                assert run.setup.condition.feedback == "real"

    def check_runs(self, request, state, runs, crashed):
        if request.start != "resume":
            if request.protocol:
                self.written.append(request.protocol.schedule)
                assert state.protocol.schedule == request.protocol.schedule
            assert state.protocol.schedule in (*self.written, PLAIN.schedule)
            skipped = "calibration" if request.start == "continue" else None
            self.unfinished = [run for run in state.protocol.schedule if run.kind != skipped]
        assert [it.run for it in state.remaining] == self.unfinished
        assert [run.setup.run for run in runs] == self.unfinished[: len(runs)]
        self.unfinished = self.unfinished[len(runs) :]
        assert bool(self.unfinished) == crashed

    def check_channels(self, request, participant, runs):
        for run in runs[:1]:
            assert _raw(run).ch_names == list(participant.labels)
            if request.start != "resume":
                assert set(run.setup.labels) >= set(participant.labels) - set(participant.flat)
            self.seen["taken in"] += "Taken into use" in self.told


def test_days_in_any_order_keep_conditions_channels_and_runs(tmp_path, capsys, monkeypatch):
    lab, rng = Lab(tmp_path, capsys, monkeypatch), random.Random(SEED)
    for _ in range(SITTINGS):
        way = rng.choice([lab.by_command, lab.by_console])
        chosen = rng.choice([None, rng.choice([TRIAL, rng.choice(PROTOCOLS)])])
        offered = likely_start(look_up(lab.out, "P01", simulated=True).history, chosen)
        start = rng.choice([offered, offered, "new", "continue", "resume"])
        order = rng.choice([None] * 6 + ["leave_study", "reassign"])
        participant = Capped(rng.choice([SMALL_CAP, LARGE_CAP]), rng.choice([(), (), ("C3",)]))
        lab.sit(way, Request(start, chosen, order), participant, crashes=rng.random() < 0.25)
    wanted = {"new", "continue", "resume", "crash", "refused", "by_command", "by_console"}
    wanted |= {"leave_study", "reassign", "kept", "taken in"}
    assert not wanted - set(+lab.seen)
