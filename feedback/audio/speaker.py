"""The sound output. Whatever goes wrong with it, the run goes on in silence."""

import atexit
import math
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from feedback.audio.devices import NoLibrary, NoSound, cannot_open, portaudio, routes_to
from feedback.audio.sound_files import check_sound_files
from feedback.audio.synthesiser import Synthesiser
from protocols.definition.schema import Protocol
from protocols.messages.scene import Scene

__all__ = ["SoundOutput", "Speaker", "check_sound_files"]

OPEN_TIMEOUT_S = 3.0
FIRST_BLOCK_S = 15.0
STALLED_S = 2.0
RING_OUT_S = 1.3
CLOSE_TIMEOUT_S = 2.0
RETRY_S = 3.0
WATCH_S = 0.25

_STOPPED = (
    "The sound has stopped: the audio device was unplugged or no longer answers. Reconnect it."
)


@dataclass(frozen=True)
class SoundOutput:
    """The stream that is playing. `latency_ms` is what PortAudio reports for it once open."""

    device: str
    interface: str
    latency_ms: float


class Speaker:
    """An audio device playing what the newest scene calls for.

    `latest` runs on the audio thread, and must be quick. A thread of its own makes every call to
    PortAudio, any of which can hang on a device that has been unplugged. While there is no device,
    it looks for one again every few seconds.
    """

    def __init__(
        self, protocol: Protocol, latest: Callable[[], Scene], device: str | None = None
    ) -> None:
        self.output: SoundOutput | None = None
        self._protocol = protocol
        self._latest = latest
        self._device = device
        self._synthesiser: Synthesiser | None = None
        self._failure: str | None = None
        self._block_due_s = math.inf
        self._is_broken = False
        self._test_wanted = False
        self._started = threading.Event()
        self._closing = threading.Event()
        self._silent = threading.Event()
        self._thread = threading.Thread(target=self._run, name="speaker", daemon=True)

    @property
    def problem(self) -> str | None:
        """What is wrong with the sound now, and what to do about it."""
        if self._failure:
            return self._failure
        if self._is_stalled():
            return _STOPPED
        return self._synthesiser.problem if self._synthesiser else None

    def start(self) -> None:
        """Open the device. It raises nothing: see `problem`."""
        if self._thread.ident is None and not self._closing.is_set():
            self._block_due_s = time.monotonic() + FIRST_BLOCK_S
            self._thread.start()
            self._started.wait(OPEN_TIMEOUT_S)

    def use_protocol(self, protocol: Protocol) -> None:
        """Play another protocol's sounds from now on. A task's sounds go by its place in it."""
        if protocol != self._protocol:
            self._protocol = protocol
            if playing := self._synthesiser:
                self._synthesiser = Synthesiser(protocol, playing.rate_hz)

    def play_test_sound(self) -> None:
        """The chime, then the protocol's sound cues if it has any. It does not wait for them."""
        self._test_wanted = True
        self.start()

    def close(self) -> None:
        """Let the chime ring out, then release the device."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(CLOSE_TIMEOUT_S)
        if self._thread.is_alive():
            # At exit sounddevice shuts PortAudio down, which would wait for the same device.
            handler = getattr(sys.modules.get("sounddevice"), "_exit_handler", None)
            if handler:
                atexit.unregister(handler)

    def _is_stalled(self) -> bool:
        return time.monotonic() > self._block_due_s and not self._closing.is_set()

    def _run(self) -> None:
        while True:
            try:
                with portaudio() as library:
                    self._play(library)
            except NoSound as problem:
                self._is_broken = self._is_broken or isinstance(problem, NoLibrary)
                self._failure = self._failure or str(problem)
            except Exception as error:  # Drivers fail in many ways, and none may end the run.
                self._failure = self._failure or cannot_open(error)
            self._started.set()
            if self._is_broken or self._closing.wait(RETRY_S):
                return

    def _play(self, library: ModuleType) -> None:
        stream = self._open(library)
        try:
            while not self._closing.wait(WATCH_S):
                if self._silent.is_set() or self._is_stalled():
                    self._failure = self._failure or _STOPPED
                    return
            if self._silent.wait(RING_OUT_S):
                stream.stop()
        finally:
            self.output = None
            stream.close()

    def _open(self, library: ModuleType) -> Any:
        """A running stream, by the first route to the device that works."""
        errors = []
        for route in routes_to(library, self._device):
            stream = None
            try:
                self._synthesiser = Synthesiser(self._protocol, route.settings["samplerate"])
                stream = library.OutputStream(
                    **route.settings, callback=self._fill, finished_callback=self._finished
                )
                self._silent.clear()
                self._block_due_s = time.monotonic() + FIRST_BLOCK_S
                self.output = SoundOutput(route.device, route.interface, 1e3 * stream.latency)
                stream.start()
            except library.PortAudioError as error:
                errors.append(error)
                self.output = None
                if stream:
                    stream.close()
            else:
                return stream
        raise errors[0]

    def _fill(self, out: np.ndarray, frames: int, times: object, status: object) -> None:
        self._block_due_s = time.monotonic() + STALLED_S
        synthesiser, closing = self._synthesiser, self._closing.is_set()
        if synthesiser is None or self._silent.is_set():
            out.fill(0)
            return
        self._failure = None
        try:
            synthesiser.follow(self._latest())
            if self._test_wanted:
                self._test_wanted = False
                synthesiser.play_test_sound()
            if closing:
                synthesiser.wind_down()
            synthesiser.render(out)
        except Exception as error:  # PortAudio would only print it, and nobody would know.
            out.fill(0)
            self._is_broken = True
            self._failure = f"The sound has stopped on an error ({error!r}). Restart bcicoach."
        if not self._started.is_set():
            self._started.set()
        if self._failure or (closing and synthesiser.is_silent):
            self._silent.set()

    def _finished(self) -> None:
        if not self._closing.is_set():
            self._failure = self._failure or _STOPPED
        self._started.set()
        self._silent.set()
