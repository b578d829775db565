"""Recordings in text: the OpenBCI GUI's, BrainFlow's, OpenViBE's, and tables with named columns."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import takewhile
from typing import Any

import numpy as np

from acquisition.channels.columns import declared_kind
from acquisition.errors import InputError
from acquisition.files.formats.contents import Contents, real_date
from acquisition.files.formats.text_tables import Table
from acquisition.files.markers.lines import Line, port_of, possible_lines, surviving
from acquisition.files.markers.sources import Marker, MarkerSource, marker_text
from acquisition.header import StreamHeader
from acquisition.on_disk import SampleStore
from acquisition.timing.gaps import measured_rate_hz
from acquisition.timing.rates import stamps_are_milliseconds

_OPENBCI = re.compile("%(OpenBCI )?Raw E[EX]G Data", re.IGNORECASE)
_OPENVIBE_TIME = re.compile(r"Time:([1-9]\d*)Hz", re.IGNORECASE)
_TIME = re.compile(r"(lsl[ _]?|unix[ _]?)?time(s|[ _]?stamps?)?( ?\(?m?s\)?|_m?s)?", re.IGNORECASE)
_MARKER_NAME = re.compile(r"labels?|class|annotations?", re.IGNORECASE)
# BrainFlow's files say nothing of their board. By their width: its name, EEG columns and rates.
_BOARDS = {
    8: ("Muse or BrainBit", range(1, 5), (250, 256)),
    15: ("Ganglion", range(1, 5), (200,)),
    19: ("Unicorn", range(8), (250,)),
    24: ("Cyton", range(1, 9), (250, 1000)),
    25: ("Ganglion with the WiFi shield", range(1, 5), (1600,)),
    32: ("Cyton with Daisy", range(1, 17), (125, 250, 1000)),
}
# What follows a Cyton's EEG and accelerometer: the packet's last byte, six bytes that are these
# pins in digital mode, and three analogue inputs.
_CYTON_PINS = {1: "D11", 2: "D12", 3: "D13", 4: "D17", 6: "D18"}
_CYTON_INPUTS = (7, 8, 9)
_PORT = "digital pins"


@dataclass
class _Columns:
    """What each column of a table is for. `lines` only look like markers, if anything.

    Among those, `pins` are a board's digital inputs, and `inputs` its analogue ones.
    """

    signal: dict[int, str]
    unit: str = ""
    rates_hz: tuple[float, ...] = ()
    time: int | None = None
    markers: dict[int, str] = field(default_factory=dict)
    lines: dict[int, str] = field(default_factory=dict)
    openvibe_events: int | None = None
    notices: list[str] = field(default_factory=list)
    pins: list[int] = field(default_factory=list)
    inputs: list[int] = field(default_factory=list)

    def with_cyton_inputs(self, first: int) -> "_Columns":
        """With a Cyton's inputs, which start at this column."""
        pins, inputs = ([first + it for it in places] for places in (_CYTON_PINS, _CYTON_INPUTS))
        return replace(self, pins=pins, inputs=inputs)


class _Words:
    """The words in a marker column, each once for as long as it is held."""

    def __init__(self) -> None:
        self._markers: list[Marker] = []
        self._last = ""

    def codes(self, cells: Any, first_sample: int) -> np.ndarray:
        """Take the next cells, and give back their numbers."""
        import pandas as pd

        codes = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)
        texts = np.append(self._last, cells.fillna("").str.strip().to_numpy(object))
        for row in np.flatnonzero(np.isnan(codes) & (texts[1:] != "") & (texts[1:] != texts[:-1])):
            self._markers.append(Marker(first_sample + int(row), marker_text(texts[row + 1])))
        self._last = texts[-1]
        return codes

    def source(self, line: Line) -> MarkerSource | None:
        """If there were any words: those, with the numbers of the column's `line` among them."""
        if not self._markers:
            return None
        changes = zip(*(column.tolist() for column in line.changes()), strict=True)
        numbers = [Marker(sample, marker_text(code)) for sample, code in changes if code]
        return MarkerSource(line.name, sorted(self._markers + numbers, key=lambda it: it.sample))


def written_by(table: Table) -> str | None:
    """The program that wrote a table, if it is one whose recordings we know."""
    if _OPENBCI.search(table.comments):
        return "OpenBCI GUI"
    if table.names:
        is_old = table.names[0] == "Time (s)" and table.names[-1] == "Sampling Rate"
        return "OpenViBE" if is_old or _OPENVIBE_TIME.fullmatch(table.names[0]) else None
    return "BrainFlow" if _unix_time_column(table) is not None else None


