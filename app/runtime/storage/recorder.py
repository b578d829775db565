"""The recorder thread. Others only append to its queue, so a slow disk delays nobody."""

import json
import math
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acquisition.header import StreamHeader
from acquisition.timing.rates import stamps_are_milliseconds
from acquisition.timing.repair import StampRepairer
from acquisition.xdf.writer import XdfWriter
from protocols.definition.schema import Protocol
from protocols.messages import run_format
from protocols.messages.events import Event, Update, update_columns, update_row
from protocols.messages.inputs import Input
from protocols.messages.records import Record, input_record, occurrence_record
from protocols.messages.run_format import LATENCY, LOG, MARKERS, PAINTING, RAW_STAMPS, UPDATES

WRITE_INTERVAL_S = 0.25
SYNC_INTERVAL_S = 1.0
OFFSET_INTERVAL_S = 5.0
# Viewers show each record of the log as an event, so checksums are few.
CHECKSUM_INTERVAL_S = 60.0
# The engine is never further behind the signal than the ring is long.
STAMPS_KEPT_S = 70.0
_SIGNAL = "signal"


def own_headers(protocol: Protocol, signal: StreamHeader) -> dict[str, StreamHeader]:
    """The streams beside the signal, in the order in which they must be written.

    The log comes before the updates, so a file that is cut never holds an update without the
    inputs that led to it.
    """
    tables = {
        UPDATES: update_columns(protocol),
        LATENCY: run_format.LATENCY_COLUMNS,
        PAINTING: run_format.PAINTING_COLUMNS,
    }
    # MNELAB shows each row of a stream without a rate as an event. But viewers resample all to the
    # rate that has most channels, and that must be the signal's.
    signal_leads = signal.channel_count > sum(map(len, tables.values()))
    rate_hz = 1 / protocol.signal.step_s if signal_leads else 0.0
    header = partial(StreamHeader, simulated=signal.simulated)
    table = partial(header, rate_hz=rate_hz, channel_format="double64", can_drop_samples=True)
    return {
        LOG: header(LOG, run_format.OWN_TYPE, 1, 0.0, "string"),
        MARKERS: header(MARKERS, "Markers", 1, 0.0, "string"),
        **{
            name: table(name, run_format.OWN_TYPE, len(columns), labels=columns)
            for name, columns in tables.items()
        },
        RAW_STAMPS: table(
            RAW_STAMPS,
            run_format.OWN_TYPE,
            len(run_format.RAW_STAMPS_COLUMNS),
            rate_hz=signal.rate_hz,
            labels=run_format.RAW_STAMPS_COLUMNS,
        ),
    }


class SampleClock:
    """The time in the file of each of a run's samples, even one that is still to come.

    `earlier` are the stream's last stamps before the run.
    """

    def __init__(self, rate_hz: float, earlier: NDArray[np.float64]) -> None:
        self.unit_s = 1e-3 if stamps_are_milliseconds(earlier, rate_hz) else 1.0
        self.samples = 0
        self._rate_hz = rate_hz
        self._repair = StampRepairer(rate_hz)
        self._stamps = np.nan_to_num(self.unit_s * earlier[-1:]) if len(earlier) else np.zeros(1)
        self._offset_s: float | None = None

    def extend(self, raw_stamps: NDArray[np.float64]) -> NDArray[np.float64]:
        """Take the next samples' stamps, and give their times."""
        stamps = self._repair(self.unit_s * raw_stamps)
        self._stamps = np.append(self._stamps[-math.ceil(STAMPS_KEPT_S * self._rate_hz) :], stamps)
        self.samples += len(stamps)
        return stamps

    def at(self, samples: ArrayLike) -> NDArray[np.float64]:
        """The times of these samples."""
        back = self.samples - 1 - np.asarray(samples)
        known = self._stamps[-1 - np.clip(back, 0, len(self._stamps) - 1)]
        return known - np.minimum(back, 0) / self._rate_hz

    def offset_s(self, measured_s: float) -> float:
        """The offset to record. A clock's reset is already made up for in the stamps."""
        choices = (measured_s, measured_s - self._repair.shift_s)
        before_s = measured_s if self._offset_s is None else self._offset_s
        self._offset_s = min(choices, key=lambda it: abs(it - before_s))
        return self._offset_s


