"""Where alpha power changes, by sLORETA on the template head (Sousa et al. 2017)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import mne
import numpy as np
from scipy.signal import get_window

from analysis.head.electrodes import has_position, standard_electrodes
from analysis.head.template import leadfield, source_grid
from analysis.spectral.epochs import Trials
from processing.arrays import Array
from processing.errors import DataError

FEWEST_ELECTRODES = 16
FEWEST_TRIALS = 6
SPACING_MM = 10.0
_SIGNAL_TO_NOISE = 3
_PERMUTATIONS = 1000


@dataclass(frozen=True, eq=False)
class SourceChange:
    """One band's change in standardised source power, from the baseline to the task."""

    band_hz: tuple[float, float]
    positions_mm: Array  # (sources, 3), MNI
    change: Array  # (sources,), in per cent of the baseline power of the strongest source
    p: Array  # (sources,), corrected for the number of sources
    labels: tuple[str, ...]  # The electrodes used, for `analysis.head.resolution.cap_resolution`.
    trials: int

    @property
    def peak(self) -> int:
        """The index of the source that changed most, up or down."""
        return int(np.abs(self.change).argmax())


def sloreta(
    trials: Trials,
    classes: Sequence[str] | None = None,
    bands_hz: Sequence[tuple[float, float]] = ((8.0, 10.0), (10.0, 12.0)),
    task_s: tuple[float, float] = (0.5, 1.5),
    baseline_s: tuple[float, float] = (-1.0, 0.0),
) -> list[SourceChange]:
    """The change in each band, over the trials of `classes` (by default, all) pooled.

    Channels without a 10-05 label are ignored. `p` is from a permutation test of each trial's
    log power ratio, by the largest t. It shows that power changed, and not where: leakage makes
    much of the brain significant together. The periods must be equally long.
    """
    placed = [has_position(label) for label in trials.labels]
    chosen = [classes is None or name in classes for name in trials.classes]
    _check_enough(sum(placed), sum(chosen))
    if not np.isclose(np.diff(task_s), np.diff(baseline_s)).all():
        raise DataError("sLORETA needs a task period and a baseline of the same length.")
    for band_hz in bands_hz:
        trials.check_band(band_hz)
    samples_uv = trials.samples_uv[chosen][:, placed]
    periods = [samples_uv[..., trials.during(period)] for period in (task_s, baseline_s)]
    labels = tuple(label for label in trials.labels if has_position(label))
    sources_m, kernel = _inverse(labels)
    results = []
    for band_hz in bands_hz:
        task, baseline = (_power(kernel, period, trials.rate_hz, band_hz) for period in periods)
        change = 100 * (task - baseline).mean(axis=0) / baseline.mean(axis=0).max()
        p = mne.stats.permutation_t_test(
            np.log(task / baseline), _PERMUTATIONS, rng=0, verbose="error"
        )[1]
        results.append(SourceChange(band_hz, 1000 * sources_m, change, p, labels, len(task)))
    return results


@lru_cache(maxsize=1)
def _inverse(labels: tuple[str, ...]) -> tuple[Array, Array]:
    sources_m = source_grid(SPACING_MM)
    return sources_m, sloreta_kernel(leadfield(standard_electrodes(labels).positions_m, sources_m))


def _check_enough(electrodes: int, trials: int) -> None:
    if electrodes < FEWEST_ELECTRODES:
        raise DataError(
            f"A source picture needs at least {FEWEST_ELECTRODES} electrodes with 10-05 labels, "
            f"and there are {electrodes}."
        )
    if trials < FEWEST_TRIALS:
        raise DataError(
            f"A source picture needs at least {FEWEST_TRIALS} trials, and there are {trials}."
        )


def sloreta_kernel(gain: Array) -> Array:
    """The sLORETA inverse (sources, 3, electrodes) of a lead field (electrodes, sources, 3).

    With G the average-referenced lead field, the minimum-norm inverse is T = Gᵀ (G Gᵀ + λ I)⁻¹,
    where λ is the mean non-zero eigenvalue of G Gᵀ over the squared signal-to-noise ratio. Source
    i is whitened by its 3 × 3 block of the resolution matrix, so that its power for a scalp map x
    is (Tᵢ x)ᵀ (Tᵢ Gᵢ)⁻¹ (Tᵢ x) (Pascual-Marqui 2002). A lone dipole peaks at its true place.
    MNE divides by that block's trace instead, which lacks this property for free orientations.
    """
    gain = gain - gain.mean(axis=0)
    flat = gain.reshape(len(gain), -1)
    gram = flat @ flat.T
    loading = np.trace(gram) / (len(gram) - 1) / _SIGNAL_TO_NOISE**2
    solved = np.linalg.solve(gram + loading * np.eye(len(gram)), flat)
    estimate = solved.T.reshape(-1, 3, len(gram))
    return np.linalg.solve(np.linalg.cholesky(estimate @ gain.transpose(1, 0, 2)), estimate)


def _power(kernel: Array, samples_uv: Array, rate_hz: float, band_hz: tuple[float, float]) -> Array:
    """Power (trials, sources), summed over orientations and over the band in steps of 1 Hz."""
    count = samples_uv.shape[-1]
    cycles = np.outer(np.arange(count) / rate_hz, np.arange(band_hz[0], band_hz[1] + 1e-9))
    waves = get_window("hann", count)[:, None] * np.exp(-2j * np.pi * cycles)
    spectra = (samples_uv - samples_uv.mean(axis=-1, keepdims=True)) @ (waves / count)
    rows = kernel.reshape(-1, kernel.shape[-1])
    parts = np.concatenate([spectra.real, spectra.imag], axis=-1)
    return np.array([((rows @ trial) ** 2).reshape(len(kernel), -1).sum(axis=1) for trial in parts])
