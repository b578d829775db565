"""EDF and BDF. MNE reads the EEG, and we read what it would resample, truncate or misplace.

That is the trigger lines, each at its own rate, and the annotations with the records' times
(Kemp and Olivan 2003, EDF+).
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.channels.columns import declared_kind
from acquisition.channels.labels import POSITIONS, canonical_label
from acquisition.errors import InputError
from acquisition.files.formats.contents import (
    ANNOTATIONS,
    Annotation,
    Contents,
    annotation_source,
    real_date,
)
from acquisition.files.formats.mne_files import mne_reading, raw_samples
from acquisition.files.markers.lines import Line, possible_lines, surviving
from acquisition.header import StreamHeader
from acquisition.text import decode
from acquisition.timing.gaps import Gap

_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_MNE_CONVERTS = ("uV", "\xb5V", "\x83\xcaV", "mV")
_TIMED_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_SHORTEST_PAUSE_S = 0.02
_READ_BYTES = 2**22


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    scale: tuple[float, float]
    samples: int  # In each record.
    place: slice  # Of its bytes, in each record.


class _Records:
    """The layout of a file's data records."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            fixed = file.read(256)
            count = int(_text(fixed[252:]))
            fields = [[_text(file.read(size)) for _ in range(count)] for size in _FIELD_BYTES]
        self.is_bdf = fixed[:1] == b"\xff"
        self.is_discontinuous = fixed[195:197] == b"+D"
        self.record_s = _number(_text(fixed[244:252])) or 1.0
        self._start, self._record_bytes = 256 * (count + 1), 0
        self.signals: list[_Signal] = []
        self.annotation_signals: list[_Signal] = []
        for label, _, unit, *ranges, _, samples in zip(*fields, strict=True):
            start = self._record_bytes
            self._record_bytes += int(samples) * (3 if self.is_bdf else 2)
            signal = _Signal(
                label, unit, _scale(ranges), int(samples), slice(start, self._record_bytes)
            )
            (self.annotation_signals if label in _ANNOTATION_LABELS else self.signals).append(
                signal
            )

    def pages(self) -> Iterator[np.ndarray]:
        """The whole records, a few at a time, as bytes (records, bytes)."""
        size = self._record_bytes
        with self.path.open("rb") as file:
            file.seek(self._start)
            while count := len(content := file.read(max(1, _READ_BYTES // size) * size)) // size:
                yield np.frombuffer(content, np.uint8, count * size).reshape(count, size)

    def integers(self, page: np.ndarray, signal: _Signal) -> np.ndarray:
        """A signal's stored values in these records."""
        stored = np.ascontiguousarray(page[:, signal.place])
        if not self.is_bdf:
            return stored.view("<i2").ravel()
        return np.pad(stored.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4").ravel() >> 8


def read_edf(path: Path) -> Contents:
    """An EDF or BDF file, at the rate of its EEG whatever rates its other signals have."""
    with mne_reading(path, "EDF or BDF") as warned:
        records = _Records(path)
        if not records.signals:
            raise InputError(f"{path} holds annotations and no signal. Give the recording itself.")
        columns = _read_by_mne(records.signals)
        raw = _open(records, columns)
        header = _header(records, columns, float(raw.info["sfreq"]))
        samples = raw_samples(raw, columns, header.channel_count)
        lines, annotations, record_times_s = _scan(records, header)
    pauses = _pauses(records, record_times_s, header.rate_hz) if records.is_discontinuous else []
    source = annotation_source(ANNOTATIONS, annotations, header.rate_hz, pauses)
    return Contents(
        header,
        samples,
        [source] if annotations else [],
        lines,
        gaps=pauses,
        notices=[notice for notice in warned if "annotation" not in notice],
        started=real_date(raw.info["meas_date"]),
    )


def _read_by_mne(signals: list[_Signal]) -> list[int]:
    """The signals at the EEG's rate, with any slower electrodes and EOG, which MNE resamples."""
    placed = [it for it in signals if canonical_label(it.label) in POSITIONS]
    eeg = placed or [it for it in signals if not declared_kind(it.label)] or signals
    usual = Counter(it.samples for it in eeg).most_common(1)[0][0]
    samples = max(it.samples for it in placed) if placed else usual
    labels = {
        it.label
        for it in signals
        if it.samples == samples
        or it in placed
        or (it.samples < samples and declared_kind(it.label) == "EOG")
    }
    return [column for column, signal in enumerate(signals) if signal.label in labels]


def _open(records: _Records, columns: list[int]) -> Any:
    # Unlike read_raw_edf, these do not go by the file's suffix.
    from mne.io.edf.edf import RawBDF, RawEDF

    others = [it.label for column, it in enumerate(records.signals) if column not in columns]
    return (RawBDF if records.is_bdf else RawEDF)(
        records.path, stim_channel=None, exclude=others, encoding="latin1", verbose="warning"
    )


def _header(records: _Records, columns: list[int], rate_hz: float) -> StreamHeader:
    signals = records.signals
    return StreamHeader(
        name=records.path.name,
        type="EEG",
        channel_count=len(signals),
        rate_hz=rate_hz,
        labels=tuple(signal.label for signal in signals),
        # For a unit that it does not know, MNE leaves the numbers alone.
        units=tuple("volts" if it.unit in _MNE_CONVERTS else it.unit for it in signals),
        channel_types=tuple("eeg" if it in columns else "misc" for it in range(len(signals))),
    )


def _scan(
    records: _Records, header: StreamHeader
) -> tuple[list[Line], list[Annotation], list[float]]:
    """The trigger lines, the annotations and each record's time, from one pass over the file."""
    lines = [
        (replace(line, rate_hz=signal.samples / records.record_s, scale=signal.scale), signal)
        for column, line in possible_lines(header).items()
        for signal in [records.signals[column]]
    ]
    annotations: list[Annotation] = []
    times_s: list[float] = []
    for page in records.pages():
        if not records.annotation_signals and all(line.is_ruled_out for line, _ in lines):
            break
        for line, signal in lines:
            line.extend(records.integers(page, signal))
        for record in page if records.annotation_signals else ():
            content = b"\0".join(record[it.place].tobytes() for it in records.annotation_signals)
            lists = _TIMED_LIST.findall(content)
            # A record's time is the onset of an annotation without text, which comes first.
            is_timed = bool(lists) and lists[0][2][:1] == b"\x14"
            following_s = times_s[-1] + records.record_s if times_s else 0.0
            times_s.append(float(lists[0][0]) if is_timed else following_s)
            annotations += [
                (float(onset) - times_s[0], float(duration or 0), decode(text).split("@@")[0])
                for onset, duration, texts in lists
                for text in texts.split(b"\x14")
                if text
            ]
    return surviving([line for line, _ in lines]), annotations, times_s


def _pauses(records: _Records, times_s: list[float], rate_hz: float) -> list[Gap]:
    pauses: list[Gap] = []
    lost_s = 0.0
    for index, time_s in enumerate(times_s):
        late_s = time_s - times_s[0] - index * records.record_s - lost_s
        if late_s >= _SHORTEST_PAUSE_S:
            pauses.append(Gap(round(index * records.record_s * rate_hz), late_s, long=True))
            lost_s += late_s
    return pauses


def _text(field: bytes) -> str:
    return field.split(b"\0")[0].strip().decode("latin-1")


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _scale(ranges: list[str]) -> tuple[float, float]:
    """The gain and offset that a signal's physical and digital ranges give."""
    low, high, digital_low, digital_high = map(_number, ranges)
    if low == high or digital_low == digital_high:
        return 1.0, 0.0
    gain = (high - low) / (digital_high - digital_low)
    return gain, low - gain * digital_low
