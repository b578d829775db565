"""Real muscle and eye activity, taken from PhysioNet recordings and added to others' trials."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np
from scipy.linalg import eigh
from scipy.signal import butter, find_peaks, resample_poly, sosfiltfilt
from scipy.signal.windows import tukey

from acquisition.files.recording import read_recording
from benchmarks.planted_faults import CuedEeg
from benchmarks.recordings import DATA
from processing.arrays import Array
from processing.electrodes import nearest_rows

DONOR_HZ = 160
REACTION_S = 0.3
# A cap without names is taken to sit where OpenBCI's manual puts its electrodes.
UNNAMED_PLACES = "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4"


@dataclass(frozen=True)
class Artefact:
    """A stretch of one artefact on the donors' 64 electrodes, at their rate."""

    samples_uv: Array

    def mirrored(self) -> "Artefact":
        """The same on the other side of the head."""
        labels = _donor("S001R04")[1]
        other = [re.sub(r"\d+", lambda n: str((int(n[0]) - 1 ^ 1) + 1), it) for it in labels]
        return Artefact(self.samples_uv[[labels.index(it) for it in other]])

    def on_both_sides(self) -> "Artefact":
        """Itself and its mirror image, out of step."""
        return Artefact(self.samples_uv + self.mirrored().samples_uv[:, ::-1])

    def on_cap(self, labels: Sequence[str], rate_hz: float) -> Array:
        """As another cap would record it."""
        donors, places = _donor("S001R04")[1], UNNAMED_PLACES.split()
        rows = [
            (nearest_rows(donors, [label]) or nearest_rows(donors, [places[row % len(places)]]))[0]
            for row, label in enumerate(labels)
        ]
        ratio = Fraction(rate_hz / DONOR_HZ).limit_denominator(64)
        return resample_poly(self.samples_uv[rows], ratio.numerator, ratio.denominator, axis=1)


@cache
def _donor(name: str) -> tuple[Array, tuple[str, ...]]:
    recording = read_recording(DATA / "eegmmidb" / f"{name}.edf")
    return recording.layout.to_microvolts(recording.raw[:]), recording.layout.labels


def _in_band(name: str, low_hz: float, high_hz: float) -> Array:
    sections = butter(4, (low_hz, high_hz), "bandpass", fs=DONOR_HZ, output="sos")
    return sosfiltfilt(sections, _donor(name)[0])


def _row(label: str) -> int:
    return _donor("S001R04")[1].index(label)


def _excess(during: Array, otherwise: Array) -> Array:
    """The three sources whose power is greatest `during`, relative to `otherwise`."""
    usual = np.cov(otherwise)
    filters = eigh(np.cov(during), usual)[1][:, -3:]
    return usual @ filters @ (filters.T @ during)


@cache
def muscle() -> Artefact:
    """The muscle above the left ear, which S002 tensed now and then in run 11."""
    shape = (64, 120, DONOR_HZ)
    fast, whole = (
        _in_band("S002R11", low_hz, 79)[:, : 120 * DONOR_HZ].reshape(shape) for low_hz in (32, 8)
    )
    level = fast[_row("CP5")].std(axis=1)
    level /= np.median(level)
    return Artefact(_excess(*(whole[:, it].reshape(64, -1) for it in (level > 3, level <= 1))))


@cache
def closed_eyes() -> Artefact:
    """What S015's minute with closed eyes has, and the minute with open eyes lacks."""
    return Artefact(_excess(*(_in_band(f"S015R0{run}", 6, 30)[:, :9600] for run in (2, 1))))


@cache
def blinks() -> Artefact:
    """S001's blinks, one after another, about one a second."""
    slow = _in_band("S001R04", 0.5, 30)
    front = slow[_row("Fpz")]
    peaks = find_peaks(front[80:-80], height=150, distance=100)[0] + 80
    course = np.concatenate([front[at - 80 : at + 80] * tukey(160) for at in peaks])
    return Artefact(np.outer(slow[:, peaks].mean(axis=1) / front[peaks].mean(), course))


@cache
def glances() -> Artefact:
    """Looks to the left and back, of 200 µV between F7 and F8, which is about 15 degrees.

    Their spread over the scalp is that of S001's sideways eye movements. Their course is made up.
    """
    slow = _in_band("S001R04", 0.5, 4)
    causes = [slow[_row("F7")] - slow[_row("F8")], slow[_row("Fpz")], slow[_row("Cz")]]
    spread = np.linalg.lstsq(np.transpose(causes), slow.T)[0][0]
    stays = np.random.default_rng(0).uniform(0.3, 0.9, 80) * DONOR_HZ
    course = np.repeat(np.arange(80) % 2, stays.astype(int))
    saccade = np.hanning(9)
    return Artefact(np.outer(spread, 200 * np.convolve(course, saccade / saccade.sum())))


def with_artefacts(
    run: CuedEeg, by_task: Mapping[str, Artefact], gain: float, rng: np.random.Generator
) -> CuedEeg:
    """The run with a piece of each task's artefact in its trials, never twice equally strong."""
    samples_uv = run.samples_uv.copy()
    sources = {task: it.on_cap(run.labels, run.rate_hz) for task, it in by_task.items()}
    length = round((run.trial_s - REACTION_S) * run.rate_hz)
    for cue, task in run.cues:
        if task in sources:
            first = rng.integers(sources[task].shape[1] - length)
            piece = sources[task][:, first : first + length] * tukey(length, 0.1)
            target = samples_uv[:, cue + round(REACTION_S * run.rate_hz) :][:, :length]
            target += gain * rng.lognormal(0, 0.2) * piece[:, : target.shape[1]]
    return replace(run, samples_uv=samples_uv)


def with_shuffled_cues(run: CuedEeg, rng: np.random.Generator) -> CuedEeg:
    """The run of someone who has no control, whoever recorded it."""
    samples, names = zip(*run.cues, strict=True)
    return replace(run, cues=tuple(zip(samples, rng.permutation(names).tolist(), strict=True)))


def on_electrodes(run: CuedEeg, labels: Sequence[str], named: bool = True) -> CuedEeg:
    """The run as a smaller cap would have recorded it, with or without the electrodes' names."""
    rows = [run.labels.index(label) for label in labels]
    names = labels if named else [f"Ch{number}" for number in range(1, len(rows) + 1)]
    return replace(run, samples_uv=run.samples_uv[rows], labels=tuple(names))
