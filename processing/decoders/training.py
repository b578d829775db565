"""Fitting a decoder, scaling its bar, and testing it on trials that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, LabelledTrial, Model
from processing.errors import DataError

# The bar is full for the strongest tenth of held-out windows.
BAR_PERCENTILE = 90
BAR_FOLDS = 4


@dataclass(frozen=True)
class CrossValidation:
    """`true` and `predicted` hold a class a trial, in the order given.

    A trial is predicted as the class whose mean score over its windows is highest.
    """

    trial_accuracy: float
    window_accuracy: float
    true: tuple[int, ...]
    predicted: tuple[int, ...]
    folds: int


def train(decoder: Decoder, trials: Sequence[LabelledTrial]) -> Model:
    """The fitted model, with `bar_scale`: the strength at which the bar is full."""
    trials = _usable(decoder, trials)
    scores = np.concatenate(_held_out(decoder, trials, _folds(trials, BAR_FOLDS)[:1], {}))
    strengths = [decoder.strength(row) for row in scores.tolist()]
    scale = np.percentile(strengths, BAR_PERCENTILE) or max(strengths) or 1.0
    return {**decoder.fit(trials), "bar_scale": np.array(float(scale))}


def cross_validate(
    decoder: Decoder, trials: Sequence[LabelledTrial], folds: int | None = 4
) -> CrossValidation:
    """Stratified by class and split by whole trials; `folds=None` leaves one out at a time."""
    trials = _usable(decoder, trials)
    tests = [[index] for index in range(len(trials))] if folds is None else _folds(trials, folds)
    scores = _held_out(decoder, trials, tests, {})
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
    counts = np.bincount([t.class_index for t in trials], minlength=decoder.spec.class_count)
    if counts.min() < 2:
        raise DataError(
            "The decoder needs at least two usable trials of each class, and the classes have "
            f"{', '.join(map(str, counts))}. Record more calibration trials, or check that "
            "the markers name every class."
        )
    return list(trials)


def _folds(trials: Sequence[LabelledTrial], folds: int) -> list[list[int]]:
    classes = np.array([trial.class_index for trial in trials])
    folds = max(2, min(folds, np.bincount(classes).min()))
    parts = [np.array_split(np.flatnonzero(classes == k), folds) for k in np.unique(classes)]
    return [sorted(np.concatenate(fold).tolist()) for fold in zip(*parts, strict=True)]


def _held_out(
    decoder: Decoder,
    trials: Sequence[LabelledTrial],
    tests: list[list[int]],
    scores: dict[int, Array],
) -> list[Array]:
    for test in tests:
        model = decoder.fit([trial for index, trial in enumerate(trials) if index not in test])
        scores.update({index: decoder.score(model, trials[index].examples) for index in test})
    return [scores[index] for index in sorted(scores)]
