"""BCI2000's .dat files (Schalk et al. 2004). MNE ignores their gains, names and most states.

A text header is followed by one frame for each sample: the channels, and then the state vector.
"""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

import numpy as np

from acquisition.channels.units import SCALES_TO_UV, voltage_unit
from acquisition.files.formats.contents import Contents, naming_damage, real_date
from acquisition.files.formats.frames import Frames
from acquisition.files.markers.sources import Marker, MarkerSource
from acquisition.header import StreamHeader
from acquisition.on_disk import samples_from
from acquisition.text import decode
from acquisition.timing.gaps import Gap, find_gaps

START = rb"(BCI2000V|HeaderLen)="
_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_STATE = re.compile(r"^ *(\S+) +(\d+) +\S+ +(\d+) +(\d+)\b", re.MULTILINE)
_PARAMETER = re.compile(r"^(?:[^=\n]* )?(\w+) *=(.*?)(?: //.*)?$", re.MULTILINE)
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)(\D*)", re.IGNORECASE)
# Where the stimulus presentation and the cursor task keep their cues. The first in use is taken.
_CUE_STATES = ("StimulusCode", "TargetCode")
_MNE_LINE = "STI 014"  # MNE's name for StimulusCode, which it gives as one more channel.
_MOST_CODES = 64  # Any other state with more values is a clock or a position.
_CLOCK_WRAP_MS = 2**16


class _State(NamedTuple):
    """A state's values, each unlike the one before, with their first samples and lengths."""

    values: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray


def read_bci2000(path: Path) -> Contents:
    """The recording, in microvolts, with a source of markers for each state that holds codes."""
    with naming_damage(path, "BCI2000"):
        with path.open("rb") as file:
            first = dict(re.findall(r"(\w+)= *(\S+)", file.readline(256).decode("latin-1").lower()))
            size = min(int(first["headerlen"]), path.stat().st_size)
            text = file.read(max(size - file.tell(), 0)).decode("latin-1")
        text = text.replace("\r", "").replace("\t", " ")
        definitions, _, rest = text.partition("Parameter Definition")
        parameters = {name: value.split() for name, value in _PARAMETER.findall(rest)}
        count = int(first["sourcech"])
        header = StreamHeader(path.name, "EEG", count, _rate_hz(parameters["SamplingRate"]))
        frame = [
            ("signal", _FORMATS[first.get("dataformat", "int16")], (count,)),
            ("states", "u1", (int(first.get("statevectorlen") or first["statevectorlength"]),)),
        ]
        frames = Frames(path, size, np.dtype(frame))
        names = _list(parameters, "ChannelNames", count)
        gains_uv = [_gain_uv(gain) for gain in _list(parameters, "SourceChGain", count)]
        offsets = [_quantity(it)[0] or 0.0 for it in _list(parameters, "SourceChOffset", count)]
        scales = [1.0 if gain is None else gain for gain in gains_uv]
        states = _states(frames, definitions)
        numbered = tuple(f"EEG{number}" for number in range(1, count + 1))

        def read(start: int, stop: int) -> np.ndarray:
            with np.errstate(over="ignore", invalid="ignore"):
                return ((frames.read(start, stop)["signal"] - offsets) * scales).astype(np.float32)

        return Contents(
            replace(
                header,
                labels=tuple(name or other for name, other in zip(names, numbered, strict=True)),
                units=tuple("" if gain is None else "microvolts" for gain in gains_uv),
            ),
            samples_from(read, (len(frames), count), np.float32),
            _sources(states),
            gaps=_clock_gaps(states.get("SourceTime"), header.rate_hz),
            joins=_resumed(states.get("Running")),
            started=_started(_text("".join(parameters.get("StorageTime", [])[:1]))),
            mne_labels=(*numbered, _MNE_LINE) if "StimulusCode" in states else numbered,
        )


def _list(parameters: dict[str, list[str]], name: str, count: int) -> list[str]:
    """A list's first `count` entries, blank where it has none.

    Its length, or else its labels in brackets, come before them, and its default and range after.
    """
    words = parameters.get(name) or ["0"]
    if labels := re.match(r"[{[(<](.*?)[}\])>](.*)", " ".join(words)):
        words = [str(len(labels[1].split())), *labels[2].split()]
    entries = [_text(word) for word in words[1 : 1 + int(words[0])]]
    return [*entries, *[""] * count][:count]


