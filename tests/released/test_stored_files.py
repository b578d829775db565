"""Files as earlier releases stored them, from a simulated participant. Never regenerate these."""

import shutil
from pathlib import Path

from acquisition.channels.profiles import load_profile
from analysis.protocol_files import load_protocol
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from tests.app.sessions import run_session, small_participant

FORMAT_1 = Path(__file__).parent / "format-1"


def test_the_stored_protocol_gives_runs_that_open_whole_and_replay(tmp_path):
    """These runs are recorded by today's code: the project keeps no recording."""
    run_session(tmp_path, load_protocol(FORMAT_1 / "protocol.toml"))
    runs = [open_run(path) for path in sorted(tmp_path.rglob("*.xdf"))]
    assert [len(run.outcome.scored) for run in runs] == [0, 4]
    for run in runs:
        assert run.setup.protocol == load_protocol(FORMAT_1 / "protocol.toml")
        assert verify(run).problems == ()


def test_a_participant_continues_from_the_stored_state_in_their_condition(tmp_path):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    participant = small_participant(labels=("C3", "Cz", "C4", "Fz"), rate_hz=125.0)
    protocol = load_protocol(out / "protocol.toml")
    session = run_session(out, protocol, simulated=participant, start="continue")
    assert len(session.status.done[0].outcome.scored) == 4
    assert {trial.session for trial in session.state.trainer.trials()} == {1, 2}
    assert len((out / "assignments.jsonl").read_text().splitlines()) == 1


def test_a_device_profile_opens():
    profile = load_profile(FORMAT_1 / "profile.toml")
    assert (profile.labels, profile.rate_hz) == (("C3", "Cz", "C4"), 125)
