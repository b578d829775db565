"""The sound devices that are connected now, and how to open each with the least delay."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

BLOCK_S = 0.01
# The callback waits for the GIL, so the shortest buffer that a device offers would crackle.
LEAST_LATENCY_S = 0.04
# Windows lists each device under several interfaces. MME and DirectSound add 90 to 120 ms.
WASAPI = "Windows WASAPI"
_OLD_INTERFACES = ("MME", "Windows DirectSound")
_MME_NAME_LENGTH = 31

_lock = threading.Lock()
_users = 0


class NoSound(Exception):
    """A reason for silence. Its message gives the cause and the remedy."""


class NoLibrary(NoSound):
    """A reason for silence that connecting a device does not mend."""


@dataclass(frozen=True)
class Route:
    """One way to reach a device: its name, the system's interface, and the stream's settings."""

    device: str
    interface: str
    settings: dict[str, Any]


def output_devices() -> list[str]:
    """The name of each device that is connected now, once. Empty where there can be no sound."""
    try:
        with portaudio() as library:
            return _names(_outputs(library))
    except NoSound:
        return []


def audio_problem() -> str | None:
    """Why the default device cannot play, with the remedy, or None if it can."""
    try:
        with portaudio() as library:
            errors = []
            for route in routes_to(library, None):
                keys = ("device", "channels", "dtype", "extra_settings", "samplerate")
                try:
                    library.check_output_settings(**{key: route.settings[key] for key in keys})
                except library.PortAudioError as error:
                    errors.append(error)
                else:
                    return None
            return cannot_open(errors[0])
    except NoSound as problem:
        return str(problem)


def full_name(saved: str, names: list[str]) -> str:
    """The listed name that a saved one stands for, which MME may have cut short."""
    longer = [name for name in names if _is_cut_from(saved, name)]
    return longer[0] if len(longer) == 1 and saved not in names else saved


@contextmanager
def portaudio() -> Iterator[ModuleType]:
    """sounddevice, ready for use on this thread. Raises NoSound.

    PortAudio lists the devices once, as it starts, so it is kept running only while in use.
    """
    global _users
    with _com_on_this_thread():
        library = _library()
        try:
            with _lock:
                # Importing sounddevice starts PortAudio, and it has no public way to restart it.
                if not _users and library._initialized:
                    library._terminate()
                if not _users:
                    library._initialize()
                _users += 1
            try:
                yield library
            finally:
                with _lock:
                    _users -= 1
                    if not _users:
                        library._terminate()
        except library.PortAudioError as error:
            raise NoSound(cannot_open(error)) from None


def routes_to(library: ModuleType, name: str | None) -> list[Route]:
    """The ways to reach the device of this name, or the system's default. The quickest is first."""
    outputs = _outputs(library)
    if not outputs:
        raise NoSound(
            "There is no sound, because no audio device was found. Connect speakers or headphones."
        )
    listed = _names(outputs)
    if name and not _is_alias_of_default(name, outputs):
        name = full_name(name, listed)
        found = [it for it in outputs if it["name"] == name or _is_cut_from(it["name"], name)]
        # A cut name that two devices share could be the other one.
        found = [it for it in found if name in (it["name"], full_name(it["name"], listed))]
        if not found:
            raise NoSound(
                f"There is no sound, because the audio device '{name}' was not found. "
                f"Connect it, or choose one of: {', '.join(listed)}."
            )
    else:
        usual = library.query_devices(kind="output")["index"]
        quick = [
            a["default_output_device"] for a in library.query_hostapis() if a["name"] == WASAPI
        ]
        found = [it for it in outputs if it["index"] in (usual, *quick)]
    found.sort(key=lambda device: device["interface"] != WASAPI)
    return [_route(library, device) for device in found]


def cannot_open(error: Exception) -> str:
    """The notice for an error from PortAudio or a driver."""
    return (
        f"There is no sound, because the audio device could not be opened ({error}). "
        "Close other programs that use it, or choose another device."
    )


def _library() -> ModuleType:
    try:
        import sounddevice
    except Exception as error:  # OSError without PortAudio, or PortAudio's own error as it starts.
        if not isinstance(error, OSError | ImportError):
            remedy = "Check that the system's own sounds play."
        elif sys.platform == "linux":
            remedy = "Install PortAudio (on Debian or Ubuntu: sudo apt install libportaudio2)."
        else:
            remedy = "Reinstall it: pip install --force-reinstall sounddevice."
        raise NoLibrary(
            f"There is no sound, because the audio library did not load ({error}). {remedy}"
        ) from None
    return sounddevice


@contextmanager
def _com_on_this_thread() -> Iterator[None]:
    """WASAPI fails on a thread without COM: https://github.com/PortAudio/portaudio/issues/250."""
    with ExitStack() as stack:
        if sys.platform == "win32" and ctypes.windll.ole32.CoInitialize(None) >= 0:
            stack.callback(ctypes.windll.ole32.CoUninitialize)
        yield


def _outputs(library: ModuleType) -> list[dict[str, Any]]:
    interfaces = library.query_hostapis()
    return [
        {**device, "interface": interfaces[device["hostapi"]]["name"]}
        for device in library.query_devices()
        if device["max_output_channels"]
    ]


def _names(outputs: list[dict[str, Any]]) -> list[str]:
    listed = [device for device in outputs if device["interface"] == WASAPI] or outputs
    return list(dict.fromkeys(device["name"] for device in listed))


def _is_cut_from(short: str, name: str) -> bool:
    return short != name and short.rstrip() == name[:_MME_NAME_LENGTH].rstrip()


def _is_alias_of_default(name: str, outputs: list[dict[str, Any]]) -> bool:
    """The old interfaces first list a "Sound Mapper" or "Primary Sound Driver", in any language."""
    firsts = {device["interface"]: device["name"] for device in reversed(outputs)}
    names = _names(outputs)
    is_real = any(name == real or _is_cut_from(name, real) for real in names)
    return not is_real and name in map(firsts.get, _OLD_INTERFACES)


def _route(library: ModuleType, device: dict[str, Any]) -> Route:
    is_wasapi = device["interface"] == WASAPI
    settings = {
        "device": device["index"],
        "samplerate": device["default_samplerate"],
        "channels": min(device["max_output_channels"], 2),
        "dtype": "float32",
        "blocksize": round(BLOCK_S * device["default_samplerate"]),
        "latency": max(device["default_low_output_latency"], LEAST_LATENCY_S),
        # Otherwise WASAPI takes only the mixer's own channel count, which may be 6 or 8.
        "extra_settings": library.WasapiSettings(auto_convert=True) if is_wasapi else None,
    }
    return Route(device["name"], device["interface"], settings)