class Recorder:
    """The writer of one run's file.

    Each entry of our own streams gets the time of a sample, so that they line up exactly. `about`
    is the first record, which explains all the others. After a failed write, `error` is set and
    nothing more is written: the file stays a faithful record up to that moment.
    """

    def __init__(
        self,
        path: Path,
        header: StreamHeader,
        protocol: Protocol,
        about: Record,
        clock: SampleClock,
        clock_offset_s: Callable[[], float | None],
    ) -> None:
        self.path = path
        self.error: BaseException | None = None
        self.samples_written = 0
        self._clock = clock
        self._class_names = protocol.class_names
        self._headers = own_headers(protocol, header)
        self._clock_offset_s = clock_offset_s
        self._queue: deque[tuple[str, Any, Any]] = deque()
        self._checksum = self._checked = 0
        self._checksum_samples = CHECKSUM_INTERVAL_S * header.rate_hz
        self._offsets: list[tuple[float, float]] = []
        self._offset_due_s = 0.0
        self._closing = threading.Event()
        self._writer = XdfWriter(path)
        try:
            # Without the flag, pyxdf would spread the stamps evenly over any short gap.
            self._ids = {_SIGNAL: self._writer.add_stream(replace(header, can_drop_samples=True))}
            self._write_own(LOG, [0], [[_as_json(about)]])
            # Scripts choose it by its number. It gets its first marker as the run starts.
            self._ids[MARKERS] = self._writer.add_stream(self._headers[MARKERS])
        except BaseException:
            self._close_file()
            raise
        # fsync can take seconds, and what is waiting to be written would not survive a kill.
        self._threads = [
            threading.Thread(target=self._repeat, args=job, name="recorder", daemon=True)
            for job in ((self._write, WRITE_INTERVAL_S), (self._writer.sync, SYNC_INTERVAL_S))
        ]
        for thread in self._threads:
            thread.start()

    @property
    def backlog(self) -> int:
        """How many items wait to be written."""
        return len(self._queue)

    def samples(self, raw: NDArray[Any], stamps: NDArray[np.float64]) -> None:
        """Queue samples as they were received, shape (samples, channels)."""
        self._queue.append((_SIGNAL, stamps, raw))

    def event(self, event: Event) -> None:
        """Queue something that the engine put out."""
        if isinstance(event, Update):
            self._queue.append((UPDATES, event.sample, update_row(event, self._class_names)))
        else:
            self._queue.append((LOG, event.sample, partial(occurrence_record, event)))

    def input(self, sample: int, given: Input) -> None:
        """Queue an input, with the sample at which it took effect."""
        self._queue.append((LOG, sample, partial(input_record, sample, given)))

    def log(self, sample: int, record: Record) -> None:
        """Queue a fact about the run that the engine neither takes nor gives."""
        self._queue.append((LOG, sample, lambda: record))

    def row(self, stream: str, sample: int, row: tuple[float | str, ...]) -> None:
        """Queue a marker, or a row of the latency or the painting stream."""
        self._queue.append((stream, sample, row))

    def close(self) -> None:
        """Write all that is left and close the file. Look at `error` afterwards."""
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._offset_due_s = 0.0
        self._attempt(partial(self._write, is_last=True))
        self._close_file()

    def _close_file(self) -> None:
        try:
            self._writer.close()
        except OSError as error:
            self.error = self.error or error

    def _repeat(self, job: Callable[[], None], interval_s: float) -> None:
        while not self._closing.wait(interval_s):
            self._attempt(job)

    def _attempt(self, job: Callable[[], None]) -> None:
        try:
            if self.error is None:
                job()
        except Exception as error:
            self.error = error

    def _write(self, is_last: bool = False) -> None:
        places, rows = defaultdict[str, list[Any]](list), defaultdict[str, list[Any]](list)
        for _ in range(len(self._queue)):
            name, place, row = self._queue.popleft()
            places[name].append(place)
            rows[name].append([_as_json(row())] if name == LOG else row)
        if rows[_SIGNAL]:
            stamps, raw = np.concatenate(places[_SIGNAL]), np.concatenate(rows[_SIGNAL])
            places[RAW_STAMPS], rows[RAW_STAMPS] = self._write_signal(stamps, raw)
        unchecked = self.samples_written - self._checked
        # A run's end is never in the file before the checksum of the samples that led to it.
        has_end = any(text.startswith('{"kind":"run_end"') for (text,) in rows[LOG])
        if unchecked and (is_last or has_end or unchecked >= self._checksum_samples):
            self._checked = self.samples_written
            record = {"kind": "checksum", "samples": self._checked, "crc32": self._checksum}
            self._write_own(LOG, [self._checked - 1], [[_as_json(record)]])
        for name in self._headers:
            if len(rows[name]):
                self._write_own(name, places[name], rows[name])
        self._write_clock_offsets()

    def _write_own(self, name: str, samples: ArrayLike, rows: Any) -> None:
        """A stream is declared with its first sample, since an empty one trips other readers."""
        if name not in self._ids:
            self._ids[name] = self._writer.add_stream(self._headers[name])
            for offset in self._offsets:  # With the same offsets, readers move all streams alike.
                self._writer.write_clock_offset(self._ids[name], *offset)
        self._writer.write_samples(self._ids[name], self._clock.at(samples), rows)

    def _write_signal(self, raw_stamps: NDArray[np.float64], raw: NDArray[Any]) -> tuple[Any, Any]:
        """Returns the samples whose stamps were repaired, and their rows of the raw stamps."""
        stamps = self._clock.extend(raw_stamps)
        self._writer.write_samples(self._ids[_SIGNAL], stamps, raw)
        changed = np.flatnonzero(stamps != raw_stamps)
        samples = self.samples_written + changed
        self.samples_written += len(raw)
        self._checksum = run_format.add_to_checksum(self._checksum, raw)
        return samples, np.column_stack([samples, raw_stamps[changed]])

    def _write_clock_offsets(self) -> None:
        offset_s, now_s = self._clock_offset_s(), time.monotonic()
        if offset_s is None or not self.samples_written or now_s < self._offset_due_s:
            return
        self._offset_due_s = now_s + OFFSET_INTERVAL_S
        latest = float(self._clock.at(self.samples_written - 1))
        self._offsets.append((latest, self._clock.offset_s(offset_s)))
        for stream_id in self._ids.values():
            self._writer.write_clock_offset(stream_id, *self._offsets[-1])
        self._writer.write_boundary()


def _as_json(record: Record) -> str:
    return json.dumps(record, separators=(",", ":"))
