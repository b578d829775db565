"""Device profiles: what a person knows about an amplifier that its stream does not say."""

import difflib
import hashlib
import json
import os
import re
import tempfile
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from acquisition import limits
from acquisition.channels.labels import label_key
from acquisition.channels.units import SCALES_TO_UV, voltage_unit
from acquisition.errors import InputError
from acquisition.folders import settings_folder
from acquisition.header import StreamHeader
from acquisition.new_paths import try_writing_in
from acquisition.text import listed, printable, read_text

PROFILE_VERSION = 1


@dataclass(frozen=True)
class DeviceProfile:
    """Corrections to what a stream declares. Each field that is set overrides the stream.

    `labels` has one entry for every column. `eeg_channels` holds labels, or numbers counted
    from 1, as people count. `origin` is the file that it came from, for messages.
    """

    labels: tuple[str, ...] = ()
    unit: str | None = None
    eeg_channels: tuple[int | str, ...] | None = None
    rate_hz: float | None = None
    origin: str = field(default="The device profile", compare=False)

    def __post_init__(self) -> None:
        for key, parse in _PARSERS.items():
            if (value := getattr(self, key)) is not None:
                try:
                    object.__setattr__(self, key, parse(value))
                except ValueError as error:
                    shown = printable(repr(value)[:60])
                    raise InputError(f"{self.origin}: {key} is {shown}. {error}") from None

    def check_fits(self, header: StreamHeader) -> None:
        """Raise InputError unless there is one label for each of the stream's columns."""
        if self.labels and len(self.labels) != header.channel_count:
            raise InputError(
                f"{self.origin}: labels has {len(self.labels)} entries, but "
                f"'{printable(header.name)}' has {header.channel_count} channels. "
                'Give one for each, with "" where there is no electrode.'
            )

    def eeg_columns(self, labels: Sequence[str]) -> set[int]:
        """The columns, from 0, that `eeg_channels` names among a stream's labels."""
        known: dict[int | str, int] = {number + 1: number for number in range(len(labels))}
        for column, label in enumerate(labels):
            known[label_key(label)] = known[label_key(label.removeprefix("Pin "))] = column
        keys = [label_key(it) if isinstance(it, str) else it for it in self.eeg_channels or ()]
        for channel, key in zip(self.eeg_channels or (), keys, strict=True):
            if key not in known:
                raise InputError(
                    f"{self.origin}: eeg_channels names {channel!r}, which the stream lacks. "
                    f"Use numbers from 1 to {len(labels)}, or its labels: {listed(list(labels))}."
                )
        return {known[key] for key in keys}


def load_profile(path: str | os.PathLike[str]) -> DeviceProfile:
    """Read a profile from a TOML file that a person may have typed."""
    origin = printable(str(path))
    try:
        table = tomllib.loads(read_text(path).replace("\xa0", " "))  # As pasted from a web page.
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{origin} is not valid TOML: {printable(str(error))}. Write lines like "
            'labels = ["C3", "Cz"], with straight quotes and a point for decimals.'
        ) from None
    version = next((table[key] for key in table if key.lower() == "version"), PROFILE_VERSION)
    if str(version).strip() not in ("1", "1.0"):
        raise InputError(
            f"{origin}: version is {printable(repr(version)[:40])}, and this bcicoach reads "
            f"version {PROFILE_VERSION}. Correct it, or update bcicoach."
        )
    values = _by_known_key(table, origin)
    values.pop("version", None)
    if not table:
        raise InputError(f"{origin} is empty. Set at least one of {', '.join(_PARSERS)}.")
    return DeviceProfile(**values, origin=origin)


def save_profile(profile: DeviceProfile, path: str | os.PathLike[str]) -> None:
    """Write a profile to a new file; an existing one is never replaced."""
    try:
        with Path(path).open("xb") as file:
            file.write(_to_toml(profile))
    except FileExistsError:
        raise InputError(f"{path} already exists. Choose another name.") from None
    except OSError as error:
        raise _unwritable(path, error) from error