def _text(word: str) -> str:
    """Words are escaped as in URLs, and a lone % is an empty one."""
    return "" if word == "%" else decode(unquote_to_bytes(word.encode("latin-1"))).strip("\0")


def _quantity(text: str) -> tuple[float | None, str]:
    match = _QUANTITY.fullmatch(text)
    return (float(match[1]), match[2]) if match else (None, "")


def _gain_uv(text: str) -> float | None:
    """Microvolts for each count, which is also what a bare number means."""
    gain, spelling = _quantity(text)
    unit = voltage_unit(spelling or "uV")
    return None if gain is None or unit is None else gain * SCALES_TO_UV[unit]


def _rate_hz(words: list[str]) -> float:
    rate, unit = _quantity(_text(words[0]))
    if not rate:
        raise ValueError(f"its SamplingRate is {words[0]}")
    return rate * (1000 if unit.lower() == "khz" else 1)


def _states(frames: Frames, definitions: str) -> dict[str, _State]:
    """Each state, from one pass that keeps only the vectors that differ from the one before."""
    if not len(frames):
        return {}
    places, kept = [], []
    for start, page in frames.pages():
        vectors = page["states"]
        rows = np.flatnonzero(np.append(True, (vectors[1:] != vectors[:-1]).any(axis=1)))
        places.append(start + rows)
        kept.append(vectors[rows])
    samples, vectors, states = np.concatenate(places), np.concatenate(kept), {}
    for name, *numbers in _STATE.findall(definitions):
        bits, byte, bit = map(int, numbers)
        byte, bit = divmod(8 * byte + bit, 8)
        if bits <= 32:
            own = vectors[:, byte : byte + (bit + bits + 7) // 8]
            values = (own @ 256 ** np.arange(own.shape[1]) >> bit) % 2**bits
            changes = np.flatnonzero(np.diff(values, prepend=-1))
            starts = samples[changes]
            states[name] = _State(values[changes], starts, np.diff(starts, append=len(frames)))
    return states


def _sources(states: dict[str, _State]) -> list[MarkerSource]:
    """A marker wherever a state takes a value other than 0."""
    sources = []
    cued = next((it for it in _CUE_STATES if it in states and states[it].values.any()), None)
    for name, state in states.items():
        has_codes = len(state.values) > 1 and len(np.unique(state.values)) <= _MOST_CODES
        if name not in _CUE_STATES and (not has_codes or name.endswith(("Time", "Running"))):
            continue
        if name == "StimulusCode" and (begin := states.get("StimulusBegin")):
            # With no interval between them, only this tells a stimulus from its repeat.
            starts = np.union1d(state.starts, begin.starts[begin.values > 0])
            values = state.values[np.searchsorted(state.starts, starts, "right") - 1]
            state = _State(values, starts, np.diff(starts, append=state.lengths.sum()))
        rows = zip(*(column[state.values > 0].tolist() for column in state), strict=True)
        markers = [Marker(start, str(value), length) for value, start, length in rows]
        sources.append(MarkerSource(name, markers, name == cued))
        if name == cued == "StimulusCode":
            sources.append(MarkerSource(_MNE_LINE, markers, False))
    return sources


def _resumed(running: _State | None) -> list[int]:
    return [] if running is None else running.starts[running.values > 0][1:].tolist()


def _clock_gaps(clock: _State | None, rate_hz: float) -> list[Gap]:
    """The long gaps in the blocks' stamps, unless these were not made in real time."""
    if clock is None or len(clock.values) < 3:
        return []
    steps_s = np.diff(clock.values) % _CLOCK_WRAP_MS / 1000
    if not 0.8 < np.median(steps_s * rate_hz / clock.lengths[:-1]) < 1.25:
        return []
    stamps = np.repeat(np.append(0, steps_s.cumsum()), clock.lengths)
    return [gap for gap in find_gaps(stamps, rate_hz) if gap.long]


def _started(text: str) -> datetime | None:
    """In ISO's form, or in C's before version 3."""
    with suppress(ValueError):
        return real_date(datetime.fromisoformat(text).replace(tzinfo=UTC))
    # Not by strptime's %b, which follows the computer's language.
    with suppress(ValueError):
        _, month, day, time, year = text.split()
        number = "JanFebMarAprMayJunJulAugSepOctNovDec".index(month) // 3 + 1
        return real_date(datetime.fromisoformat(f"{year}-{number:02}-{day:0>2}T{time}Z"))
    return None
