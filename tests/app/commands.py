"""The command line, in this process or in one of its own."""

import contextlib
import subprocess
import sys

import pytest

from app.cli.main import main
from protocols.definition.loading import to_toml


def call(capsys, *words):
    """Returns the exit code, stdout and stderr."""
    with pytest.raises(SystemExit) as exit_info:
        main([str(word) for word in words])
    return (exit_info.value.code, *capsys.readouterr())


@contextlib.contextmanager
def started(*words, **options):
    command = [sys.executable, "-m", "bcicoach", *map(str, words)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def saved(protocol, folder):
    (folder / "protocol.toml").write_text(to_toml(protocol), encoding="utf-8")
    return folder / "protocol.toml"
