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


def eeglab(path, take, more_events=(), trials=1, one_file=False):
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
    savemat(
        path,
        stored | {"data": values.astype("f4")} if one_file else {"EEG": stored},
        appendmat=False,
    )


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


def bci2000(path, take, states=None, parameters=(), stored="float32"):
    """`states` holds (bits, values) by name, packed one after another with no regard for bytes."""
    count = len(take.signal)
    states = states or {"StimulusCode": (16, pulses(count, take.cues, 50))}
    lines, columns = ["[ State Vector Definition ] "], []
    for name, (bits, values) in states.items():
        lines.append(f"{name} {bits} 0 {len(columns) // 8} {len(columns) % 8}")
        columns += [np.asarray(values) >> bit & 1 for bit in range(bits)]
    vectors = np.packbits(np.transpose(columns), axis=1, bitorder="little")
    lines += ["[ Parameter Definition ] ", f"Source int SamplingRate= {RATE_HZ}Hz 256 1 % // rate"]
    lines += [f"Source:Signal%20Properties list {it} // a comment" for it in parameters]
    first = f"BCI2000V= 1.1 HeaderLen= 2048 SourceCh= 8 StatevectorLen= {vectors.shape[1]}"
    header = "\r\n".join([f"{first} DataFormat= {stored}", *lines, ""]).ljust(2046) + "\r\n"
    frames = np.hstack([take.signal.astype(stored, order="C").view("u1"), vectors])
    path.write_bytes(header.encode() + frames.tobytes())


def _counts(take, dtype):
    """Hundredths of a microvolt."""
    return np.rint(100 * take.signal).astype(dtype, order="C")


