"""The configuration given to liblsl.

After any error in its configuration liblsl multicasts to the whole site. So it is never left to
read a file itself: a user's file is checked here, and liblsl gets text that we wrote out.
"""

import configparser
import difflib
import ipaddress
import os
import re
import socket
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from acquisition.errors import InputError
from acquisition.text import read_text

Settings = dict[str, dict[str, str]]
NETWORKS = ("machine", "lab")
DEFAULT_RTT_S = 0.5
_LONGEST_RTT_S = 60.0
_THIS_COMPUTER = ("127.0.0.1", "localhost", "::1")
_HOST = re.compile(r"[A-Za-z0-9]([A-Za-z0-9._-]{0,251}[A-Za-z0-9])?")


def _is_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    # Python lets an IPv6 zone hold any character, even those that end a list or a line.
    return bool(re.fullmatch(r"[\w.:%-]+", text, re.ASCII))


def _is_host(text: str) -> bool:
    # The system would read a mistyped 192.168.1 as 192.168.0.1.
    is_name = _HOST.fullmatch(text) and not text.replace(".", "").isdigit()
    return bool(is_name) or _is_address(text)


Rule = tuple[Callable[[str], object], str]


def _one_of(*choices: str) -> Rule:
    return choices.__contains__, f"one of {', '.join(choices)}"


def _list_of(is_item: Callable[[str], bool]) -> Rule:
    def is_list(text: str) -> bool:
        return text[:1] + text[-1:] == "{}" and all(map(is_item, _items(text)))

    return is_list, "addresses in braces, such as {127.0.0.1}"


_WHOLE: Rule = (re.compile(r"-?[0-9]{1,5}").fullmatch, "a whole number")
_NUMBER: Rule = (re.compile(r"-?[0-9]{1,9}(\.[0-9]+)?|true|false").fullmatch, "a number")
_TEXT: Rule = (re.compile(r"[^\x00-\x1f]+").fullmatch, "some text on one line")
_SCOPES = ("Machine", "Link", "Site", "Organization", "Global")
_RULES: dict[str, dict[str, Rule]] = {
    "ports": {
        **dict.fromkeys(("MulticastPort", "BasePort", "PortRange"), _WHOLE),
        "AllowRandomPorts": _NUMBER,
        "IPv6": _one_of("disable", "disabled", "allow", "allowed", "force", "forced"),
    },
    "multicast": {
        **{f"{scope}Addresses": _list_of(_is_address) for scope in _SCOPES},
        **dict.fromkeys(("AddressesOverride", "Interfaces"), _list_of(_is_address)),
        "ResolveScope": _one_of(*(scope.lower() for scope in _SCOPES)),
        "ListenAddress": (_is_address, "an IP address"),
        "IPv6MulticastGroup": (lambda text: _is_address(f"FF02:{text}"), "seven hex groups"),
        "TTLOverride": _WHOLE,
    },
    "lab": {"KnownPeers": _list_of(_is_host), "SessionID": _TEXT},
    "log": {"level": _one_of(*map(str, range(-3, 10))), "file": _TEXT},
    "tuning": {},  # Any key: none of them widens discovery.
}


@dataclass(frozen=True)
class Reach:
    """Where a configuration makes liblsl search, and how soon.

    `peers` leaves this computer out. liblsl asks them, and this computer's streams one by one,
    only `rtt_s` into a search. `is_default` is our own loopback configuration, unwidened.
    """

    peers: tuple[str, ...]
    whole_network: bool
    rtt_s: float
    is_default: bool

    @classmethod
    def of(cls, text: str) -> "Reach":
        """What the result of `config_text` asks for."""
        values = dict(line.split(" = ", 1) for line in text.splitlines() if " = " in line)
        peers = [p for p in _items(values.get("KnownPeers", "")) if p not in _THIS_COMPUTER]
        rtt = values.get("MulticastMinRTT", "")
        rtt_s = float(rtt) if rtt[:1].isdigit() else DEFAULT_RTT_S
        whole_network = values.get("ResolveScope") != "machine"
        is_default = text == _as_text(_loopback())
        return cls(tuple(peers), whole_network, min(rtt_s, _LONGEST_RTT_S), is_default)


def is_known_host(peer: str) -> bool:
    """Whether the system finds an address for this name. liblsl silently passes over others."""
    try:
        return _is_address(peer) or bool(socket.getaddrinfo(peer, None, socket.AF_INET))
    except (OSError, UnicodeError):
        return False


