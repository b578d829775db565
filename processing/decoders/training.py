"""Fitting a decoder, scaling its bar, and testing it on trials that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, LabelledTrial, Model
from processing.decoders.examples import stratified_folds, without_silence
from processing.errors import DataError

# The bar is full for the strongest tenth of held-out windows.
BAR_PERCENTILE = 90
BAR_FOLDS = 4
# Folds are held out, newest first, until they hold this many trials.
BAR_TRIALS = 20


@dataclass(frozen=True)
class CrossValidation:
    """How a decoder did on trials that were held out of its fit.

    `true` and `predicted` hold a class for each trial that has any signal, in the order given.
    A trial is predicted as the class whose mean score over its windows is highest.
    """

    trial_accuracy: float
    window_accuracy: float
    true: tuple[int, ...]
    predicted: tuple[int, ...]
    folds: int


def train(decoder: Decoder, trials: Sequence[LabelledTrial]) -> Model:
    """The fitted model, with `bar_scale`: the strength at which the bar is full.

    The scale comes from held-out trials, since a model is surer of those that it was fitted to.
    """
    trials = _usable(decoder, trials)
    fitter = decoder.fitter(trials)
    held_out: list[Array] = []
    for test in reversed(stratified_folds(trials, BAR_FOLDS)):
        if len(held_out) < BAR_TRIALS:
            held_out += fitter.held_out(test)
    strengths = [decoder.strength(scores) for scores in np.concatenate(held_out).tolist()]
    scale = np.percentile(strengths, BAR_PERCENTILE) or max(strengths) or 1.0
    return {**fitter.model(), "bar_scale": np.array(float(scale))}


def cross_validate(
    decoder: Decoder, trials: Sequence[LabelledTrial], folds: int | None = 4
) -> CrossValidation:
    """The decoder's results on held-out trials, in folds stratified by class.

    `folds=None` leaves one trial out at a time.
    """
    trials = _usable(decoder, trials)
    if folds is None:
        tests = [[index] for index in range(len(trials))]
    elif folds >= 2:
        tests = stratified_folds(trials, folds)
    else:
        raise DataError(f"Cross-validation needs at least 2 folds, not {folds}.")
    fitter = decoder.fitter(trials)
    by_trial: dict[int, Array] = {}
    for test in tests:
        by_trial.update(zip(test, fitter.held_out(test), strict=True))
    scores = [by_trial[index] for index in range(len(trials))]
    true = tuple(int(trial.class_index) for trial in trials)
    predicted = tuple(int(rows.mean(axis=0).argmax()) for rows in scores)
    right = np.concatenate([rows.argmax(axis=1) == k for rows, k in zip(scores, true, strict=True)])
    trial_accuracy = float(np.equal(true, predicted).mean())
    return CrossValidation(trial_accuracy, float(right.mean()), true, predicted, len(tests))


def check_model(decoder: Decoder, model: Model) -> None:
    """Raise DataError unless a stored model is one that this decoder can use."""
    lengths: dict[str, int] = {}
    for key, shape in {**decoder.model_shapes, "bar_scale": ()}.items():
        if key not in model:
            raise _misfit(decoder, f"it has no '{key}'")
        array = np.asarray(model[key])
        wanted = tuple(
            lengths.setdefault(length, found) if isinstance(length, str) else length
            for length, found in zip(shape, array.shape, strict=False)
        )
        if array.ndim != len(shape) or array.shape != wanted or not array.size:
            raise _misfit(decoder, f"its '{key}' has shape {array.shape}, not {shape}")
        if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
            raise _misfit(decoder, f"its '{key}' holds something other than finite numbers")
    if model["bar_scale"] <= 0:
        raise _misfit(decoder, "its 'bar_scale' is not above zero")


def _misfit(decoder: Decoder, cause: str) -> DataError:
    return DataError(
        f"The stored model does not fit the decoder {decoder.spec.name!r}: {cause}. Use the "
        "protocol and channels that it was trained with, or run a new calibration."
    )


def _usable(decoder: Decoder, trials: Sequence[LabelledTrial]) -> list[LabelledTrial]:
    usable = without_silence(trials)
    counts = [sum(t.class_index == k for t in usable) for k in range(decoder.spec.class_count)]
    if min(counts) >= 2:
        return usable
    remedy = "Record more trials, or check that the markers name every class."
    if silent := len(trials) - len(usable):
        remedy = f"{silent} more had no signal: check the amplifier, and record them again."
    raise DataError(
        "The decoder needs at least two usable trials of each class, but in the protocol's order "
        f"the classes have {', '.join(map(str, counts))}. {remedy}"
    )
