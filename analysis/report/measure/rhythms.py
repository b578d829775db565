"""A session's ERD."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import resample_poly

from analysis.report.attempts import Missing, attempt
from analysis.runs.recorded_run import RecordedRun
from analysis.spectral.epochs import CuedEeg, cut_epochs, is_eog
from analysis.spectral.laplacian import surface_laplacian
from analysis.spectral.time_frequency import BandErd, TimeFrequency, band_erd, erd_maps
from processing.errors import DataError
from protocols.definition.schema import Protocol

MU_HZ = (8.0, 13.0)
_WAVELET_MARGIN_S = 0.5
_LOWEST_RATE_HZ = 100.0  # The maps end at 35 Hz.


@dataclass(frozen=True, eq=False)
class Rhythms:
    """A session's ERD in the mu band, in the recording's reference and as a surface Laplacian.

    The `maps` over time and frequency are of the Laplacian, where the cap allows one.
    """

    mu: BandErd
    laplacian: BandErd | Missing
    maps: TimeFrequency | Missing | None
    epoch_s: tuple[float, float]
    baseline_s: tuple[float, float]
    notices: tuple[str, ...]


def widest_protocol(runs: Sequence[RecordedRun]) -> Protocol:
    """The last protocol among those with most classes: a screening's, and not its pair's."""
    return max((run.setup.protocol for run in reversed(runs)), key=lambda it: len(it.classes))


def classes_after_rest(protocol: Protocol) -> list[str]:
    """The classes that have a baseline. An interleaved trial follows another task instead."""
    return [task.name for task in protocol.classes if not task.interleaved_s]


def cued_eeg(run: RecordedRun, classes: Sequence[str], with_eog: bool = False) -> CuedEeg:
    """The run's trials of these classes, less those that are void or flagged as artefacts.

    With EOG the flagged ones stay, since ICA is about to clean them.
    """
    layout = run.layout
    samples_uv, labels = run.microvolts(), list(layout.labels)
    if with_eog and layout.eog_labels:
        samples_uv = np.vstack([samples_uv, layout.eog_to_microvolts(run.recording.raw)])
        labels += [label if is_eog(label) else f"EOG {label}" for label in layout.eog_labels]
    samples_uv = samples_uv.astype(np.float32)
    # No epoch may span a long gap.
    samples_uv[:, [g.at for g in run.gaps if g.long and 0 <= g.at < run.samples]] = np.nan
    kept = [
        (at, t.cue)
        for at, t in run.outcome.cued
        if t.cue in classes and (with_eog or not t.artefact)
    ]
    cues = [sample for sample, _ in kept], [name for _, name in kept]
    return CuedEeg(samples_uv, labels, run.setup.rate_hz, *cues)


def measure_rhythms(runs: list[RecordedRun], maps: bool) -> Rhythms:
    """The ERD of these runs' clean trials together."""
    if not (runs := [run for run in runs if run.outcome.cued]):
        raise DataError("No imagery trial was finished.")
    protocol = widest_protocol(runs)
    rest_s, imagery_s = protocol.signal.rest_s, protocol.signal.imagery_s
    # The middle half of rest, clear of the epoch's edge and of the response to the cue.
    quarter_s = (rest_s[1] - rest_s[0]) / 4
    baseline_s = (rest_s[0] + quarter_s, rest_s[1] - quarter_s)
    epoch_s = (
        min(baseline_s[0], imagery_s[0]) - _WAVELET_MARGIN_S,
        max(baseline_s[1], imagery_s[1]) + _WAVELET_MARGIN_S,
    )
    classes = classes_after_rest(protocol)
    trials = cut_epochs([_decimated(cued_eeg(run, classes)) for run in runs], *epoch_s)
    flagged = sum(
        t.cue in classes and bool(t.artefact) for run in runs for _, t in run.outcome.cued
    )
    notices = [f"Left out as artefacts: {flagged} trial(s)."] if flagged else []
    faulty = {label for run in runs for label in run.bad_channels}
    local = attempt(surface_laplacian, trials, faulty)
    sharpest = trials if isinstance(local, Missing) else local
    return Rhythms(
        band_erd(trials, MU_HZ, imagery_s, baseline_s),
        local if isinstance(local, Missing) else band_erd(local, MU_HZ, imagery_s, baseline_s),
        attempt(erd_maps, sharpest, baseline_s=baseline_s) if maps else None,
        epoch_s,
        baseline_s,
        (*notices, *trials.notices),
    )


def _decimated(signal: CuedEeg) -> CuedEeg:
    """The wavelets' cost grows with the rate, and they are most of a report's."""
    if (factor := int(signal.rate_hz // _LOWEST_RATE_HZ)) < 2:
        return signal
    rows = [
        resample_poly(row.astype(float), 1, factor, padtype="edge") for row in signal.samples_uv
    ]
    return replace(
        signal,
        samples_uv=np.array(rows),
        rate_hz=signal.rate_hz / factor,
        cue_samples=[round(sample / factor) for sample in signal.cue_samples],
    )
