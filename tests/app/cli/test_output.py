import json
import os
import subprocess
import sys

import pytest

from app.cli.main import main
from tests.app.commands import call

NOISY_COMMAND = """
import atexit, os, subprocess, sys
from app.cli import main, options, output

@main.cli.command()
def noisy(as_json: options.Json = False):
    print("python")
    print("held", file=sys.__stdout__)
    os.write(1, b"native ")
    subprocess.run("echo child", shell=True)
    atexit.register(os.write, 1, b"late")
    output.print_json({"runs": 1})

main.main()
"""


def test_under_json_whatever_else_is_printed_goes_to_stderr():
    command = [sys.executable, "-c", NOISY_COMMAND, "noisy", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout) == {"runs": 1}
    assert sorted(done.stderr.split()) == ["child", "held", "late", "native", "python"]


def test_a_caller_in_the_same_process_has_its_stdout_back(capsys, monkeypatch):
    monkeypatch.setattr("protocols.definition.loading.to_document", lambda _: print("noise") or {})
    assert call(capsys, "protocols", "coach", "--json") == (0, "{}\n", "noise\n")
    assert "coach" in call(capsys, "protocols")[1]


def test_a_script_that_calls_twice_gets_both_documents_on_its_real_stdout(capfd, monkeypatch):
    with os.fdopen(os.dup(1), "w") as real:
        monkeypatch.setattr(sys, "stdout", real)
        monkeypatch.setattr(sys, "__stdout__", real)
        for _ in range(2):
            with pytest.raises(SystemExit):
                main(["protocols", "--json"])
            assert json.loads(capfd.readouterr().out)["protocols"]
        monkeypatch.undo()
