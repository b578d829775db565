"""The console's default folder and the commands' are not the same one."""

import pytest

from app.runtime.storage.default_folders import COMMANDS_FOLDER, console_folder
from app.windows.console.setup.start_choice import look_up
from tests.app.commands import call
from tests.app.sessions import run_session, short


@pytest.fixture(autouse=True)
def places(tmp_path, monkeypatch):
    monkeypatch.setenv("BCICOACH_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("platformdirs.user_documents_path", lambda: tmp_path / "documents")
    for name in ("terminal", "desktop"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "terminal")


def run_command(capsys, monkeypatch, *more):
    """The `run` command, as far as the search for its amplifier."""

    def no_amplifier(name):
        raise SystemExit(0)

    monkeypatch.setattr("acquisition.live.amplifier.find_amplifier", no_amplifier)
    monkeypatch.setattr("acquisition.live.lsl.configure", lambda *_: None)
    errors = call(capsys, "run", "--stream", "amplifier", "--participant", "P01", *more)[2]
    return " ".join(errors.split())


def test_the_console_continues_a_commands_participant_where_they_are(
    open_console, capsys, monkeypatch, tmp_path
):
    run_command(capsys, monkeypatch)
    theirs = COMMANDS_FOLDER.resolve()
    run_session(theirs, short())
    monkeypatch.chdir(tmp_path / "desktop")
    user = open_console()
    user.out = console_folder()
    user.fill_in()
    user.see(f"P01's sessions are in {theirs}")
    user.click("Connect")
    user.click("Begin the session")
    user.click("Start run")
    user.wait(lambda: user.session.status.done)
    assert user.session.status.done[0].path.parent == theirs / "sub-P01" / "ses-2"
    assert not list(console_folder().glob("sub-*"))
    assert user.console.setup.out.text() == str(console_folder())
    assert look_up(console_folder(), "P02", True).out == console_folder()


def test_a_participant_in_both_is_named_by_the_console_and_the_command(capsys, monkeypatch):
    (console_folder() / "sub-P01" / "ses-1").mkdir(parents=True)
    assert "P01 has sessions in" in run_command(capsys, monkeypatch)
    (COMMANDS_FOLDER / "sub-p01" / "ses-1").mkdir(parents=True)
    history = look_up(console_folder(), "P01", False)
    assert history.out == console_folder() and str(COMMANDS_FOLDER.resolve()) in history.notice


def test_a_studys_own_folder_is_never_left_for_a_namesake(capsys, monkeypatch, tmp_path):
    (console_folder() / "sub-P01" / "ses-1").mkdir(parents=True)
    history = look_up(tmp_path / "study", "P01", False)
    assert (history.out, history.notice) == (tmp_path / "study", None)
    assert "has sessions" not in run_command(capsys, monkeypatch, "--out", tmp_path / "study")