def neuroscan(path, take, dtype="<i2", block=1, stated=None, flagged=(), labels=LABELS):
    """`flagged` holds (sample, the high half of an event's flags). Each baseline is 7 counts."""
    counts = _counts(take, dtype) + 7
    head = bytearray(900 + 75 * len(labels))
    struct.pack_into("10s12s", head, 225, b"03/04/21", b"09:30:00")
    struct.pack_into("<H4xH", head, 370, len(labels), RATE_HZ)
    struct.pack_into("<i", head, 864, len(counts) if stated is None else stated)
    block_bytes = block * counts.itemsize if block > 1 else 1
    struct.pack_into("<I4xi", head, 886, len(head) + counts.nbytes, block_bytes)
    for index, label in enumerate(labels):
        entry = (label.encode(), index % 3, index // 3, 7, 1.024, 2)
        struct.pack_into("<10s9x2f20xh10xf8xf", head, 900 + 75 * index, *entry)
    events = sorted([(*cue, 0) for cue in take.cues] + [(at, 0, it << 4) for at, it in flagged])
    table = b"".join(
        struct.pack("<HxBI11x", code, flags, len(head) + (sample + 1) * counts[0].nbytes)
        for sample, code, flags in events
    )
    body = counts.reshape(-1, block, len(labels)).swapaxes(1, 2).tobytes()
    path.write_bytes(head + body + struct.pack("<BII", 2, len(table), 0) + table)


def persyst(path, take, more=(), header_bytes=0):
    data = path.with_suffix(".dat")
    data.write_bytes(bytes(header_bytes) + _counts(take, "<i2").tobytes())
    lines = ["[FileInfo]", f"File={data.name}", "FileType=Interleaved", f"SamplingRate={RATE_HZ}"]
    lines += [f"HeaderLength={header_bytes}", "Calibration=0.01", "WaveformCount=8", "DataType=0"]
    lines += ["[ChannelMap]", *(f"{it}-Ref={number}" for number, it in enumerate(LABELS, 1))]
    lines += ["[Comments]", *(f"{at / RATE_HZ},0,0,100,{code}" for at, code in take.cues), *more]
    path.write_text("\n".join(lines))


def nicolet(path, take):
    fields = {"start_ts": "2010-01-01 10:00:00.000", "sample_freq": RATE_HZ}
    fields |= {"num_samples": len(take.signal), "conversion_factor": 0.01}
    fields |= {"elec_names": f"[{','.join(LABELS)}]"}
    path.with_suffix(".head").write_text("".join(f"{key}={it}\n" for key, it in fields.items()))
    _counts(take, "<i2").tofile(path)


def nedf(path, take):
    """Samples of three bytes and a trigger of four, in blocks of five."""
    montage = "".join(f"<Channel>{label}</Channel>" for label in LABELS)
    xml = (
        "<nedf><NEDFversion>1.4</NEDFversion><EEGSettings><TotalNumberOfChannels>8"
        f"</TotalNumberOfChannels><EEGSamplingRate>{RATE_HZ}</EEGSamplingRate><EEGMontage>{montage}"
        f"</EEGMontage><NumberOfRecordsOfEEG>{len(take.signal)}</NumberOfRecordsOfEEG>"
        "</EEGSettings><NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer></nedf>"
    )
    counts = np.rint(take.signal * 1e-6 * 6 * 8388607 / 2.4).astype(">i4", order="C")
    eeg = counts.view("u1").reshape(-1, 8, 4)[..., 1:].reshape(-1, 24)
    rows = np.hstack([eeg, take.line.astype(">i4").view("u1").reshape(-1, 4)])
    blocks = (bytes(6) + rows[start : start + 5].tobytes() for start in range(0, len(rows), 5))
    path.write_bytes(xml.encode().ljust(10240, b"\0") + b"".join(blocks))


def nihon_kohden(path, take, pause_at=500):
    """Two blocks, of the electrodes F3 to P4, FZ and CZ."""
    content = bytearray(0x1800)
    struct.pack_into("<16s113x16sBI", content, 0, *[b"EEG-1100A V01.00"] * 2, 1, 0x400)
    content[0x17FE], content[0x400 + 17] = 1, 2
    for index, part in enumerate(np.split(take.signal, [pause_at])):
        struct.pack_into("<I", content, 0x400 + 18 + 20 * index, len(content))
        content += struct.pack("<26xHI6xB", RATE_HZ, len(part) * 10 // RATE_HZ, 8)
        content += b"".join(struct.pack("B9x", code) for code in (2, 3, 4, 5, 6, 7, 16, 17))
        counts = np.pad(np.rint(part * 10.24), ((0, 0), (0, 1))) + 0x8000
        content += counts.astype("<u2").tobytes()
    path.write_bytes(content)


def blackrock(path, take, pause_at=500):
    """Two packets, with 20 samples' time between them."""
    fixed = (b"NEURALCD", 2, 3, 314 + 66 * 8, 30_000 // RATE_HZ, 30_000, 2021, 3, 4, 4, 8)
    content = struct.pack("<8s2BI272x2I4H8xI", *fixed)
    for number, label in enumerate(LABELS):
        ranges = (-30_000, 30_000, -300, 300)
        content += struct.pack("<2sH16s2x4h16s20x", b"CC", number, label.encode(), *ranges, b"uV")
    for first, part in zip(
        (0, pause_at + 20), np.split(_counts(take, "<i2"), [pause_at]), strict=True
    ):
        content += struct.pack("<B2I", 1, first * 30_000 // RATE_HZ, len(part)) + part.tobytes()
    path.write_bytes(content)


def egi(path, take, epochs=(0,)):
    """Simple binary of 16 bits, with a column for each event's code."""
    count = len(take.signal)
    events = {f"DIN{code}": [at for at, it in take.cues if it == code] for _, code in take.cues}
    events["epoc"] = list(epochs)
    columns = [np.isin(np.arange(count), samples) for samples in events.values()]
    fixed = (2, 2021, 3, 4, 9, 30, 0, 0, RATE_HZ, 8, 1, 16, 512, count, len(events))
    head = struct.pack(">i6hi5hih", *fixed) + "".join(events).encode()
    rows = np.column_stack([np.rint(take.signal * 128), *columns])
    path.write_bytes(head + rows.astype(">i2").tobytes())


def eximia(path, take):
    """Its 60 electrodes repeat the take's eight."""
    counts = np.tile(take.signal / 0.07629510948348212, 8)
    counts[:, :4] = 0
    np.rint(counts).astype("<i2").tofile(path)


def _rows(columns, separator):
    form = separator.join("%.4f" if column.dtype.kind == "f" else "%s" for column in columns)
    return [form % row for row in zip(*(column.tolist() for column in columns), strict=True)]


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
