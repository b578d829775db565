"""One recording, written as each program writes it."""

import struct
from dataclasses import dataclass

import mne
import numpy as np
from edfio import Bdf, BdfSignal, Edf, EdfSignal
from scipy.io import savemat

from acquisition.header import StreamHeader
from acquisition.xdf.writer import XdfWriter
from tests.acquisition.made_up import LABELS, eeg_header

RATE_HZ = 250


@dataclass
class Take:
    """`signal` is (samples, channels) in µV, `cues` are (sample, code), and `line` carries them."""

    signal: np.ndarray
    cues: list
    line: np.ndarray | None = None

    @property
    def times(self):
        return np.arange(len(self.signal)) / RATE_HZ


def pulses(count, cues, width=1):
    line = np.zeros(count, np.int64)
    for sample, code in cues:
        line[sample : sample + width] = code
    return line


def mne_raw(take, first_sample=0):
    """With the take's line as a stimulus channel, or else its cues as annotations."""
    names, types, values = list(LABELS), ["eeg"] * len(LABELS), take.signal.T * 1e-6
    if take.line is not None:
        names, types, values = [*names, "STI 014"], [*types, "stim"], np.vstack([values, take.line])
    info = mne.create_info(names, RATE_HZ, types)
    raw = mne.io.RawArray(values, info, first_sample, verbose="error")
    if take.line is None:
        onsets = [sample / RATE_HZ for sample, _ in take.cues]
        raw.set_annotations(mne.Annotations(onsets, 0, [str(code) for _, code in take.cues]))
    return raw


def through_mne(path, take):
    if ".fif" in path.name:
        mne_raw(take, first_sample=500).save(path, verbose="error")
    else:
        mne_raw(take).export(path, verbose="error")


def edf(path, take, others=(), annotations=None):
    """`others` holds (label, values, rate, options) for signals beside the EEG."""
    file, signal = (Bdf, BdfSignal) if path.suffix == ".bdf" else (Edf, EdfSignal)
    signals = [
        signal(values, RATE_HZ, label=label, physical_dimension="uV")
        for label, values in zip(LABELS, take.signal.T, strict=True)
    ]
    if take.line is not None:
        others = [("Status" if file is Bdf else "Trigger", take.line, RATE_HZ, {}), *others]
    for label, values, rate_hz, options in others:
        signals.append(signal(np.asarray(values, float), rate_hz, label=label, **options))
    file(signals, annotations=annotations).write(path)


def edf_with_fast_line(path, take):
    others = [("Trigger", np.repeat(take.line, 4), 4 * RATE_HZ, {})]
    edf(path, Take(take.signal, take.cues), others)


def xdf(path, take, streams=()):
    """`streams` holds (header, seconds from the start, rows)."""
    labels, values = LABELS, take.signal
    if take.line is not None:
        labels, values = (*labels, "TRIGGER"), np.column_stack([values, take.line])
    with XdfWriter(path) as writer:
        eeg = writer.add_stream(eeg_header(labels=labels))
        for start in range(0, len(values), 1000):
            part = np.s_[start : start + 1000]
            writer.write_samples(eeg, 100 + take.times[part], values[part])
        for header, times_s, rows in streams:
            writer.write_samples(writer.add_stream(header), 100 + np.array(times_s), rows)
    return path


def text_stream(name, cues):
    header = StreamHeader(name, "Markers", 1, 0, "string")
    return header, [sample / RATE_HZ for sample, _ in cues], [[str(code)] for _, code in cues]


def xdf_with_markers(path, take):
    xdf(path, take, [text_stream("cues", take.cues)])


def xdf_with_line_stream(path, take):
    header = StreamHeader("port", "Markers", 1, 0, "double64")  # It declares no rate.
    xdf(path, Take(take.signal, take.cues), [(header, take.times, take.line[:, None])])


def xdf_with_one_hot(path, take):
    names = sorted({str(code) for _, code in take.cues})
    header = StreamHeader("player", "annotations", len(names), 0, "double64", labels=tuple(names))
    rows = [[-1.0 if name == str(code) else 0.0 for name in names] for _, code in take.cues]
    xdf(path, take, [(header, [sample / RATE_HZ for sample, _ in take.cues], rows)])


def eeglab(path, take, more_events=(), trials=1):
    """`more_events` holds (type, latency from 1, duration)."""
    labels, values = list(LABELS), take.signal.T
    events = list(more_events)
    if take.line is None:
        events += [(float(code), sample + 1.0, np.empty(0)) for sample, code in take.cues]
    else:
        labels, values = [*labels, "Trigger"], np.vstack([values, take.line])
    fields = [(name, object) for name in ("type", "latency", "duration")]
    values.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    stored = {
        "data": path.with_suffix(".fdt").name,
        "srate": float(RATE_HZ),
        "nbchan": len(labels),
        "pnts": values.shape[1] // trials,
        "trials": trials,
        "chanlocs": np.array([(label,) for label in labels], [("labels", object)]),
        "event": np.array(sorted(events, key=lambda event: event[1]), fields),
    }
    savemat(path, {"EEG": stored}, appendmat=False)


