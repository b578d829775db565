"""A lab's own analysis.py or processing/ folder, beside ours."""

import os
import subprocess
import sys

import pytest

from bcicoach_launcher import FOLDERS

THEIRS = "raise SystemExit('the code of the lab was run')\n"


@pytest.fixture
def python(tmp_path, pytestconfig):
    """Runs Python with the lab's folder first on the path, as a script or a notebook has it."""

    def run(program):
        paths = [str(tmp_path), str(pytestconfig.rootpath)]
        command = [sys.executable, "-c", f"import sys; sys.path[:0] = {paths!a}\n{program}"]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


@pytest.mark.parametrize("theirs", ["analysis.py", "processing/__init__.py", "app.py"])
def test_the_import_names_the_clash_and_its_remedy(theirs, tmp_path, python):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text(THEIRS)
    error = python("import bcicoach").stderr.splitlines()[-1]
    name = theirs.split("/")[0]
    assert error.startswith("ImportError") and f"{tmp_path / name} hides it" in error
    assert f"Rename that (to my_{name}" in error


def test_a_namesake_that_was_imported_first_is_named_too(tmp_path, python):
    (tmp_path / "analysis.py").touch()
    done = python("import analysis; del sys.path[0]; import bcicoach")
    assert f"{tmp_path / 'analysis.py'} hides it" in done.stderr


def test_a_folder_of_data_or_loose_scripts_is_no_clash(tmp_path, python):
    (tmp_path / "processing").mkdir()
    (tmp_path / "processing" / "filters.py").write_text(THEIRS)
    done = python("import bcicoach; print(bcicoach.class_dis.__name__)")
    assert done.stdout.strip() == "class_dis", done.stderr


def test_the_command_and_its_workers_are_immune(tmp_path, python):
    for name in FOLDERS:
        (tmp_path / f"{name}.py").write_text(THEIRS)
    (tmp_path / "lab_decoder.py").touch()
    done = python(
        "import contextlib, runpy\n"
        "sys.argv[1:] = ['protocols', 'coach', '--check']\n"
        "with contextlib.suppress(SystemExit): runpy.run_module('bcicoach', run_name='__main__')\n"
        "import joblib, lab_decoder\n"
        "from app.cli.output import share\n"
        "print(joblib.Parallel(2)([joblib.delayed(share)(0.5)]))"
    )
    assert "coach is valid" in done.stdout and "['50.0%']" in done.stdout, done.stderr


def test_the_launcher_knows_every_folder_that_is_installed(pytestconfig):
    packages = {path.parent.name for path in pytestconfig.rootpath.glob("*/__init__.py")}
    assert packages - {"tests", "benchmarks"} == set(FOLDERS)
