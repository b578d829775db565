import json
import shutil
import subprocess
import sys

import pytest

from acquisition.live import lsl

OURS = {"streams": ["bcicoach-markers", "bcicoach-metrics", "bcicoach-output"], "heard": ["beep"]}
NOTHING = {"streams": [], "heard": None}


@pytest.fixture(scope="module")
def unshare():
    """The words that start a command in a network namespace of its own."""
    if sys.platform == "linux" and all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        for words in (["unshare", "--net"], ["unshare", "--net", "--map-root-user"]):
            cable = "ip link add here type veth peer name there".split()  # noqa: SIM905
            if not subprocess.run([*words, *cable], capture_output=True).returncode:
                return words
    pytest.skip(
        "an unconfigured reader multicasts, and no network namespace can be made to hold it"
    )


@pytest.mark.parametrize(
    ("scenario", "found"),
    [
        ("default", {"here": OURS, "neighbour": NOTHING}),
        ("unplugged", {"here": OURS}),
        ("lab", {"here": OURS, "neighbour": OURS}),
    ],
)
def test_who_finds_the_published_streams(scenario, found, unshare, pytestconfig):
    command = [*unshare, sys.executable, "-m", "tests.acquisition.live.namespace", scenario]
    done = subprocess.run(
        command, cwd=pytestconfig.rootpath, capture_output=True, text=True, timeout=150
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == found


def test_a_users_own_configuration_gets_no_relay(monkeypatch):
    monkeypatch.setattr(lsl, "QueryRelay", lambda: pytest.fail("it would listen beyond loopback"))
    lsl.announce_locally().close()
