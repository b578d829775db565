"""An imitation of OpenBCI's Cyton and its dongle on a pseudo-terminal, for POSIX systems.

It follows OpenBCI's published commands and packet format, and was never compared with a real one.
"""

import os
import select
import termios
import threading
import time
import tty
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

PACKET_RATE_HZ = 250
UV_PER_COUNT = 4.5e6 / 24 / (2**23 - 1)
_NO_BOARD = b"Failure: Communications timeout - Device failed to poll Host$$$"


class Cyton:
    """A board behind the link `port`. `signal` gives 8 values in microvolts for a packet's index.

    Packets whose index is in `lost` are never sent, and `burst` of them go out together.
    `written_s` has the monotonic time at which each was sent.
    """

    def __init__(self, port: Path, signal: Callable[[int], Sequence[float]]) -> None:
        self.port = port
        self.is_on = True
        self.has_daisy = False
        self.lost: Container[int] = ()
        self.burst = 1
        self.commands = b""
        self.written_s: dict[int, float] = {}
        self._signal = signal
        self._born_s = time.monotonic()
        self._next: int | None = None
        self.plug_in()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.unplug()

    @property
    def index_now(self) -> int:
        """The index of the packet being measured. It runs on whether or not any is sent."""
        return int((time.monotonic() - self._born_s) * PACKET_RATE_HZ)

    def due_s(self, index: int) -> float:
        """The monotonic time at which a packet has been measured."""
        return self._born_s + (index + 1) / PACKET_RATE_HZ

    def plug_in(self) -> None:
        self._terminal, far_end = os.openpty()
        tty.setraw(far_end)
        os.set_blocking(self._terminal, False)
        self.port.symlink_to(os.ttyname(far_end))
        os.close(far_end)
        self._next, self._unplugged = None, threading.Event()
        self._thread = threading.Thread(target=self._work, name="cyton", daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        if not self._unplugged.is_set():
            self._unplugged.set()
            self._thread.join()
            self.port.unlink()
            os.close(self._terminal)

    def _work(self) -> None:
        while not self._unplugged.is_set():
            wait_s = 0.02
            if self._next is not None:
                due_s = self.due_s(self._next + self.burst - 1)
                wait_s = min(max(due_s - time.monotonic(), 0), wait_s)
            try:
                if select.select([self._terminal], [], [], wait_s)[0]:
                    for command in os.read(self._terminal, 64):
                        self._obey(bytes([command]))
                self._send_packets()
            except OSError:  # Nobody has the port open.
                time.sleep(0.005)

    def _obey(self, command: bytes) -> None:
        self.commands += command
        if command == b"v":
            # BrainFlow takes a second's silence for the end of each answer. A fifth will do here.
            settings = termios.tcgetattr(self._terminal)
            settings[6][termios.VTIME] = 2
            termios.tcsetattr(self._terminal, termios.TCSANOW, settings)
        if command in b"vsb":
            self._next = self.index_now if command == b"b" else None
        answers = {
            b"v": b"OpenBCI V3 8-16 channel\nFirmware: v3.1.2\n$$$",
            b"d": b"updating channel settings to default$$$",
            b"c": b"daisy removed$$$" if self.has_daisy else b"",
            b"C": b"16$$$" if self.has_daisy else b"no daisy to attach!8$$$",
        }
        os.write(self._terminal, answers.get(command, b"") if self.is_on else _NO_BOARD)

    def _send_packets(self) -> None:
        if self._next is None or (stop := self.index_now) < self._next + self.burst:
            return
        indices = [n for n in range(self._next, stop) if self.is_on and n not in self.lost]
        self._next = stop
        packets = b"".join(map(self._packet, indices))
        self.written_s |= dict.fromkeys(indices, time.monotonic())
        with suppress(BlockingIOError):
            os.write(self._terminal, packets)

    def _packet(self, index: int) -> bytes:
        counts = (round(value_uv / UV_PER_COUNT) for value_uv in self._signal(index))
        values = b"".join(count.to_bytes(3, "big", signed=True) for count in counts)
        return bytes([0xA0, index % 256]) + values + bytes(6) + b"\xc0"