def saved_profile_for(header: StreamHeader) -> DeviceProfile | None:
    """The profile that was remembered for this amplifier, if any."""
    path = saved_profile_path(header)
    return load_profile(path) if path.is_file() else None


def remember_profile(header: StreamHeader, profile: DeviceProfile) -> Path:
    """Keep `profile` for this amplifier, in place of any that was kept before."""
    profile.check_fits(header)
    path = saved_profile_path(header)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try_writing_in(path.parent)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / path.name
            draft.write_bytes(_to_toml(profile))
            draft.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from error
    return path


def saved_profile_path(header: StreamHeader) -> Path:
    """Where this amplifier's profile is remembered.

    The name is tied to all that the stream declares, so that a changed set-up gets no stale
    labels. The source ID is left out: some programs make up a new one at each start.
    """
    declared = [header.name, header.type, header.channel_count, float(header.rate_hz)]
    digest = hashlib.sha256(json.dumps([*declared, header.labels, header.units]).encode())
    name = re.sub(r"[^a-z0-9]+", "-", header.name.lower())[:40].strip("-")
    return settings_folder() / "devices" / f"{name or 'stream'}-{digest.hexdigest()[:12]}.toml"


def _unwritable(path: str | os.PathLike[str], error: OSError) -> InputError:
    return InputError(f"{path} cannot be written ({error.strerror}). Check the folder and disk.")


def _to_toml(profile: DeviceProfile) -> bytes:
    values = {key: value for key in _PARSERS if (value := getattr(profile, key))}
    return tomli_w.dumps({"version": PROFILE_VERSION, **values}).encode(errors="replace")


def _by_known_key(table: dict[str, Any], origin: str) -> dict[str, Any]:
    keys = ["version", *_PARSERS]
    values: dict[str, Any] = {}
    for typed, value in table.items():
        key = re.sub(r"[\s-]+", "_", typed.strip().lower())
        if key not in keys:
            close = difflib.get_close_matches(key[:40], keys, n=1, cutoff=0.45)
            fix = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(keys)}."
            raise InputError(f"{origin}: '{printable(typed[:40])}' is not a key. {fix}")
        if key in values:
            raise InputError(f"{origin}: {key} is given twice. Remove one.")
        values[key] = value
    return values


def _entries(value: object) -> Sequence[object]:
    if isinstance(value, str):
        return value.split(",")
    if not isinstance(value, list | tuple) or len(value) > limits.MAX_CHANNELS:
        raise ValueError(f'Write a list such as ["C3", "Cz"], of {limits.MAX_CHANNELS} at most.')
    return value


def _labels(value: object) -> tuple[str, ...]:
    if not all(isinstance(label, str) for label in _entries(value)):
        raise ValueError('Put each label in quotes, as in ["C3", "Cz"].')
    return tuple(str(label).strip() for label in _entries(value))


def _unit(value: object) -> str:
    if not isinstance(value, str) or not (unit := voltage_unit(value.strip())):
        raise ValueError(f"Use one of {', '.join(map(json.dumps, SCALES_TO_UV))}.")
    return unit


def _eeg_channels(value: object) -> tuple[int | str, ...]:
    channels = [
        int(entry) if isinstance(entry, str) and entry.strip().isdecimal() else entry
        for entry in _entries(value)
    ]
    valid = [it for it in channels if isinstance(it, str) or (type(it) is int and it >= 1)]
    if not channels or len(valid) < len(channels):
        raise ValueError("List labels, or channel numbers counted from 1, as in [1, 2, 3].")
    return tuple(it.strip() if isinstance(it, str) else it for it in valid)


def _rate_hz(value: object) -> float:
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d+)?\s*", value):
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("Write a plain number, as in rate_hz = 250.")
    if not 1 <= value <= limits.MAX_RATE_HZ:
        raise ValueError(f"Give the samples a second, from 1 to {limits.MAX_RATE_HZ:.0f}.")
    return float(value)


_PARSERS: dict[str, Callable[[object], object]] = {
    "labels": _labels,
    "unit": _unit,
    "eeg_channels": _eeg_channels,
    "rate_hz": _rate_hz,
}