def read_table(table: Table) -> Contents:
    """The recording in a table of samples."""
    columns = {
        "OpenBCI GUI": _openbci_columns,
        "OpenViBE": _openvibe_columns,
        "BrainFlow": _brainflow_columns,
        None: _named_columns,
    }[written_by(table)](table)
    store, times = SampleStore(len(columns.signal)), [np.empty(0)]
    labels, places = tuple(columns.signal.values()), list(columns.signal)
    header = StreamHeader(
        table.path.name, "EEG", len(labels), 0, labels=labels, units=(columns.unit,)
    )
    lines = {places[index]: line for index, line in possible_lines(header).items()}
    lines |= {it: Line(name, True, 0.0) for it, name in columns.markers.items()}
    lines |= {
        it: Line(name, False, 0.0, is_input=it in columns.inputs)
        for it, name in columns.lines.items()
    }
    words = {column: _Words() for column in columns.markers}
    events: list[tuple[str, str, str]] = []
    first = columns.openvibe_events
    event_columns = [] if first is None else [first, first + 1, first + 2]
    blanks, latest_s = np.zeros(len(places), int), -np.inf
    for frame in table.pieces([*columns.markers, *event_columns]):
        if event_columns:
            events += frame[event_columns].dropna(subset=first).fillna("").to_numpy().tolist()
            # Epochs may overlap, and then repeat their samples.
            times_s = frame[0].to_numpy()
            reached_s = np.fmax.accumulate(np.append(latest_s, times_s))
            frame, latest_s = frame[~(times_s <= reached_s[:-1])], reached_s[-1]
        store.extend(samples := frame[places].to_numpy(float))
        blanks += np.isnan(samples).sum(axis=0)
        if columns.time is not None:
            times.append(frame[columns.time].to_numpy(float))
        for column, line in lines.items():
            line.extend(
                words[column].codes(frame[column], line.length)
                if column in words
                else frame[column].to_numpy()
            )
    raw = store.samples()
    if blank_count := blanks[blanks < len(raw)].sum():
        columns.notices.append(f"{blank_count} cell(s) of the signal are not numbers.")
    stamps, rate_hz = _timing(np.concatenate(times), columns.rates_hz)
    for line in lines.values():
        line.rate_hz = rate_hz or measured_rate_hz(stamps if stamps is not None else []) or 250.0
    worded = {it: source for it in words if (source := words[it].source(lines[it]))}
    sources = list(worded.values())
    is_marked = worded or any(lines[it].length and lines[it].changes()[1].any() for it in words)
    port = port_of(_PORT, [lines[it] for it in columns.pins if it in lines], not is_marked)
    kept = surviving([line for column, line in lines.items() if column not in worded])
    sources += [_stimulations(events, np.concatenate(times), rate_hz)] if event_columns else []
    return Contents(
        replace(header, rate_hz=rate_hz),
        raw,
        sources,
        [port, *kept] if port else kept,
        stamps=stamps,
        notices=columns.notices,
        started=_started(stamps),
    )


def _openbci_columns(table: Table) -> _Columns:
    """From version 5 the GUI names its columns. Before, the EEG followed the sample's index."""
    rate = re.search(r"Sample Rate\s*=\s*(\d+)", table.comments, re.IGNORECASE)
    names = list(table.names)
    if not names:
        stated = re.search(r"Number of channels\s*=\s*(\d+)", table.comments, re.IGNORECASE)
        fitting = [count for count in (4, 8, 16) if count < len(table.first_row)]
        count = min(int(stated[1]) if stated else max(fitting, default=1), len(table.first_row) - 1)
        names = ["Sample Index", *(f"EXG Channel {number}" for number in range(count))]
        # Three values follow, or in digital mode the five pins, and then the time of day.
        cells = table.first_row[len(names) : _unix_time_column(table)][:5]
        others = list(takewhile(lambda cell: cell and ":" not in cell, cells))
        names += [f"Aux {number}" for number in range(1, len(others) + 1)]
    eeg = {it: name for it, name in enumerate(names) if name.startswith(("EXG", "EEG"))}
    named = _by_name(names)
    lines = {
        it: f"{name} (column {it + 1})" if name == "Other" else name
        for it, name in named.signal.items()
        if declared_kind(name) == "auxiliary" or name == "Other"
    }
    columns = _Columns(
        eeg or named.signal,
        "microvolts",
        (float(rate[1]),) if rate else (),
        _unix_time_column(table) if named.time is None else named.time,
        named.markers,
        lines,
    )
    if "Analog Channel 0" not in names:
        return replace(columns, pins=[] if table.names else list(lines))
    first = names.index("Analog Channel 0") - _CYTON_INPUTS[0]
    if first > 0 and names[first] == "Other":  # As version 5 calls all seven.
        lines |= {first + place: pin for place, pin in _CYTON_PINS.items()}
    return columns.with_cyton_inputs(first)


def _openvibe_columns(table: Table) -> _Columns:
    names = table.names
    if not (rate := _OPENVIBE_TIME.fullmatch(names[0])):  # Before version 2.
        rate_hz = _number(table.first_row[-1]) if len(table.first_row) == len(names) else np.nan
        return _Columns(dict(enumerate(names[1:-1], 1)), "", (rate_hz,) if rate_hz > 0 else (), 0)
    first = next((it for it, name in enumerate(names) if name.casefold() == "event id"), None)
    if first is not None and first + 3 > len(names):
        raise InputError(
            f"{table.path} lacks Event Date or Event Duration. Give the file as OpenViBE wrote it."
        )
    columns = _by_name(["", "", *names[2:first]])
    return _Columns(columns.signal, "", (float(rate[1]),), 0, columns.markers, {}, first)


