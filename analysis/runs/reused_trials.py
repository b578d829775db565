"""Recognising EEG that is scored after it was trained on, whatever file it arrives in.

A copy may be renamed, rescaled, filtered, resampled, re-referenced or cut elsewhere. What survives
is the phase spectrum after each cue. With U and V two trials' spectra at unit modulus, shape
(channels, frequencies), their likeness is the phase transform of Knapp and Carter (1976):

    max over the lag τ of | mean(U · conj(V) · exp(2πi f τ)) |

It is near 1 for the same EEG, and near 0 for two trials of one person.
"""

import numpy as np
from numpy.typing import NDArray

from analysis.runs.recorded_run import RecordedRun
from protocols.messages.events import TrialEnded

SEGMENT_S = 2.0
FREQUENCIES_HZ = np.arange(5.0, 30.0, 1 / SEGMENT_S)
MOST_CHANNELS = 8
CLIP_MEDIANS = 4.0
# Converting a file moves its cues by a sample or two, and a causal filter delays its signal.
LAGS_S = np.linspace(-0.1, 0.1, 51)
# How far a trial's best match must stand above its usual one, which a cue-locked artefact raises.
MIN_LIKENESS = 0.55

Phases = NDArray[np.complex64]
_TURNS = np.exp(2j * np.pi * np.outer(FREQUENCIES_HZ, LAGS_S)).astype(np.complex64)


class TrainedTrials:
    """The trials that a decoder has learnt from, by their signal."""

    def __init__(self) -> None:
        self._phases: list[Phases] = []
        self._files: list[str] = []

    def take(self, run: RecordedRun, trial: TrialEnded, is_trained_on: bool) -> str | None:
        """The file of an earlier trial with this one's signal, if this one was scored."""
        if (phases := _phases(run, trial)) is None:
            return None
        twin = self._twin(phases) if trial.windows and self._phases else None
        if is_trained_on and twin is None:
            self._phases.append(phases)
            self._files.append(run.path.name)
        return twin

    def _twin(self, phases: Phases) -> str | None:
        products = np.einsum("tcf,cf->tf", np.array(self._phases), phases.conj())
        likeness = np.abs(products @ _TURNS).max(axis=1) / max(np.count_nonzero(phases), 1)
        best = int(likeness.argmax())
        stands_out = likeness[best] - np.median(likeness) > MIN_LIKENESS
        return self._files[best] if stands_out else None


def reuse_notice(twins: list[str], scored: int) -> str | None:
    """What to say of a run with these `twins`, one for each scored trial that was trained on."""
    if not twins:
        return None
    return (
        f"{len(twins)} of its {scored} scored trials were trained on: the same EEG came earlier, "
        f"in {', '.join(dict.fromkeys(twins))}. Its accuracy is too high to be believed. Score a "
        "recording that shares no trial with those before it."
    )


def _phases(run: RecordedRun, trial: TrialEnded) -> Phases | None:
    if trial.void or trial.cue_sample is None:
        return None
    length = run.setup.samples_in(SEGMENT_S)
    segment = np.nan_to_num(run.microvolts(trial.cue_sample, trial.cue_sample + length + 1))
    if segment.shape[1] <= length:
        return None
    segment = segment[np.unique(np.linspace(0, len(segment) - 1, MOST_CHANNELS).astype(int))]
    if len(segment) > 2:
        segment = np.diff(segment, axis=0)  # Bipolar channels do not depend on the reference.
    # Differencing and tapering keep offsets and drift from leaking into the band, and clipping
    # keeps two trials from looking alike because an electrode popped in each.
    slopes = np.diff(segment)
    limit = CLIP_MEDIANS * np.median(np.abs(slopes), axis=1, keepdims=True)
    tapered = slopes.clip(-limit, limit) * np.hanning(length)
    times_s = np.arange(length) / run.setup.rate_hz
    spectra = tapered @ np.exp(-2j * np.pi * np.outer(times_s, FREQUENCIES_HZ))
    return np.sign(spectra).astype(np.complex64)
