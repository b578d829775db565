import configparser
import socket
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from acquisition.errors import InputError
from acquisition.live import lsl
from acquisition.live.lsl_config import config_text
from tests.app.commands import call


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


@pytest.mark.parametrize("peer", ["", "a b", "a,b", "a}\nResolveScope = global", "#", "::1%a}\nb"])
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


@pytest.fixture
def wanted(monkeypatch):
    """Sets the configuration that `lsl` goes by, with a name server that knows one computer."""

    def look_up(name, *_):
        if name != "amp-pc":
            raise socket.gaierror
        return ["an address"]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setattr(lsl, "_pylsl", lambda: pytest.fail("LSL must not start"))
    return lambda *where: monkeypatch.setattr(lsl, "_config_in_force", config_text(*where))


@pytest.mark.parametrize("command", ["streams", "doctor --shortcut", ""])
def test_a_misspelt_peer_is_refused(command, wanted, capsys):
    code, _, error = call(capsys, *command.split(), "--peer", "amp-pc", "--peer", "amp-cp")
    assert code == 2 and "No computer called 'amp-cp'" in error


@pytest.mark.parametrize("peer", ["192.0.2", "192.0.2.300", "192.0..2.7"])
def test_a_mistyped_address_is_no_host(peer):
    with pytest.raises(InputError, match="is not a host"):
        config_text([peer])


def test_an_ipv6_peer_turns_ipv6_on():
    assert (parsed()["ipv6"], parsed(["2001:db8::7"])["ipv6"]) == ("disable", "allow")


@pytest.mark.parametrize(
    ("where", "searched", "advises_peer"),
    [
        ((), "this computer.", True),
        ((["amp-pc", "gone"],), "this computer, amp-pc, gone (no computer has that name).", False),
        (([], "lab"), "the whole local network.", True),
    ],
)
def test_a_failed_search_says_what_was_searched(wanted, where, searched, advises_peer):
    wanted(*where)
    advice = lsl.search_advice()
    assert f"Searched: {searched}" in advice and "firewall" in advice
    assert ("--peer" in advice) == advises_peer


@pytest.mark.parametrize(
    ("rtt", "asked_s", "waited_s"), [(0.5, 2, 2), (0.5, 0.1, 0.7), (3, 1, 3.5)]
)
def test_a_search_waits_until_liblsl_has_asked(
    wanted, tmp_path, monkeypatch, rtt, asked_s, waited_s
):
    (tmp_path / "lsl_api.cfg").write_text(f"[tuning]\nMulticastMinRTT = {rtt}")
    wanted()
    library = MagicMock()
    monkeypatch.setattr(lsl, "_pylsl", lambda: library)
    lsl.find_streams(asked_s)
    library.resolve_streams.assert_called_once_with(pytest.approx(waited_s))


@pytest.mark.parametrize(
    ("platform", "error", "remedy"),
    [
        ("win32", "liblsl library 'lsl.dll' found but could not be loaded", "Visual C++"),
        ("linux", "liblsl library 'liblsl.so' found but could not be loaded", "glibc"),
        ("win32", "LSL binary library file was not found.", "Reinstall pylsl"),
    ],
)
def test_a_liblsl_that_does_not_load_gets_its_own_remedy(
    platform, error, remedy, tmp_path, monkeypatch
):
    (tmp_path / "pylsl.py").write_text(f"raise RuntimeError({error!r})")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pylsl", raising=False)
    monkeypatch.setattr(lsl, "sys", SimpleNamespace(platform=platform))
    with pytest.raises(InputError) as refusal:
        lsl.library_version()
    remedies = ("Visual C++", "glibc", "Reinstall pylsl")
    assert [it for it in remedies if it in str(refusal.value)] == [remedy]
