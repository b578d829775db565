"""Removing blinks and eye movements by independent component analysis (ICA)."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from analysis.spectral.epochs import CuedEeg, is_eog, live_labels
from processing.arrays import Array
from processing.errors import DataError

FEWEST_CHANNELS = 6
_SHORTEST_S = 30
_MOST_COMPONENTS = 20
_MOST_SAMPLES = 40_000
_FIT_RATE_HZ = 100.0
_LEAST_CORRELATION = 0.5
_LEAST_SLOW_SHARE = 0.6
_ITERATIONS = 300
_PROXY = re.compile(r"fp[12z]|af[3478]", re.IGNORECASE)
_NEAR_EYES = re.compile(r"(fp|af).*|f(7|8|9|10)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class EogRemoval:
    """A session's runs without their eye components, and what was taken out."""

    runs: tuple[CuedEeg, ...]  # As given, less the eye components. EOG channels are untouched.
    labels: tuple[str, ...]  # The EEG channels that were cleaned.
    references: tuple[str, ...]  # The EOG channels or their proxies.
    patterns_uv: Array  # (removed components, labels): the scalp map of one standard deviation.
    correlations: tuple[float, ...]  # Of each removed component with its best reference.
    notices: tuple[str, ...]  # What was done, as sentences for a report.


def remove_eog(runs: Sequence[CuedEeg]) -> EogRemoval:
    """Fit one ICA to the runs of a session, and subtract its eye components from each.

    A component is of the eyes if it correlates at least 0.5 with an EOG channel and has 60% of
    its 1-40 Hz power below 5 Hz, which spares frontal alpha. Without EOG channels, those of the
    forehead stand in, and the component's map must also peak near the eyes.
    """
    labels = live_labels(runs)
    eeg = [label for label in labels if not is_eog(label)]
    eog = [label for label in labels if is_eog(label)]
    references = eog or [label for label in eeg if _PROXY.fullmatch(label)]
    if not references:
        raise DataError(
            "Eye artefacts cannot be identified without an EOG channel or a forehead channel "
            "such as Fp1 or Fp2."
        )
    training = _training_data(runs, labels)
    ica = _fit(training, len(eeg))
    sources = ica.get_sources(training).get_data()
    filtered_uv = training.get_data()
    maps_uv = sources @ filtered_uv[[labels.index(label) for label in eeg]].T
    maps_uv /= sources.std(axis=1, keepdims=True) * sources.shape[1]
    eyes = filtered_uv[[labels.index(label) for label in references]]
    correlations = np.abs(np.corrcoef(sources, eyes)[: len(sources), len(sources) :]).max(axis=1)
    removed = [
        int(component)
        for component in np.flatnonzero(correlations >= _LEAST_CORRELATION)
        if _slow_share(sources[component]) >= _LEAST_SLOW_SHARE
        and (eog or _NEAR_EYES.fullmatch(eeg[np.abs(maps_uv[component]).argmax()]))
    ]
    return EogRemoval(
        tuple(_subtract(run, ica, removed, labels) for run in runs),
        tuple(eeg),
        tuple(references),
        maps_uv[removed],
        tuple(correlations[removed].tolist()),
        _notices(len(removed), ica, references, proxies=not eog),
    )


def _raw(samples_uv: Array, rate_hz: float) -> Any:
    # ICA does not depend on the unit, and EOG takes part in it as EEG does.
    info = mne.create_info(len(samples_uv), rate_hz, "eeg")
    return mne.io.RawArray(samples_uv, info, verbose="error")


def _training_data(runs: Sequence[CuedEeg], labels: list[str]) -> Any:
    """All runs at 1-40 Hz, end to end, without their missing samples."""
    pieces = []
    for run in runs:
        samples_uv = run.pick(labels)
        samples_uv = samples_uv[:, np.isfinite(samples_uv).all(axis=0)]
        if samples_uv.shape[1] >= 5 * run.rate_hz:
            raw = _raw(samples_uv - samples_uv.mean(axis=1, keepdims=True), run.rate_hz)
            raw.resample(_FIT_RATE_HZ, verbose="error").filter(1, 40, verbose="error")
            pieces.append(raw.get_data())
    if sum(piece.shape[1] for piece in pieces) < _SHORTEST_S * _FIT_RATE_HZ:
        raise DataError(f"Removing eye artefacts by ICA needs at least {_SHORTEST_S} s of EEG.")
    return _raw(np.hstack(pieces), _FIT_RATE_HZ)


def _fit(training: Any, eeg_channels: int) -> Any:
    variances = np.linalg.eigvalsh(np.cov(training.get_data()).reshape(len(training.ch_names), -1))
    rank = int(np.sum(variances > 1e-10 * variances[-1]))
    if min(rank, eeg_channels) < FEWEST_CHANNELS:
        raise DataError(
            f"Removing eye artefacts by ICA needs at least {FEWEST_CHANNELS} independent EEG "
            f"channels, and there are {min(rank, eeg_channels)}."
        )
    ica = mne.preprocessing.ICA(
        min(rank, _MOST_COMPONENTS), max_iter=_ITERATIONS, rng=0, verbose="error"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # It becomes a notice.
        return ica.fit(training, decim=1 + training.n_times // _MOST_SAMPLES, verbose="error")


def _slow_share(source: Array) -> float:
    power = np.abs(np.fft.rfft(source)) ** 2
    return float(power[np.fft.rfftfreq(len(source), 1 / _FIT_RATE_HZ) < 5].sum() / power.sum())


def _subtract(run: CuedEeg, ica: Any, removed: list[int], labels: list[str]) -> CuedEeg:
    if not removed:
        return run
    raw = ica.apply(_raw(run.pick(labels), run.rate_hz), exclude=removed, verbose="error")
    samples_uv = np.array(run.samples_uv, float)
    for label, cleaned in zip(labels, raw.get_data(), strict=True):
        if not is_eog(label):
            samples_uv[list(run.labels).index(label)] = cleaned
    return replace(run, samples_uv=samples_uv)


def _notices(removed: int, ica: Any, references: list[str], proxies: bool) -> tuple[str, ...]:
    notices = [f"ICA removed {removed} of {ica.n_components_} components as eye artefacts."]
    if proxies:
        notices.append(
            f"There is no EOG channel, so {', '.join(references)} stood in. Slow frontal brain "
            "activity may have been removed too."
        )
    if ica.n_iter_ >= _ITERATIONS:
        notices.append("The ICA did not fully converge, so some eye activity may remain.")
    return tuple(notices)
