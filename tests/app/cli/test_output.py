import json
import subprocess
import sys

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
