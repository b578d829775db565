import configparser
import subprocess
import sys

import pytest

from acquisition.errors import InputError
from acquisition.live.lsl_config import config_text


@pytest.fixture(autouse=True)
def no_file_of_the_users(monkeypatch, tmp_path):
    """These tests only make text: none of them starts LSL."""
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.setattr("pathlib.Path.home", lambda: tmp_path)
    monkeypatch.chdir(tmp_path)


def parsed(*arguments, **options):
    parser = configparser.ConfigParser()
    parser.read_string(config_text(*arguments, **options))
    return {key: value for section in parser.values() for key, value in section.items()}


def test_the_default_is_loopback_only():
    settings = parsed()
    assert (settings["resolvescope"], settings["listenaddress"]) == ("machine", "127.0.0.1")
    lists = {settings[key] for key in ("machineaddresses", "interfaces", "knownpeers")}
    assert lists == {"{127.0.0.1}"}


def test_a_peer_is_asked_directly_with_no_multicast():
    settings = parsed(["amp-pc.example", "192.0.2.7"])
    assert settings["knownpeers"] == "{127.0.0.1, amp-pc.example, 192.0.2.7}"
    assert settings["resolvescope"] == "machine"
    assert not {"listenaddress", "interfaces"} & set(settings)


def test_the_lab_network_is_site_scope():
    settings = parsed(network="lab")
    assert settings["resolvescope"] == "site"
    assert not {"listenaddress", "interfaces"} & set(settings)


@pytest.mark.parametrize("peer", ["", "a b", "a,b", "a}\nResolveScope = global", "#"])
def test_a_peer_cannot_break_the_configuration(peer):
    with pytest.raises(InputError, match="--peer"):
        config_text([peer])


def test_a_users_file_is_obeyed_in_a_form_that_liblsl_cannot_trip_on(tmp_path):
    text = "# ours\r\n[multicast]\r\n  ResolveScope = link ; why\r\n[lab]\r\nSessionID = room4\r\n"
    (tmp_path / "lsl_api.cfg").write_bytes(text.encode("utf-16"))
    assert config_text().startswith("[multicast]\nResolveScope = link\n[lab]\nSessionID = room4\n")
    narrowed = parsed(network="machine")
    assert (narrowed["resolvescope"], narrowed["sessionid"]) == ("machine", "room4")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[multicast]\nResolveScope =", "ResolveScope"),
        ("[multicast]\nResolveScope = Machine", "one of machine"),
        ("[multicast]\nResolveScop = machine", "nearest is ResolveScope"),
        ("[multicast]\nResolveScope = link\nResolveScope = link", "already exists"),
        ("[Multicast]\nResolveScope = machine", "nearest is multicast"),
        ("[lab]\nKnownPeers = 127.0.0.1", "braces"),
        ("[multicast]\nInterfaces = {localhost}", "Interfaces"),
        ("[log]\nlevel = 12", "level"),
        ("ResolveScope = machine", "section"),
    ],
)
def test_a_file_that_would_make_liblsl_fail_open_is_refused(tmp_path, text, named):
    (tmp_path / "lsl_api.cfg").write_text(text)
    with pytest.raises(InputError, match=named):
        config_text()


def test_a_missing_file_is_refused(monkeypatch):
    monkeypatch.setenv("LSLAPICFG", "absent.cfg")
    with pytest.raises(InputError, match=r"absent\.cfg"):
        config_text()


def test_liblsl_is_given_the_configuration_before_any_other_call(request):
    program = """
import sys, unittest.mock
sys.modules["pylsl"] = pylsl = unittest.mock.MagicMock()
from acquisition.live import lsl
lsl.find_streams()
print(pylsl.method_calls[0])
"""
    root = request.config.rootpath
    first_call = subprocess.check_output([sys.executable, "-c", program], cwd=root, text=True)
    assert first_call.startswith("call.set_config_content(")
    assert "ResolveScope = machine" in first_call
