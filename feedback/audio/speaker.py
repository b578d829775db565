"""The sound output. Whatever goes wrong with it, the run goes on in silence."""

import atexit
import math
import sys
import threading
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from feedback.audio.sound_files import check_sound_files
from feedback.audio.synthesiser import Synthesiser
from protocols.definition.schema import Protocol
from protocols.messages.scene import Scene

__all__ = ["Speaker", "audio_problem", "check_sound_files", "output_devices"]

BLOCK_S = 0.01
# The callback waits for the GIL, so the shortest buffer that a device offers would crackle.
LEAST_LATENCY_S = 0.04
OPEN_TIMEOUT_S = 3.0
FIRST_BLOCK_S = 15.0
STALLED_S = 2.0
RING_OUT_S = 1.3
CLOSE_TIMEOUT_S = 2.0

_STOPPED = (
    "The sound has stopped: the audio device was unplugged or no longer answers. "
    "Reconnect it and restart bcicoach."
)


class _NoSound(Exception):
    """Its message gives the cause and the remedy."""


def output_devices() -> list[str]:
    """The names that `Speaker` accepts. Empty where there can be no sound."""
    try:
        return list(_outputs(_library()))
    except _NoSound:
        return []


def audio_problem() -> str | None:
    """Why the default device cannot play, with the remedy, or None if it can."""
    try:
        library = _library()
        settings = _stream_settings(library, None)
        try:
            library.check_output_settings(
                settings["device"], settings["channels"], "float32", None, settings["samplerate"]
            )
        except library.PortAudioError as error:
            return _cannot_open(error)
    except _NoSound as problem:
        return str(problem)
    return None


class Speaker:
    """An audio device playing what the newest scene calls for.

    `latest` runs on the audio thread, and must be quick. A thread of its own makes every call to
    PortAudio, any of which can hang on a device that has been unplugged.
    """

    def __init__(
        self, protocol: Protocol, latest: Callable[[], Scene], device: str | None = None
    ) -> None:
        self._protocol = protocol
        self._latest = latest
        self._device = device
        self._synthesiser: Synthesiser | None = None
        self._failure: str | None = None
        self._block_due_s = math.inf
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
        if time.monotonic() > self._block_due_s and not self._closing.is_set():
            return _STOPPED
        return self._synthesiser.problem if self._synthesiser else None

    def start(self) -> None:
        """Open the device. It raises nothing: see `problem`."""
        if self._thread.ident is None and not self._closing.is_set():
            self._block_due_s = time.monotonic() + FIRST_BLOCK_S
            self._thread.start()
            self._started.wait(OPEN_TIMEOUT_S)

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

    def _run(self) -> None:
        try:
            self._play()
        except _NoSound as problem:
            self._failure = str(problem)
        except Exception as error:  # Drivers fail in many ways, and none may end the run.
            self._failure = _cannot_open(error)
        finally:
            self._started.set()

    def _play(self) -> None:
        library = _library()
        settings = _stream_settings(library, self._device)
        self._synthesiser = Synthesiser(self._protocol, settings["samplerate"])
        stream = library.OutputStream(
            **settings, dtype="float32", callback=self._fill, finished_callback=self._finished
        )
        try:
            stream.start()
            self._closing.wait()
            if self._silent.wait(RING_OUT_S):
                stream.stop()
        finally:
            stream.close()

    def _fill(self, out: np.ndarray, frames: int, times: object, status: object) -> None:
        self._block_due_s = time.monotonic() + STALLED_S
        synthesiser, closing = self._synthesiser, self._closing.is_set()
        if synthesiser is None or self._failure or self._silent.is_set():
            out.fill(0)
            return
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


def _library() -> ModuleType:
    try:
        import sounddevice
    except Exception as error:  # OSError without PortAudio, or PortAudio's own error as it starts.
        remedy = (
            "Install PortAudio (on Debian or Ubuntu: sudo apt install libportaudio2)."
            if sys.platform == "linux"
            else "Reinstall it: pip install --force-reinstall sounddevice."
        )
        raise _NoSound(
            f"There is no sound, because the audio library did not load ({error}). {remedy}"
        ) from None
    return sounddevice


def _outputs(library: ModuleType) -> dict[str, dict[str, Any]]:
    """By name. Windows lists a device once for each of its audio interfaces: the first is kept."""
    outputs: dict[str, dict[str, Any]] = {}
    try:
        for device in library.query_devices():
            if device["max_output_channels"]:
                outputs.setdefault(device["name"], device)
    except library.PortAudioError as error:
        raise _NoSound(_cannot_open(error)) from None
    return outputs


def _stream_settings(library: ModuleType, name: str | None) -> dict[str, Any]:
    outputs = _outputs(library)
    if not outputs:
        raise _NoSound(
            "There is no sound, because no audio device was found. "
            "Connect speakers or headphones and restart bcicoach."
        )
    if name and name not in outputs:
        raise _NoSound(
            f"There is no sound, because the audio device '{name}' was not found. "
            f"Connect it and restart bcicoach, or choose one of: {', '.join(outputs)}."
        )
    try:
        device = outputs[name] if name else library.query_devices(kind="output")
    except library.PortAudioError as error:
        raise _NoSound(_cannot_open(error)) from None
    return {
        "device": device["index"],
        "samplerate": device["default_samplerate"],
        "channels": min(device["max_output_channels"], 2),
        "blocksize": round(BLOCK_S * device["default_samplerate"]),
        "latency": max(device["default_low_output_latency"], LEAST_LATENCY_S),
    }


def _cannot_open(error: Exception) -> str:
    return (
        f"There is no sound, because the audio device could not be opened ({error}). "
        "Close other programs that use it, or choose another device."
    )
