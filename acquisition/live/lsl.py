"""Lab Streaming Layer. The only module that imports pylsl, and never before configuring it."""

import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acquisition.errors import InputError
from acquisition.header import StreamHeader, parse_xml
from acquisition.live.lsl_config import DEFAULT_RTT_S, Reach, config_text, is_known_host
from acquisition.live.query_relay import QueryRelay

CONNECT_TIMEOUT_S = 5.0
BUFFER_S = 120
SIMULATOR_ID = "bcicoach-simulator:"
# The time for streams to answer, once liblsl has asked them.
ANSWER_S = 0.2
FIREWALL = "The firewall must let LSL use ports 16571 to 16604, by UDP and TCP."
OPEN_PORTS = (
    "LSL has no authentication: while a stream is published, any computer that can reach this "
    "one can read it."
)

_lock = threading.Lock()
_wanted_config: str | None = None
_config_in_force: str | None = None


class StreamLost(ConnectionError):
    """A connection that is dead for good: the stream has to be found again."""


def configure(peers: Sequence[str] = (), network: str | None = None) -> None:
    """Choose where to look for streams. liblsl allows this only before its first use."""
    global _wanted_config
    text = config_text(peers, network)
    with _lock:
        if _config_in_force not in (None, text):
            raise InputError("LSL is already running. Restart to change where it looks.")
        _wanted_config = text


def _pylsl() -> ModuleType:
    global _config_in_force
    with _lock:
        try:
            import pylsl
        except (OSError, RuntimeError) as error:
            raise InputError(_why_not_loaded(error)) from error
        if _config_in_force is None:
            text = _wanted_config or config_text()
            pylsl.set_config_content(text)
            _config_in_force = text
    return pylsl


def _why_not_loaded(error: Exception) -> str:
    cause = " ".join(str(error).partition("\n")[0].split())
    if "could not be loaded" not in cause and not isinstance(error, OSError):
        remedy = "Reinstall pylsl 1.18.6 or later."
    elif sys.platform == "win32":
        remedy = (
            "It needs the Microsoft Visual C++ Redistributable: install it from "
            "https://aka.ms/vs/17/release/vc_redist.x64.exe and start bcicoach again."
        )
    else:
        remedy = "On Linux it needs glibc 2.35. Update the system, or name a liblsl in PYLSL_LIB."
    return f"liblsl cannot be loaded ({cause.rstrip('.')}). {remedy}"


def reach() -> Reach:
    """Where streams are looked for."""
    return Reach.of(_config_in_force or _wanted_config or config_text())


def searched() -> str:
    """What a search covers, and what could hide a stream there. It may wait for a name server."""
    now = reach()
    places = ["the whole local network" if now.whole_network else "this computer"]
    places += [p if is_known_host(p) else f"{p} (no computer has that name)" for p in now.peers]
    return f"Searched: {', '.join(places)}. {FIREWALL}"


def search_advice() -> str:
    """For a command whose search failed: what was searched, and the options that widen it."""
    now = reach()
    if now.whole_network:
        further = "A computer beyond a router has to be named, with --peer HOST."
        return searched() if now.peers else f"{searched()} {further}"
    if now.peers:
        return f"{searched()} Check it on each computer, or try --network lab."
    return (
        f"{searched()} For an amplifier on another computer add --peer HOST, or --network lab to "
        "search the whole local network."
    )


def announce_locally() -> ExitStack:
    """Let any program on this computer find the open outlets, until the result is closed.

    Only the default configuration needs help: a wider one hears searches itself, and a user's
    own is obeyed.
    """
    stack = ExitStack()
    if reach().is_default:
        with suppress(OSError):  # The port is held exclusively, so no LSL search can use it.
            stack.callback(QueryRelay().close)
    return stack


def local_clock() -> float:
    """LSL's time in seconds: a steady clock with an arbitrary origin."""
    return float(_pylsl().local_clock())


def library_version() -> str:
    """The version of liblsl, such as `1.18`."""
    major, minor = divmod(_pylsl().library_version(), 100)
    return f"{major}.{minor}"


