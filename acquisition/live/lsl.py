"""Lab Streaming Layer. The only module that imports pylsl, and never before configuring it."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acquisition.errors import InputError
from acquisition.header import StreamHeader
from acquisition.live.lsl_config import config_text

CONNECT_TIMEOUT_S = 5.0
BUFFER_S = 120
SIMULATOR_ID = "bcicoach-simulator:"
LOOK_FURTHER = (
    "Only this machine is searched unless you say otherwise. For an amplifier on another "
    "computer add --peer HOST, or --network lab to search the whole local network."
)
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
            raise InputError(
                f"liblsl cannot be loaded ({error}). Reinstall pylsl 1.18.6 or later; on Linux "
                "it needs glibc 2.35."
            ) from error
        if _config_in_force is None:
            text = _wanted_config or config_text()
            pylsl.set_config_content(text)
            _config_in_force = text
    return pylsl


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
    def is_simulator(self) -> bool:
        return self.header.source_id.startswith(SIMULATOR_ID)


def find_streams(wait_s: float = 1.5) -> list[FoundStream]:
    """Every stream in reach whose header is within our limits."""
    found = []
    for info in _pylsl().resolve_streams(wait_s):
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
