import configparser
import json
import os
import plistlib
import subprocess
import sys

import pytest

from app import shortcut
from tests.app.commands import call
from tests.app.sessions import wait_for

AWKWARD = "Łukasz's 100% $HOME 王"
NOTE = "import json, os, sys; json.dump(sys.argv[1:], open('part', 'w')); os.rename('part', 'note')"


@pytest.fixture
def desktop(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_desktop_path", lambda: tmp_path / "Desktop")
    monkeypatch.setattr("platformdirs.user_data_path", lambda: tmp_path / "share")
    (tmp_path / "Desktop").mkdir()
    return tmp_path / "Desktop"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / AWKWARD).mkdir()
    return tmp_path / AWKWARD


def test_doctor_makes_one_icon_however_often_it_is_asked(desktop, capsys):
    for _ in range(2):
        code, out, _ = call(capsys, "doctor", "--shortcut", "--json")
    (icon,) = desktop.iterdir()
    assert code == 0 and str(icon) in json.loads(out)["shortcuts"]


def test_a_desktop_that_cannot_be_written_is_named(desktop, capsys, tmp_path):
    desktop.rmdir()
    desktop.touch()
    (tmp_path / "share").touch()
    code, _, error = call(capsys, "doctor", "--shortcut")
    assert code == 2 and "The icon cannot be made" in error


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has the shell that writes links")
def test_the_windows_link_starts_its_command_in_its_folder(desktop, folder):
    (link,) = shortcut.windows_link([sys.executable, "-c", NOTE, AWKWARD], folder, desktop)
    os.startfile(link)
    wait_for((folder / "note").exists)
    assert json.loads((folder / "note").read_text()) == [AWKWARD]


@pytest.mark.skipif(sys.platform == "win32", reason="the application is a shell script")
def test_the_macos_application_starts_its_command_in_its_folder(desktop, folder):
    (app,) = shortcut.macos_app([sys.executable, "-c", NOTE, AWKWARD], folder, desktop)
    about = plistlib.loads((app / "Contents" / "Info.plist").read_bytes())
    assert (app / "Contents" / "Resources" / about["CFBundleIconFile"]).read_bytes()[:4] == b"icns"
    subprocess.run([app / "Contents" / "MacOS" / about["CFBundleExecutable"]], check=True)
    assert json.loads((folder / "note").read_text()) == [AWKWARD]


def test_the_linux_entry_quotes_as_the_specification_asks(desktop, tmp_path):
    entries = shortcut.desktop_entries([f"/{AWKWARD}/python", "-m"], tmp_path, desktop)
    assert [entry.parent.name for entry in entries] == ["applications", "Desktop"]
    parser = configparser.ConfigParser(interpolation=None)
    parser.read(entries[0], "utf-8")
    assert parser["Desktop Entry"]["Exec"] == r'''"/Łukasz's 100%% \\$HOME 王/python" "-m"'''


def test_from_an_icon_an_error_is_shown_in_a_window(monkeypatch, capsys):
    shown = []
    monkeypatch.setattr("app.windows.alert.alert", shown.append)
    monkeypatch.setattr("app.screen.screen_problem", lambda: "Qt cannot start.")
    assert call(capsys)[0] == 2 and not shown
    assert call(capsys, "--from-icon")[0] == 2 and "Qt cannot start." in shown[0]
