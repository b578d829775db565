"""One writer at a time, between real processes."""

import contextlib
import errno
import subprocess
import sys
from collections import Counter

import filelock
import pytest

from acquisition.errors import InputError
from acquisition.live.amplifier import find_amplifier
from acquisition.simulator.server import SimulationServer
from app.runtime.demo import Demo
from app.runtime.starts import Plan
from app.runtime.storage.assignments import read_assignments
from app.runtime.storage.locks import InUseError, who_records
from tests.app.commands import call
from tests.app.sessions import do, fly, open_session, tiny, tiny_participant, wait_for

# Calibrates, says so in the middle of its first feedback run, and stays there.
RECORDER = """
import os, pathlib, sys
from tests.app.sessions import do, open_session, run_until
session = open_session(pathlib.Path(sys.argv[1]))
do(session, "start_run", "accept_model")
run_until(session, 2, lambda: (print(os.getpid(), flush=True), sys.stdin.read()))
"""
# Waits for the word, so that all the booths assign at once.
BOOTH = """
import pathlib, sys
from app.runtime.storage.conditions import Enrolment
from protocols.definition.loading import amended, builtin
study = amended(builtin("coach"), study={"conditions": [{"name": name} for name in "abc"]})
print("ready", flush=True)
sys.stdin.readline()
for number in range(30):
    Enrolment(pathlib.Path(sys.argv[1]), study, f"{sys.argv[2]}{number}", False).enrol()
"""


@contextlib.contextmanager
def running(script, *arguments):
    command, pipe = [sys.executable, "-c", script, *map(str, arguments)], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_second_writer_is_told_who_records_until_a_kill_frees_the_session(tmp_path, capsys):
    with (
        running(RECORDER, tmp_path) as first,
        contextlib.closing(SimulationServer(tiny_participant())) as server,
    ):
        process = f"process {int(first.stdout.readline())}"
        stream = find_amplifier(server.source_id).header.source_id
        for start in ("--resume", "--continue", "--headless"):
            words = ("--stream", stream, "--participant", "p01", "--out", tmp_path, start)
            code, _, err = call(capsys, "run", "--headless", *words)
            assert code == 2
            assert all(
                part in " ".join(err.split()) for part in (process, "recording P01", "ses-1")
            )
        assert [path.name for path in tmp_path.glob("sub-*/*")] == ["ses-1"]
        assert process in who_records(tmp_path, "P01")
        fly(open_session(tmp_path, participant="P02"))
    wait_for(lambda: who_records(tmp_path, "P01") is None)
    (run,) = fly(open_session(tmp_path, start="resume")).status.done
    assert (run.setup.run_number, len(run.outcome.scored)) == (3, 4)


def test_booths_that_assign_at_once_never_share_a_place(tmp_path):
    with running(BOOTH, tmp_path, "A") as one, running(BOOTH, tmp_path, "B") as other:
        assert [booth.stdout.readline() for booth in (one, other)] == ["ready\n"] * 2
        for booth in (one, other):
            print(file=booth.stdin, flush=True)
        assert [booth.wait() for booth in (one, other)] == [0, 0]
    assigned = read_assignments(tmp_path)
    assert [it.place for it in assigned] == list(range(1, 61))
    assert Counter(it.condition for it in assigned) == {"a": 20, "b": 20, "c": 20}


def test_the_lock_is_held_from_before_the_first_run_to_the_finish(tmp_path):
    with pytest.raises(InputError, match="no unfinished session"):
        open_session(tmp_path, start="resume")
    with contextlib.closing(open_session(tmp_path)) as session:
        with pytest.raises(InUseError, match="is preparing a session of P01"):
            open_session(tmp_path)
        do(session, "start_run", "finish")
        assert who_records(tmp_path, "P01") is None


def test_demos_run_side_by_side(tmp_path):
    with contextlib.ExitStack() as resources:
        names = []
        for _ in range(2):
            demo = Demo(Plan(tiny(), "simulated", tmp_path), tiny_participant(), 1, resources)
            resources.callback(demo.session.close)
            names.append(demo.session.state.participant)
    assert names == ["simulated", "simulated-2"]


def test_a_disk_without_locks_records_with_a_notice(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    session = fly(open_session(tmp_path))
    assert "Nothing can be locked" in session.monitor.notices[0]
    assert len(session.status.done) == 2
