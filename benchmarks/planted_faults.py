"""Faults planted in real EEG. Each function returns a changed copy of a run."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from acquisition.files.cues import find_cues, parse_events
from acquisition.files.recording import read_recording
from benchmarks.recordings import DATA, Files
from processing.arrays import Array
from processing.electrodes import position


@dataclass(frozen=True)
class CuedEeg:
    """A run as plain arrays. `cues` are (sample, class name), and imagery ends `trial_s` after."""

    samples_uv: Array
    rate_hz: float
    labels: tuple[str, ...]
    cues: tuple[tuple[int, str], ...]
    trial_s: float

    @property
    def times_s(self) -> Array:
        return np.arange(self.samples_uv.shape[1]) / self.rate_hz

    def save(self, path: Path) -> Path:
        """Write a FIF file, with the cues as annotations."""
        import mne

        info = mne.create_info(list(self.labels), self.rate_hz, "eeg")
        raw = mne.io.RawArray(1e-6 * self.samples_uv, info, verbose="error")
        samples, names = zip(*self.cues, strict=True)
        raw.set_annotations(mne.Annotations(np.array(samples) / self.rate_hz, 0, names))
        raw.save(path, fmt="double", overwrite=True, verbose="error")
        return path


def read_runs(files: Files) -> list[CuedEeg]:
    """The runs of a sequence, with any idle trials among their cues."""
    events = parse_events(f"{files.events},{files.idle}=idle" if files.idle else str(files.events))
    trial_s, runs = float(files.imagery.split(":")[1]), []
    for path in files.paths:
        recording = read_recording(DATA / path)
        layout = recording.layout
        cues = tuple((cue.sample, cue.name) for cue in find_cues(recording, events, trial_s))
        samples_uv = layout.to_microvolts(recording.raw[:])
        runs.append(CuedEeg(samples_uv, layout.rate_hz, layout.labels, cues, trial_s))
    return runs


def _noise(
    run: CuedEeg, rows: int, band_hz: tuple[float, float], rng: np.random.Generator
) -> Array:
    """Independent noise of unit RMS in a band, which ends at what the rate can carry."""
    edges_hz = band_hz[0], min(band_hz[1], 0.48 * run.rate_hz)
    sections = butter(2, edges_hz, "bandpass", fs=run.rate_hz, output="sos")
    noise = sosfilt(sections, rng.standard_normal((rows, len(run.times_s))))
    return noise / noise.std(axis=1, keepdims=True)


def _with_row(run: CuedEeg, row: int, start: int, values_uv: Array | float) -> CuedEeg:
    samples_uv = run.samples_uv.copy()
    samples_uv[row, start:] = values_uv
    return replace(run, samples_uv=samples_uv)


def with_hum(run: CuedEeg, start: int, mains_hz: float, rng: np.random.Generator) -> CuedEeg:
    """Hum of 100 to 300 µV peak on each channel, wavering by 30% and by 0.5 Hz."""
    frequency_hz = mains_hz + 0.5 * np.sin(2 * np.pi * run.times_s / 23)
    wave = np.sin(2 * np.pi * np.cumsum(frequency_hz) / run.rate_hz)
    wave *= 1 + 0.3 * _noise(run, 1, (0.1, 1), rng)[0]
    wave[:start] = 0
    return replace(
        run, samples_uv=run.samples_uv + rng.uniform(100, 300, (len(run.labels), 1)) * wave
    )


def with_loose(run: CuedEeg, start: int, row: int, rng: np.random.Generator) -> CuedEeg:
    """An electrode with 60 µV of broadband noise, and slow swings of 150 µV."""
    noise = 60 * _noise(run, 1, (1, 100), rng)[0] + 150 * _noise(run, 1, (0.1, 2), rng)[0]
    return _with_row(run, row, start, (run.samples_uv[row] + noise)[start:])


def with_dead(run: CuedEeg, start: int, row: int) -> CuedEeg:
    """An electrode that holds its last value."""
    return _with_row(run, row, start, run.samples_uv[row, start])


def without(run: CuedEeg, row: int) -> CuedEeg:
    """The run as if that electrode had never been put on."""
    labels = run.labels[:row] + run.labels[row + 1 :]
    return replace(run, samples_uv=np.delete(run.samples_uv, row, axis=0), labels=labels)


def with_muscle(run: CuedEeg, tasks: set[str], rng: np.random.Generator) -> CuedEeg:
    """Noise above 20 Hz during these tasks, strongest at the edge of the cap.

    Over the crown it is about 1.5 times each channel's own RMS at 32 to 45 Hz, and twice that at
    the edge. It varies from trial to trial.
    """
    sections = butter(4, (32, 45), "bandpass", fs=run.rate_hz, output="sos")
    noise = _noise(run, len(run.labels), (20, 200), rng)
    own = np.abs(sosfilt(sections, run.samples_uv - run.samples_uv[:, :1]))
    gain = np.median(own, axis=1) / np.median(np.abs(sosfilt(sections, noise)), axis=1)
    places = [position(label) for label in run.labels]
    heights = np.array([1 if at is None else at[2] / np.linalg.norm(at) for at in places])
    effort = np.zeros(len(run.times_s))
    for cue, name in run.cues:
        if name in tasks:
            effort[cue : cue + round(run.trial_s * run.rate_hz)] = rng.lognormal(0, 0.25)
    added = (gain * 1.5 * (2 - heights.clip(0, 1)))[:, np.newaxis] * noise * effort
    return replace(run, samples_uv=run.samples_uv + added)


def in_blocks(run: CuedEeg) -> CuedEeg:
    """The run with its labels sorted, so that each class has one block of the cues."""
    samples, names = zip(*(cue for cue in run.cues if cue[1] != "idle"), strict=True)
    return replace(run, cues=tuple(zip(samples, sorted(names), strict=True)))


def with_rest_for(run: CuedEeg, task: str) -> CuedEeg:
    """One task replaced by the person's own rest.

    Where the run has `idle` trials, they take its name. Otherwise each of its trials is written
    over with the rest before a cue of another task. Where pauses are long enough, its own is taken,
    less the last 2 s: cues may come in blocks, and another block's rest has drifted.
    """
    if any(name == "idle" for _, name in run.cues):
        kept = [(cue, task if name == "idle" else name) for cue, name in run.cues if name != task]
        return replace(run, cues=tuple(kept))
    samples_uv, length = run.samples_uv.copy(), round(run.trial_s * run.rate_hz)
    sources = [cue for cue, name in run.cues if name != task and cue >= length]
    targets = [cue for cue, name in run.cues if name == task and cue + length <= len(run.times_s)]
    spared = round(2 * run.rate_hz)
    if np.diff([cue for cue, _ in run.cues]).min() >= 2 * length + spared:
        sources = [max(cue - spared, length) for cue in targets]
    for number, cue in enumerate(targets):
        source = sources[number % len(sources)]
        rest = run.samples_uv[:, source - length : source]
        # A straight line joins its ends to the signal around it, so that there is no step.
        steps = samples_uv[:, [cue, cue + length - 1]] - rest[:, [0, -1]]
        samples_uv[:, cue : cue + length] = rest + np.linspace(*steps.T, length).T
    return replace(run, samples_uv=samples_uv)
