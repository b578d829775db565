"""Signals, stamps and files with known contents."""

import numpy as np

from acquisition.header import StreamHeader
from acquisition.xdf.writer import XdfWriter

LABELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")
MARKERS = StreamHeader("cues", "Markers", 1, 0, "string")


def eeg_uv(channels=8, rate_hz=250, seconds=4, seed=0):
    """(samples, channels) of 1/f noise and an alpha rhythm, about 15 µV in all."""
    rng = np.random.default_rng(seed)
    count = round(rate_hz * seconds)
    frequencies = np.fft.rfftfreq(count, 1 / rate_hz)[:, None]
    spectrum = np.fft.rfft(rng.normal(size=(count, channels)), axis=0)
    noise = np.fft.irfft(spectrum / np.sqrt(np.maximum(frequencies, 1)), count, axis=0)
    phase = 2 * np.pi * 10 * np.arange(count)[:, None] / rate_hz + rng.uniform(0, 6, channels)
    return 14 * noise / noise.std() + 7 * np.sin(phase)


def eeg_header(rate_hz=250, labels=LABELS, unit="microvolts", **more):
    return StreamHeader(
        "amp", "EEG", len(labels), rate_hz, labels=labels, units=(unit,) * len(labels), **more
    )


def even_stamps(rate_hz, seconds):
    return 1000 + np.arange(round(rate_hz * seconds)) / rate_hz


def burst_stamps(rate_hz, seconds, burst_s):
    """Each sample stamped as it is handed over, a burst at a time."""
    index, size = np.arange(round(rate_hz * seconds)), round(burst_s * rate_hz)
    late_s = np.random.default_rng(1).uniform(0, 0.01, len(index))[index // size]
    return 1000 + (index // size + 1) * size / rate_hz + late_s + index % size * 1e-5


def chunk_stamps(true_hz, declared_hz, seconds, size, jitter_s=0.002):
    """As liblsl stamps a chunk: the last sample now, and the others back from it."""
    index = np.arange(round(true_hz * seconds))
    late_s = np.random.default_rng(2).uniform(0, jitter_s, len(index))[index // size]
    return 1000 + (index // size + 1) * size / true_hz + late_s + index % size / declared_hz


def write_session(path, header, values, stamps, markers=(), chunk=125):
    """`markers` holds (the sample that it arrives with, its stamp, its text)."""
    with XdfWriter(path) as writer:
        eeg, cues = writer.add_stream(header), writer.add_stream(MARKERS)
        for start in range(0, len(values), chunk):
            writer.write_samples(eeg, stamps[start : start + chunk], values[start : start + chunk])
            for sample, stamp, text in markers:
                if start <= sample < start + chunk:
                    writer.write_samples(cues, [stamp], [[text]])
    return path
