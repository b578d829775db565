"""An LSL amplifier: the inlet thread, which fills the ring buffer and reconnects by itself."""

import re
import threading
import time
from collections import deque

from acquisition.errors import InputError
from acquisition.header import StreamHeader
from acquisition.live import lsl
from acquisition.live.ring import RingBuffer
from acquisition.live.watch import StreamWatch

PULL_TIMEOUT_S = 0.1
MIN_STALL_S = 1.0
# Some headsets deliver 2 s at a time, so until the rhythm is known a stall is longer than that.
LONGEST_BURST_S = 2.2
BURST_MEMORY_S = 5.0
STALL_BURSTS = 1.5
SEARCH_S = 0.7
OFFSET_INTERVAL_S = 1.0
# Source IDs that home-made programs copy from well-known examples.
_COPIED_ID = re.compile("openbci|myuid", re.IGNORECASE)
_OWN_NUMBER = re.compile(r"serial|address|(^|[/_-])(sn|s_n|mac|uuid)$|id$", re.IGNORECASE)


def is_signal(header: StreamHeader) -> bool:
    """Whether a stream could be EEG. Its type is no guide: `signal` and `Data` are in use."""
    return header.is_numeric and header.rate_hz > 0 and header.channel_count > 0


def find_amplifier(name: str, wait_s: float = 10.0) -> lsl.FoundStream:
    """The stream of this name or source ID. Of several with one name, the one typed EEG."""
    deadline_s = time.monotonic() + wait_s
    while True:
        streams = lsl.find_streams(SEARCH_S)
        if matches := _matching(name, streams):
            break
        if time.monotonic() >= deadline_s:
            raise InputError(_not_found(name, streams))
    if len(matches) > 1:
        choices = ", ".join(f"{s.uid} (on {s.header.hostname})" for s in matches)
        raise InputError(f"Several streams are called '{name}'. Give --stream one of: {choices}.")
    return matches[0]


def _not_found(name: str, streams: list[lsl.FoundStream]) -> str:
    if any(name.casefold() == stream.header.name.casefold() for stream in streams):
        return (
            f"The stream '{name}' carries text or declares no sampling rate, so it cannot be the "
            "EEG. Choose another from `bcicoach streams`, or set the rate in its program."
        )
    names = ", ".join(f"'{stream.header.name}'" for stream in streams) or "none"
    return (
        f"No signal stream is called '{name}'. Streams found: {names}. Start the amplifier's LSL "
        f"program. {lsl.search_advice()}"
    )


def _matching(name: str, streams: list[lsl.FoundStream]) -> list[lsl.FoundStream]:
    signals = [stream for stream in streams if is_signal(stream.header)]
    named = [s for s in signals if name in (s.header.name, s.uid)] or [
        s
        for s in signals
        if name.casefold() == s.header.name.casefold() or name == s.header.source_id
    ]
    return [s for s in named if s.header.type.casefold() == "eeg"] or named


def differences(old: StreamHeader, new: StreamHeader) -> list[str]:
    """What stops a returning stream from carrying on the same recording."""
    compared = {
        "rate": (f"{old.rate_hz:g} Hz", f"{new.rate_hz:g} Hz"),
        "channel count": (old.channel_count, new.channel_count),
        "number format": (old.channel_format, new.channel_format),
        "signal": tuple("simulated" if it.simulated else "real" for it in (old, new)),
    }
    changes = [f"its {what} went from {a} to {b}" for what, (a, b) in compared.items() if a != b]
    if not changes and (old.labels, old.units) != (new.labels, new.units):
        changes.append("its channel labels or units changed")
    return changes


def signs_of_another_device(old: StreamHeader, new: StreamHeader) -> list[str]:
    """What in a returning stream's header says that it is not the same device."""
    before, now = old.device, new.device
    return [
        f"its {tag.rpartition('/')[2]} is '{now.get(tag, '')}', not '{before.get(tag, '')}'"
        for tag in before | now
        if before.get(tag) != now.get(tag)
    ]


def is_identified(header: StreamHeader) -> bool:
    """Whether the header has a number of the device's own.

    Some programs give every device one source ID: a fixed word, or the computer's name.
    """
    numbers = [text for tag, text in header.device.items() if _OWN_NUMBER.search(tag)]
    own = set(numbers) - {header.hostname, header.name}
    return any(re.search("[1-9]", text) and not _COPIED_ID.match(text) for text in own)


