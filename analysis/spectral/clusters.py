"""Welch spectra of three clusters of channels, and tests between classes (Sousa et al. 2017)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from mne.time_frequency import psd_array_welch

from analysis.head.electrodes import has_position
from analysis.spectral.epochs import Trials
from analysis.statistics.paired import PairedTests, friedman_wilcoxon
from processing.arrays import Array
from processing.errors import DataError

# A label's letters name its row. A 10-05 row between two clusters goes with the front one.
_ROWS = {
    "frontal": {"fp", "afp", "af", "aff", "f", "ffc", "fft", "fc", "ft", "fcc", "ftt"},
    "central": {"c", "t", "ccp", "ttp", "cp", "tp", "cpp", "tpp"},
    "parieto-occipital": {"p", "ppo", "po", "poo", "o", "oi", "i"},
}
_OLD_PARIETAL = {"t5", "t6"}
_HIGHEST_HZ = 45.0


@dataclass(frozen=True, eq=False)
class ClusterSpectra:
    """Power spectra by cluster of channels and by class.

    `table` has the columns `cluster`, `condition` (the class), `unit`, `frequency_hz` and
    `density_uv2_hz`. A unit is a participant, or a trial numbered from 0 within its class.
    `matched` says which units are compared with each other, and is NaN for those left over.
    """

    table: pd.DataFrame
    unit: str  # "trial" or "participant"


def channel_clusters(labels: Sequence[str]) -> dict[str, list[str]]:
    """The 10-05 labels of each cluster that has any, from front to back."""
    rows = {label: _row(label) for label in labels if has_position(label)}
    members = {name: [label for label in rows if rows[label] in _ROWS[name]] for name in _ROWS}
    return {name: found for name, found in members.items() if found}


def _row(label: str) -> str:
    name = label.casefold()
    return "p" if name in _OLD_PARIETAL else re.sub(r"(z|\d+h?)$", "", name)


def cluster_spectra(trials: Trials, task_s: tuple[float, float] = (0.5, 1.5)) -> ClusterSpectra:
    """One participant's spectrum in each trial, as the mean over each cluster's channels.

    Welch's method with half-overlapping Hamming windows of 1 s, so the paper's period holds one.
    Frequencies are whole numbers from 1 to 45 Hz, or as far as the rate allows.
    """
    clusters = channel_clusters(trials.labels)
    if not clusters:
        raise DataError("Cluster spectra need channels with 10-05 labels, such as Fz, C3 or Oz.")
    task = trials.during(task_s)
    second = round(trials.rate_hz)
    length = min(second, int(task.sum()))
    tables, matched = [], _matched_sets(trials)
    for condition in trials.class_names:
        density, frequencies_hz = psd_array_welch(
            trials.of_class(condition)[..., task],
            trials.rate_hz,
            fmin=0.5,
            fmax=_HIGHEST_HZ + 0.5,
            n_fft=second,
            n_per_seg=length,
            n_overlap=length // 2,
            verbose="error",
        )
        for cluster, members in clusters.items():
            mean = density[:, np.isin(trials.labels, members)].mean(axis=1)
            levels = [[cluster], [condition], range(len(mean)), frequencies_hz.round()]
            names = ["cluster", "condition", "unit", "frequency_hz"]
            index = pd.MultiIndex.from_product(levels, names=names)
            table = pd.Series(mean.ravel(), index, name="density_uv2_hz").reset_index()
            own = matched[np.equal(trials.classes, condition)]
            tables.append(table.assign(matched=own[table["unit"]]))
    return ClusterSpectra(pd.concat(tables, ignore_index=True), "trial")


def _matched_sets(trials: Trials) -> Array:
    """For each trial, the number of its set, or NaN. A set is neighbours, one of each class.

    Going through a run, a set is closed as soon as every class has come, with the latest trial of
    each. So no drift, between runs or within one, has time to pass for a difference.
    """
    matched, sets, classes = np.full(len(trials.classes), np.nan), 0, len(trials.class_names)
    for run in set(trials.runs):
        latest: dict[str, int] = {}
        for index in np.flatnonzero(np.equal(trials.runs, run)).tolist():
            latest[trials.classes[index]] = index
            if len(latest) == classes:
                matched[[*latest.values()]] = sets
                latest, sets = {}, sets + 1
    return matched


def group_spectra(participants: Sequence[ClusterSpectra]) -> ClusterSpectra:
    """Several participants' spectra, each averaged over their trials."""
    if not participants:
        raise DataError("No participant has cluster spectra.")
    tables = [spectra.table.assign(unit=unit) for unit, spectra in enumerate(participants)]
    keys = ["cluster", "condition", "unit", "frequency_hz"]
    means = pd.concat(tables).groupby(keys, sort=False).mean().reset_index()
    return ClusterSpectra(means.assign(matched=means["unit"]), "participant")


def compare_classes(
    spectra: ClusterSpectra, band_hz: tuple[float, float] = (8.0, 12.0)
) -> dict[str, PairedTests]:
    """Friedman and Wilcoxon tests of the band's mean density, for each cluster.

    Within one participant, they compare neighbouring trials of the same run.
    As in the paper, there is no correction for the number of clusters.
    """
    band = spectra.table[spectra.table["frequency_hz"].between(*band_hz)]
    if band.empty:
        raise DataError(f"The spectra do not reach {band_hz[0]:g}-{band_hz[1]:g} Hz.")
    if band["matched"].isna().all():
        raise DataError("No run has trials of every class, and runs cannot be compared.")
    subject = "matched set" if spectra.unit == "trial" else spectra.unit
    band = band.rename(columns={"matched": subject})
    return {
        str(cluster): friedman_wilcoxon(rows, "density_uv2_hz", subject)
        for cluster, rows in band.groupby("cluster", sort=False)
    }