@dataclass(frozen=True)
class FoundStream:
    """A stream that answered a search.

    Until an inlet is opened, the header has no labels. `uid` changes at each restart.

    `namesakes` are the uids of the other streams that had its name when it was found.
    """

    header: StreamHeader
    uid: str
    info: Any = field(compare=False, repr=False)
    namesakes: frozenset[str] = field(default=frozenset(), compare=False)

    @property
    def created_at(self) -> float:
        """When its outlet was opened, on its own computer's LSL clock."""
        return float(self.info.created_at())

    @property
    def is_simulator(self) -> bool:
        return self.header.source_id.startswith(SIMULATOR_ID)


def find_streams(wait_s: float = 1.5) -> list[FoundStream]:
    """Every stream in reach whose header is within our limits.

    The wait is longer by as much as the configuration delays liblsl's questions.
    """
    pylsl, rtt_s = _pylsl(), reach().rtt_s
    wait_s = max(wait_s + max(rtt_s - DEFAULT_RTT_S, 0), rtt_s + ANSWER_S)
    found = []
    for info in pylsl.resolve_streams(wait_s):
        try:
            found.append(FoundStream(StreamHeader.from_xml(info.as_xml()), info.uid(), info))
        except (InputError, UnicodeDecodeError):
            continue
    found.sort(key=lambda stream: (stream.header.name, stream.header.type, stream.uid))
    return [replace(stream, namesakes=_namesakes(stream, found)) for stream in found]


def _namesakes(stream: FoundStream, found: list[FoundStream]) -> frozenset[str]:
    return frozenset(s.uid for s in found if s.header.name == stream.header.name) - {stream.uid}


class Inlet:
    """A reader of one stream's raw samples and raw stamps.

    liblsl's own recovery is off: it would hide a changed rate.
    """

    def __init__(self, stream: FoundStream) -> None:
        pylsl = _pylsl()
        self._lost, self._timeout = pylsl.util.LostError, pylsl.util.TimeoutError
        self._inlet = pylsl.StreamInlet(stream.info, max_buflen=BUFFER_S, recover=False)
        try:
            self.header = StreamHeader.from_xml(self._inlet.info(CONNECT_TIMEOUT_S).as_xml())
            self._inlet.open_stream(CONNECT_TIMEOUT_S)
        except (self._lost, self._timeout) as error:
            raise StreamLost(stream.header.name) from error
        self._most = max(64, int(self.header.rate_hz))
        shape = (self._most, self.header.channel_count)
        self._buffer = np.empty(shape, self.header.dtype) if self.header.is_numeric else None

    def pull(self, at_least: int, timeout_s: float) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """What has arrived, as (samples, channels), once there is enough or the time is up."""
        try:
            values, stamps = self._inlet.pull_chunk(
                timeout_s,
                self._most,
                self._buffer,
                min_samples=min(max(at_least, 1), self._most),
                as_numpy=True,
            )
        except self._lost as error:
            raise StreamLost(self.header.name) from error
        return values.copy(), stamps

    def clock_offset_s(self) -> float | None:
        """What to add to a stamp for this machine's clock; None until liblsl has measured it."""
        try:
            return float(self._inlet.time_correction(0.0))
        except (self._lost, self._timeout):
            return None


class Outlet:
    """A published stream. Dropping the last reference closes it: pylsl offers no other way."""

    def __init__(self, header: StreamHeader) -> None:
        pylsl = _pylsl()
        info = pylsl.StreamInfo(
            header.name or "unnamed",
            header.type,
            header.channel_count,
            header.rate_hz,
            header.channel_format,
            header.source_id,
        )
        if header.simulated:
            info.desc().append_child_value("simulated", "true")
        if facts := parse_xml(header.to_xml()).findall("desc/acquisition/*"):
            acquisition = info.desc().append_child("acquisition")
            for fact in facts:
                acquisition.append_child_value(fact.tag, fact.text or "")
        described = {"label": header.labels, "unit": header.units, "type": header.channel_types}
        channels = info.desc().append_child("channels")
        for column in range(max(map(len, described.values()))):
            channel = channels.append_child("channel")
            for tag, values in described.items():
                if column < len(values):
                    channel.append_child_value(tag, values[column])
        self._outlet = pylsl.StreamOutlet(info, max_buffered=BUFFER_S)

    def push(self, values: ArrayLike, stamps: Sequence[float] | None = None) -> None:
        """Send rows of values. Without stamps, the last row is stamped now."""
        self._outlet.push_chunk(values, 0.0 if stamps is None else stamps)

    def has_consumers(self) -> bool:
        return bool(self._outlet.have_consumers())
