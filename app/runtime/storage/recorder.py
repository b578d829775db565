"""The recorder thread. Others only append to its queue, so a slow disk delays nobody."""

import json
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.header import StreamHeader
from acquisition.xdf.writer import XdfWriter
from protocols.definition.schema import Protocol
from protocols.messages import run_format
from protocols.messages.events import Event, Mark, Update, update_columns, update_row
from protocols.messages.inputs import Input
from protocols.messages.records import Record, input_record, occurrence_record
from protocols.messages.run_format import LATENCY, LOG, MARKERS, PAINTING, UPDATES

WRITE_INTERVAL_S = 0.25
SYNC_INTERVAL_S = 1.0
OFFSET_INTERVAL_S = 5.0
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
    }


class Recorder:
    """The writer of one run's file.

    Our own streams are stamped on the signal's clock, so they line up exactly. `about` is the
    first record, which explains all the others, with its stamp. After a failed write, `error` is
    set and nothing more is written: the file stays a faithful record up to that moment.
    """

    def __init__(
        self,
        path: Path,
        header: StreamHeader,
        protocol: Protocol,
        about: tuple[float, Record],
        clock_offset_s: Callable[[], float | None],
    ) -> None:
        self.path = path
        self.error: BaseException | None = None
        self.samples_written = 0
        self._class_names = protocol.class_names
        self._headers = own_headers(protocol, header)
        self._clock_offset_s = clock_offset_s
        self._queue: deque[tuple[str, Any, Any]] = deque()
        self._checksum = 0
        self._last_stamp: float | None = None
        self._offset_due_s = 0.0
        self._closing = threading.Event()
        self._writer = XdfWriter(path)
        try:
            self._ids = {
                _SIGNAL: self._writer.add_stream(header),
                LOG: self._writer.add_stream(self._headers[LOG], hidden=True),
            }
            self._writer.write_samples(self._ids[LOG], [about[0]], [[_as_json(about[1])]])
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

    def event(self, stamp: float, event: Event) -> None:
        """Queue something that the engine put out."""
        if isinstance(event, Update):
            self._queue.append((UPDATES, stamp, update_row(event, self._class_names)))
            return
        self._queue.append((LOG, stamp, partial(occurrence_record, event)))
        if isinstance(event, Mark):
            self._queue.append((MARKERS, stamp, [event.text]))

    def input(self, stamp: float, sample: int, given: Input) -> None:
        """Queue an input, with the sample at which it took effect."""
        self._queue.append((LOG, stamp, partial(input_record, sample, given)))

    def log(self, stamp: float, record: Record) -> None:
        """Queue a fact about the run that the engine neither takes nor gives."""
        self._queue.append((LOG, stamp, lambda: record))

    def timing(self, stream: str, stamp: float, row: tuple[float, ...]) -> None:
        """Queue a row of the latency or the painting stream."""
        self._queue.append((stream, stamp, row))

    def close(self) -> None:
        """Write all that is left and close the file. Look at `error` afterwards."""
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._offset_due_s = 0.0
        self._attempt(self._write)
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

    def _write(self) -> None:
        stamps, rows = defaultdict[str, list[Any]](list), defaultdict[str, list[Any]](list)
        for _ in range(len(self._queue)):
            name, stamp, row = self._queue.popleft()
            stamps[name].append(stamp)
            rows[name].append([_as_json(row())] if name == LOG else row)
        if rows[_SIGNAL]:
            self._write_signal(np.concatenate(stamps[_SIGNAL]), np.concatenate(rows[_SIGNAL]))
        for name in self._headers:
            if rows[name]:
                self._writer.write_samples(self._id_of(name), stamps[name], rows[name])
        self._write_clock_offsets()

    def _id_of(self, name: str) -> int:
        """A stream is declared with its first sample, since an empty one trips other readers."""
        if name not in self._ids:
            self._ids[name] = self._writer.add_stream(self._headers[name])
            self._offset_due_s = 0.0
        return self._ids[name]

    def _write_signal(self, stamps: NDArray[np.float64], raw: NDArray[Any]) -> None:
        self._writer.write_samples(self._ids[_SIGNAL], stamps, raw)
        self.samples_written += len(raw)
        self._last_stamp = float(stamps[-1])
        self._checksum = run_format.add_to_checksum(self._checksum, raw)
        record = {"kind": "checksum", "samples": self.samples_written, "crc32": self._checksum}
        self._writer.write_samples(self._ids[LOG], [self._last_stamp], [[_as_json(record)]])

    def _write_clock_offsets(self) -> None:
        offset_s, now_s = self._clock_offset_s(), time.monotonic()
        if offset_s is None or self._last_stamp is None or now_s < self._offset_due_s:
            return
        self._offset_due_s = now_s + OFFSET_INTERVAL_S
        for stream_id in self._ids.values():
            self._writer.write_clock_offset(stream_id, self._last_stamp, offset_s)
        self._writer.write_boundary()


def _as_json(record: Record) -> str:
    return json.dumps(record, separators=(",", ":"))