class Amplifier:
    """A connection to an EEG stream, which keeps `ring` filled from a thread of its own.

    `problem` is a sentence while no signal is coming in, and `watch` judges the signal that is.
    During a silence, `spares` are the other streams that could carry on the recording.
    """

    def __init__(self, stream: lsl.FoundStream) -> None:
        try:
            self._inlet: lsl.Inlet | None = lsl.Inlet(stream)
        except lsl.StreamLost:
            raise InputError(
                f"The stream '{stream.header.name}' was found but does not answer. Restart its "
                f"program. {lsl.FIREWALL}"
            ) from None
        self.header = self._inlet.header
        self.ring = RingBuffer(self.header)
        self.watch = StreamWatch(self.header.name, self.ring, self.header.rate_hz)
        self.problem: str | None = None
        self.spares: list[lsl.FoundStream] = []
        self._chosen_spare: lsl.FoundStream | None = None
        self.clock_offset_s: float | None = None
        self._uid = stream.uid
        # A namesake that was there all along is another amplifier, on someone else's head.
        self._refused = set(stream.namesakes)
        self._heard_s = self._offset_due_s = time.monotonic()
        self._bursts = deque([(self._heard_s, LONGEST_BURST_S)], maxlen=16)  # When, and how long.
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="inlet", daemon=True)
        self._thread.start()

    def take_spare(self, spare: lsl.FoundStream) -> None:
        """Go on with this other amplifier, on the experimenter's word, unless ours is back."""
        self._chosen_spare = spare

    def close(self) -> None:
        """Stop the inlet thread and wait for it."""
        self._closing.set()
        self._thread.join(2 * lsl.CONNECT_TIMEOUT_S + SEARCH_S)

    def _work(self) -> None:
        try:
            while not self._closing.is_set():
                if not self._receive():
                    self._cope_with_silence()
        except Exception as error:
            self.problem = f"Reading the stream failed ({error!r}). Choose the stream again."
        finally:
            self._inlet = None

    def _receive(self) -> bool:
        if self._inlet is None:
            return False
        # Sleeping in liblsl until a whole step is there spares a wake-up for every small chunk.
        needed = self.ring.wanted - self.ring.written
        try:
            raw, stamps = self._inlet.pull(needed, PULL_TIMEOUT_S)
        except lsl.StreamLost:
            self._inlet = None
            return False
        if not len(stamps):
            return False
        self.watch.take(self.ring.write(raw, stamps), stamps)
        now_s = time.monotonic()
        if (silence_s := now_s - self._heard_s) > MIN_STALL_S / STALL_BURSTS:
            self._bursts.append((now_s, min(silence_s, LONGEST_BURST_S)))
        self._heard_s = now_s
        if self.problem:
            self.problem, self.spares, self._chosen_spare = None, [], None
        if now_s >= self._offset_due_s:
            offset_s = self._inlet.clock_offset_s()
            self._offset_due_s = now_s + OFFSET_INTERVAL_S
            if offset_s is not None:
                self.clock_offset_s = offset_s
                self.watch.timing.clock_offset_s = (
                    offset_s + time.perf_counter() - lsl.local_clock()
                )
        return True

    def _cope_with_silence(self) -> None:
        lately_s = [
            length_s for at_s, length_s in self._bursts if self._heard_s - at_s < BURST_MEMORY_S
        ]
        stall_s = max(MIN_STALL_S, STALL_BURSTS * max(lately_s, default=0))
        if self._inlet and time.monotonic() - self._heard_s < stall_s:
            return
        self.problem = self.problem or (
            f"No signal from '{self.header.name}'. Check the amplifier and its program; "
            "bcicoach reconnects by itself."
        )
        spare, self._chosen_spare = self._chosen_spare, None
        if spare and self._adopt(spare, on_purpose=True):
            return
        others = [it for it in lsl.find_streams(SEARCH_S) if it.uid != self._uid or not self._inlet]
        if not any(self._is_successor(it) and self._adopt(it, on_purpose=False) for it in others):
            self.spares = [it for it in others if _shape(it.header) == _shape(self.header)]

    def _is_successor(self, stream: lsl.FoundStream) -> bool:
        """The same program on the same computer, so never the next room's amplifier."""
        old, new = self.header, stream.header
        same = (old.name, old.type, old.hostname) == (new.name, new.type, new.hostname)
        return same and stream.uid not in self._refused

    def _adopt(self, stream: lsl.FoundStream, on_purpose: bool) -> bool:
        try:
            inlet = lsl.Inlet(stream)
        except (lsl.StreamLost, InputError):
            return False
        name, is_ours = stream.header.name, stream.uid == self._uid
        signs = [] if on_purpose or is_ours else self._signs_of_another(stream, inlet.header)
        if changes := differences(self.header, inlet.header):
            self._refused.add(stream.uid)
            self.problem = (
                f"'{name}' is refused: {' and '.join(changes)}. Restart it with the settings that "
                "the session began with."
            )
        elif signs:
            self._refused.add(stream.uid)
            self.problem = (
                f"'{name}' is refused, as it is another device: {' and '.join(signs)}. Start this "
                "participant's amplifier again. To use a spare on purpose, give it to --stream "
                "with --resume."
            )
        else:
            self._use(stream, inlet, on_purpose)
        return not (changes or signs)

    def _signs_of_another(self, stream: lsl.FoundStream, header: StreamHeader) -> list[str]:
        signs = signs_of_another_device(self.header, header)
        if not is_identified(header) and self.clock_offset_s is not None:
            age_s = lsl.local_clock() - stream.created_at - self.clock_offset_s
            if age_s > time.monotonic() - self._heard_s + MIN_STALL_S:
                signs.append("it was there while this participant's was still sending")
        return signs

    def _use(self, stream: lsl.FoundStream, inlet: lsl.Inlet, on_purpose: bool) -> None:
        header = inlet.header
        if on_purpose:
            facts = "".join(f", {tag} '{text}'" for tag, text in header.device.items())
            self.watch.tell(
                f"The experimenter took another amplifier: '{header.name}' on {header.hostname}"
                f"{facts}."
            )
        elif stream.uid != self._uid and not is_identified(header):
            self.watch.tell(
                f"'{header.name}' has come back, and its header cannot tell whether it is the same "
                "device. Check that it is this participant's."
            )
        self.watch.reconnected()
        self.header, self.spares = header, []
        self._inlet, self._uid, self._heard_s = inlet, stream.uid, time.monotonic()


def _shape(header: StreamHeader) -> tuple[float, int, str]:
    return header.rate_hz, header.channel_count, header.channel_format