def check_peers(peers: Sequence[str]) -> None:
    """Raise InputError for a name that no computer has."""
    for peer in peers:
        if _is_host(peer) and not is_known_host(peer):
            raise InputError(
                f"No computer called {peer!r} is known here. Check the spelling of --peer and "
                "that the computer is on, or give its IP address."
            )


def config_text(peers: Sequence[str] = (), network: str | None = None) -> str:
    """Loopback only, unless the arguments or a configuration file of the user's say otherwise."""
    if network not in (None, *NETWORKS):
        raise InputError(f"--network cannot be {network!r}. Use one of: {', '.join(NETWORKS)}.")
    own = own_config_file()
    settings = _read(own) if own else _loopback()
    if network == "machine":
        session_id = settings.get("lab", {}).get("SessionID")
        settings = _loopback()
        settings["lab"].update({"SessionID": session_id} if session_id else {})
    multicast, lab = settings.setdefault("multicast", {}), settings.setdefault("lab", {})
    for peer in peers:
        if not _is_host(peer):
            raise InputError(f"--peer {peer!r} is not a host. Give a name or an IP address.")
        lab["KnownPeers"] = "{" + ", ".join([*_items(lab.get("KnownPeers", "")), peer]) + "}"
        if ":" in peer and settings.get("ports", {}).get("IPv6", "").startswith("disable"):
            settings["ports"]["IPv6"] = "allow"
    if network == "lab":
        multicast["ResolveScope"] = "site"
    if peers or network == "lab":
        multicast.pop("ListenAddress", None)
        multicast.pop("Interfaces", None)
    return _as_text(settings)


def _as_text(settings: Settings) -> str:
    return "".join(
        f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())
        for section, values in settings.items()
    )


def own_config_file() -> Path | None:
    """The file that liblsl would read."""
    if named := os.environ.get("LSLAPICFG"):
        if not Path(named).is_file():
            raise InputError(
                f"LSLAPICFG names {named}, which is not a file. Correct it, or unset it to keep "
                "LSL on this machine."
            )
        return Path(named)
    folders = (Path(), Path.home() / "lsl_api", Path("/etc/lsl_api"))
    return next((p for folder in folders if (p := folder / "lsl_api.cfg").is_file()), None)


def _loopback() -> Settings:
    return {
        "ports": {"IPv6": "disable"},
        "multicast": {
            "ResolveScope": "machine",
            "ListenAddress": "127.0.0.1",
            "MachineAddresses": "{127.0.0.1}",
            "Interfaces": "{127.0.0.1}",
        },
        "lab": {"KnownPeers": "{127.0.0.1}"},
        "log": {"level": "-3"},
    }


def _items(listed: str) -> list[str]:
    return [item.strip() for item in listed.strip("{}").split(",") if item.strip()]


def _read(path: Path) -> Settings:
    parser = configparser.ConfigParser(
        delimiters=("=",), interpolation=None, inline_comment_prefixes=(";",)
    )
    parser.optionxform = str  # type: ignore[assignment, method-assign]
    try:
        parser.read_string("\n".join(line.strip() for line in read_text(path).splitlines()))
    except configparser.Error as error:
        raise _refusal(path, " ".join(error.message.split())) from None
    settings = {section: dict(parser[section]) for section in parser.sections()}
    for section, values in settings.items():
        if section not in _RULES:
            raise _refusal(path, _unknown(f"section [{section}]", section, list(_RULES)))
        for key, value in values.items():
            rule = _NUMBER if section == "tuning" else _RULES[section].get(key)
            if rule is None:
                raise _refusal(path, _unknown(f"key {key}", key, list(_RULES[section])))
            if not rule[0](value):
                raise _refusal(path, f"{key} is {value!r} and should be {rule[1]}")
    settings.setdefault("log", {"level": "-3"})
    return settings


def _unknown(what: str, name: str, known: list[str]) -> str:
    return f"unknown {what}; the nearest is {difflib.get_close_matches(name, known, 1, 0)[0]}"


def _refusal(path: Path, problem: str) -> InputError:
    return InputError(
        f"The LSL configuration {path} has an error: {problem}. LSL was not started, since it "
        "would have searched the whole network. Correct the file, or remove it."
    )
