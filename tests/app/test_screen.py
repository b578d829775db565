import os
import shutil
import sys
from pathlib import Path

import PyQt5
import pytest

from app.screen import screen_problem


def test_a_qt_that_cannot_start_is_found_out_with_its_cause(monkeypatch):
    assert screen_problem() is None
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    problem = screen_problem()
    assert 'platform plugin "absent"' in problem and "Unset QT_QPA_PLATFORM" in problem


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has a code page for paths")
def test_qt_starts_from_a_path_outside_the_code_page(tmp_path, monkeypatch):
    site = tmp_path / "Łukasz 王"
    unused = shutil.ignore_patterns("qml", "translations", "bindings", "Qt5Quick*", "opengl*")
    shutil.copytree(Path(PyQt5.__file__).parent, site / "PyQt5", ignore=unused)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PATH", os.environ["SYSTEMROOT"])
    assert screen_problem() is None