def _brainflow_columns(table: Table) -> _Columns:
    """A counter, the EEG, the board's other sensors, the time, and since version 4 a marker."""
    time = _unix_time_column(table) or 0
    start = int(table.is_indexed)
    unknown = ("board that bcicoach does not know", range(1, time - start), ())
    board, eeg, rates_hz = _BOARDS.get(time - start + 2, unknown)
    if 0 in eeg and _number(table.first_row[start]).is_integer():  # A counter, which it lacks.
        board, eeg, rates_hz = unknown
    eeg = range(start + eeg.start, start + eeg.stop)
    markers = {time + 1: "marker"} if any(table.first_row[time + 1 :]) else {}
    others = {it: f"column {it + 1}" for it in range(eeg.stop, time)}
    notice = (
        f"By its width this BrainFlow file is from a {board}, so the EEG is looked for in columns "
        f"{eeg.start + 1} to {eeg.stop}."
    )
    signal = dict.fromkeys(eeg, "")
    columns = _Columns(signal, "microvolts", rates_hz, time, markers, others, notices=[notice])
    return columns.with_cyton_inputs(eeg.stop + 3) if board.startswith("Cyton") else columns


def _named_columns(table: Table) -> _Columns:
    if table.names and table.names[0].startswith(("Time:", "Event Id")):
        raise InputError(
            f"{table.path} holds OpenViBE's features, spectra or stimulations, and no signal. "
            "Connect the acquisition's signal and stimulations to one CSV File Writer."
        )
    if not table.names:
        raise InputError(
            f"{table.path} is a table whose columns have no names. Add a first line such as "
            "time,C3,Cz,C4,marker. If it holds the classes of trials, give it with --labels."
        )
    unnamed = {it: f"column {it + 1}" for it in range(len(table.names), table.width)}
    return replace(_by_name(list(table.names)), lines=unnamed)


def _by_name(names: list[str]) -> _Columns:
    time = next((it for it, name in enumerate(names) if _TIME.fullmatch(name)), None)
    markers = {
        column: name
        for column, name in enumerate(names)
        if declared_kind(name) == "trigger" or _MARKER_NAME.fullmatch(name)
    }
    signal = {it: name for it, name in enumerate(names) if name and it not in (time, *markers)}
    return _Columns(signal, time=time, markers=markers)


def _unix_time_column(table: Table) -> int | None:
    """The last or last but one, if it holds seconds or milliseconds since 1970."""
    last = max(column for column, cell in enumerate(table.first_row) if cell)
    for column in range(max(last - 1, 2), last + 1):
        value = _number(table.first_row[column])
        if _is_unix_time(value) or _is_unix_time(value / 1000):
            return column
    return None


def _is_unix_time(seconds: float) -> bool:
    return 1e9 < seconds < 4e9


def _timing(times: np.ndarray, rates_hz: tuple[float, ...]) -> tuple[np.ndarray | None, float]:
    """Stamps in seconds, unless a spreadsheet has rounded them away, and the declared rate or 0."""
    known = times[np.isfinite(times)]
    if len(known) < 2 or len(np.unique(known[:20_000])) < max(2, len(known[:20_000]) / 500):
        return None, rates_hz[0] if rates_hz else 0.0
    if (
        known[0] > 1e11
        or stamps_are_milliseconds(times, rates_hz[0] if rates_hz else 0.0)
        or (not rates_hz and measured_rate_hz(times[:20_000]) <= 2)
    ):
        times = times / 1000
    if len(rates_hz) == 1:
        return times, rates_hz[0]
    measured_hz = measured_rate_hz(times[: 2**19])
    fitting = [rate for rate in rates_hz if 0.7 * rate < measured_hz < 1.02 * rate]
    return times, float(min(fitting, default=0.0))


def _stimulations(
    rows: list[tuple[str, str, str]], times_s: np.ndarray, rate_hz: float
) -> MarkerSource:
    """OpenViBE joins those of one row with colons, and gives each a date of its own."""
    markers, times_s = [], np.fmax.accumulate(times_s)
    for row in rows:
        codes, dates, durations = (cell.split(":") for cell in row)
        for index, (code, date) in enumerate(zip(codes, dates, strict=False)):
            if np.isfinite(date_s := _number(date)):
                sample = int(np.searchsorted(times_s, date_s - 0.5 / rate_hz))
                duration_s = np.nan_to_num(_number("".join(durations[index : index + 1])))
                samples = round(min(duration_s, 1e6) * rate_hz)
                markers.append(Marker(sample, marker_text(code), samples))
    return MarkerSource("stimulations", markers)


def _started(stamps: np.ndarray | None) -> datetime | None:
    if stamps is None or not _is_unix_time(stamps[0]):
        return None
    return real_date(datetime.fromtimestamp(stamps[0], UTC).astimezone())


def _number(cell: str) -> float:
    with suppress(ValueError):
        return float(cell.replace(",", "."))
    return np.nan
