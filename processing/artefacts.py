"""Telling spoiled trials from ordinary ones."""

from collections.abc import Collection, Sequence

import numpy as np

from processing.arrays import Array, NamedArrays
from processing.errors import DataError
from processing.geometry.covariance import ledoit_wolf
from processing.geometry.spd import expm, logm, powm

STATE_FORMAT = 1
HISTORY_TRIALS = 20
# Whatever happens in more than the remaining share of recent trials has become usual, so a
# lasting change costs a few trials and can never lock the rest out.
USUAL_QUANTILE = 0.7
TRIALS_FOR_USUAL, TRIALS_FOR_POTATO = 3, 8
SWING_UV, FIRST_SWING_UV = 700.0, 2000.0  # both above a large blink
TIMES_USUAL = 4.0
POTATO_CHANNELS = 12
POTATO_Z = 3.0
# Very even data would otherwise make a potato so tight that a change of task falls outside it.
POTATO_MIN_STD = 0.17
POTATO_PASSES = 3
FLAT_UV = 1e-9


class ArtefactScreen:
    """The judge of whether a trial is spoiled, against the day's recent ones, flagged or not."""

    def __init__(
        self, labels: Sequence[str], rate_hz: float, state: NamedArrays | None = None
    ) -> None:
        self._rate_hz = rate_hz
        self._rows = np.linspace(0, len(labels) - 1, min(len(labels), POTATO_CHANNELS)).astype(int)
        # By trial, raw swing or band-passed RMS, and channel.
        self._levels_uv: Array = np.zeros((0, 2, len(labels)), np.float32)
        self._covariances: Array = np.zeros((0, len(self._rows), len(self._rows)), np.float32)
        if state and int(state["format"]) > STATE_FORMAT:
            raise DataError("A newer bcicoach stored this artefact screen; upgrade to read it.")
        if state and state["levels_uv"].shape[1:] == self._levels_uv.shape[1:]:
            self._levels_uv = np.array(state["levels_uv"])
            self._covariances = np.array(state["covariances"])

    def begin_run(self, new_day: bool) -> None:
        """Forget the history on a new day, when the cap sits differently."""
        if new_day:
            self._levels_uv, self._covariances = self._levels_uv[:0], self._covariances[:0]

    def state(self) -> NamedArrays:
        """The recent trials' levels and covariances, for the next run."""
        return {
            "format": np.array(STATE_FORMAT),
            "levels_uv": self._levels_uv,
            "covariances": self._covariances,
        }

    def judge(self, raw: Array, task: Array, left_out: Collection[int] = ()) -> str | None:
        """Why the trial is spoiled: "NaN", "flat", "amplitude" or "potato". None if it is not.

        `raw` is the unfiltered imagery period and `task` the band-passed task segment, both
        (channels, samples) in microvolts. The rows `left_out` count for nothing, now or later.
        """
        rms_uv = np.sqrt(np.einsum("ct,ct->c", task, task) / task.shape[1])
        used = ~np.isin(np.arange(len(task)), list(left_out))
        if not (rms_uv[used] < 1e15).all():
            return "NaN"
        sampled = used[self._rows]
        if rms_uv[self._rows[sampled]].max(initial=0) < FLAT_UV:
            return "flat"
        levels_uv = np.array([_swing_uv(raw, self._rate_hz), rms_uv], np.float32)
        levels_uv[:, ~used] = np.nan
        covariance = np.full(self._covariances.shape[1:], np.nan, np.float32)
        covariance[np.ix_(sampled, sampled)] = ledoit_wolf(task[self._rows[sampled]])
        reason = self._reason(levels_uv, covariance)
        self._levels_uv = np.concatenate([self._levels_uv, [levels_uv]])[-HISTORY_TRIALS:]
        self._covariances = np.concatenate([self._covariances, [covariance]])[-HISTORY_TRIALS:]
        return reason

    def _reason(self, levels_uv: Array, covariance: Array) -> str | None:
        history = self._levels_uv
        missing = np.isinf(levels_uv[0])
        if len(history) < TRIALS_FOR_USUAL:
            if missing.any():
                return "NaN"
            return "amplitude" if np.nanmedian(levels_uv[0]) > FIRST_SWING_UV else None
        # NaN, where an electrode was left out, sorts last and fails every comparison.
        places = USUAL_QUANTILE * ((~np.isnan(history)).sum(axis=0, keepdims=True) - 1) + 0.5
        usual_uv = np.take_along_axis(np.sort(history, axis=0), places.astype(int), 0)[0]
        if (missing & np.isfinite(usual_uv[0])).any():
            return "NaN"
        limits_uv = np.maximum(TIMES_USUAL * usual_uv, [[SWING_UV], [FLAT_UV]])
        if (levels_uv > limits_uv).any():
            return "amplitude"
        ordinary = self._covariances[~(history > limits_uv).any(axis=(1, 2))]
        shared = ~np.isnan((covariance + ordinary.sum(axis=0)).diagonal())
        if len(ordinary) < TRIALS_FOR_POTATO or not shared.any():
            return None
        rows, columns = np.ix_(shared, shared)
        z = potato_z(ordinary[:, rows, columns], covariance[rows, columns], POTATO_MIN_STD)
        return "potato" if z > POTATO_Z else None


def _swing_uv(raw: Array, rate_hz: float) -> Array:
    """Peak to peak within any half second, which drift hardly adds to; infinite if not finite."""
    starts = np.arange(0, raw.shape[1], max(1, round(rate_hz / 4)))
    highs, lows = np.maximum.reduceat(raw, starts, 1), np.minimum.reduceat(raw, starts, 1)
    later = np.minimum(np.arange(len(starts)) + 1, len(starts) - 1)
    with np.errstate(invalid="ignore"):
        swings = np.maximum(highs, highs[:, later]) - np.minimum(lows, lows[:, later])
    return np.where(swings < 1e30, swings, np.inf).max(axis=1)


def potato_z(history: Array, covariance: Array, min_std: float = 0.0) -> float:
    """How unusual a covariance (n, n) is among those of the history (trials, n, n).

    z = (log d - mean log d) / std log d, where d is the Riemannian distance to the mean of the
    history less its own outliers (the Riemannian potato; Barachant et al. 2013). It is pyRiemann's
    `Potato().fit(history).transform(covariance)`, with a bounded number of passes.
    """
    matrices = np.concatenate([history, [covariance]]).astype(float)
    kept = np.arange(len(matrices)) < len(history)
    whitener = powm(expm(logm(matrices[kept]).mean(axis=0)), -0.5)
    for _ in range(POTATO_PASSES):
        vectors = logm(whitener @ matrices @ whitener.T)
        step = vectors[kept].mean(axis=0)
        log_distances = np.log(np.linalg.norm(vectors - step, axis=(1, 2)) + 1e-3)
        std = max(log_distances[kept].std(), min_std, 1e-9)
        scores = (log_distances - log_distances[kept].mean()) / std
        if (scores[kept] < POTATO_Z).all():
            break
        kept &= scores < POTATO_Z
        whitener = expm(step / -2) @ whitener
    return float(scores[-1])