def gdf(path, take, event_rate_hz=RATE_HZ):
    """Version 1.25 with float32 samples, in records of a second, and events without durations."""
    count, seconds = len(LABELS), len(take.signal) // RATE_HZ

    def each(code, value):
        return struct.pack(f"<{code}", value) * count

    fixed = struct.pack(
        "<8s160x16sq44xq3I",
        b"GDF 1.25",
        b"2021030409300000",
        256 + 256 * count,
        seconds,
        1,
        1,
        count,
    )
    channels = [
        b"".join(struct.pack("16s", label.encode()) for label in LABELS),
        each("80s", b""),
        each("8s", b"uV"),
        *(each(code, limit) for code in "dq" for limit in (-1000, 1000)),
        each("80s", b""),
        each("I", RATE_HZ),
        each("I", 16),
        each("32s", b""),
    ]
    records = take.signal.reshape(seconds, RATE_HZ, count).swapaxes(1, 2).astype("<f4")
    positions = [1 + sample * event_rate_hz // RATE_HZ for sample, _ in take.cues]
    events = struct.pack(
        f"<II{len(positions)}I{len(positions)}H",
        1 + (event_rate_hz << 8),
        len(positions),
        *positions,
        *(code for _, code in take.cues),
    )
    path.write_bytes(b"".join([fixed, *channels, records.tobytes(), events]))


def bci2000(path, take):
    lines = [
        "[ State Vector Definition ]",
        "StimulusCode 16 0 0 0",
        "[ Parameter Definition ]",
        f"Source int SamplingRate= {RATE_HZ}Hz",
    ]
    first = f"BCI2000V= 1.1 HeaderLen= 256 SourceCh= {len(LABELS)} StatevectorLen= 2"
    header = "\r\n".join([f"{first} DataFormat= float32", *lines]).ljust(254) + "\r\n"
    frames = np.zeros(len(take.signal), [("eeg", "<f4", len(LABELS)), ("state", "<u2")])
    frames["eeg"], frames["state"] = take.signal, take.line
    path.write_bytes(header.encode() + frames.tobytes())


def _rows(columns, separator):
    cells = [
        np.char.mod("%.4f", column) if column.dtype.kind == "f" else column for column in columns
    ]
    return [separator.join(row) for row in np.column_stack(cells).astype(str).tolist()]


def openbci(path, take):
    count = len(take.signal)
    names = [
        "Sample Index",
        *(f"EXG Channel {number}" for number in range(len(LABELS))),
        *("Accel Channel 0", "Other", "Timestamp", "Marker Channel", "Timestamp (Formatted)"),
    ]
    columns = [np.arange(count) % 256, *take.signal.T, np.full(count, 0.98), np.full(count, 192)]
    columns += [
        1.7e9 + take.times,
        take.line.astype(float),
        np.full(count, "2023-11-14 22:13:20.000"),
    ]
    head = ["%OpenBCI Raw EXG Data", "%Number of channels = 8", f"%Sample Rate = {RATE_HZ} Hz"]
    path.write_text("\n".join([*head, ", ".join(names), *_rows(columns, ", "), ""]))


def brainflow(path, take):
    """A Cyton's 24 rows."""
    count = len(take.signal)
    others = np.random.default_rng(0).normal(0, 20, (13, count))
    columns = [np.arange(count) % 256.0, *take.signal.T, *others, 1.7e9 + take.times]
    path.write_text("\n".join([*_rows([*columns, take.line.astype(float)], "\t"), ""]))


def openvibe(path, take):
    """Each stimulation shares its row with another, in the last row of its epoch."""
    events = np.full(len(take.signal), ",,", "U60")
    for sample, code in take.cues:
        events[sample | 31] = (
            f"33282:{code},{sample / RATE_HZ - 0.01:.5f}:{sample / RATE_HZ:.5f},0:0"
        )
    names = [f"Time:{RATE_HZ}Hz", "Epoch", *LABELS, "Event Id", "Event Date", "Event Duration"]
    columns = [take.times, np.arange(len(take.signal)) // 32, *take.signal.T, events]
    path.write_text("\n".join([",".join(names), *_rows(columns, ","), ""]))


def named_table(path, take):
    columns = [take.times, *take.signal.T, take.line.astype(float)]
    path.write_text("\n".join([",".join(["time", *LABELS, "marker"]), *_rows(columns, ","), ""]))
