"""The decoder that follows someone who learns. docs/concepts/decoders.md gives the reasons.

In each band: whiten by the running mean, project on the few directions in which the classes
differ, take the matrix logarithm, and apply a shrunk linear discriminant. The bands' scores add.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Array
from processing.decoders.base import Decoder, FoldFitter, LabelledTrial, Model, Option, Shapes
from processing.decoders.examples import SILENCE, Classes, class_means, finite, thinned
from processing.decoders.lda import fit_lda
from processing.decoders.patterns import weakened_sources
from processing.decoders.recentring import Reference
from processing.electrodes import task_rows
from processing.geometry import spd
from processing.geometry.covariance import shrunk, shrunk_window
from processing.windows import BandSignal, Tap

# A band that spans mu and beta is split: one part from above low alpha, one up to the top of mu.
ABOVE_LOW_ALPHA_HZ = 10.0
TOP_OF_MU_HZ = 14.0
WELL_INTO_BETA_HZ = 20.0
BAND_VOTES = (1.0, 0.5)

COVARIANCE_SHRINKAGE = 1e-3
# Few trials cannot fit every pair of channels, so only these most telling directions are kept.
DIRECTIONS = 12
# A direction is weighted by this power of the classes' squared difference along it.
DIRECTION_EMPHASIS = 0.2
# Windows are drawn this far towards their trial's mean, since it is trials that are independent.
TRIAL_PULL = 0.5
LDA_SHRINKAGE = 0.7
STARTING_TRIALS = 20
# A fit takes in an electrode that was sound in this many trials, or in half of them.
SOUND_TRIALS = 20

Flags = NDArray[np.bool_]


class Adaptive(Decoder):
    """The decoder that follows drift and is refitted as the participant learns.

    An example is the window's covariance C in each band b, shape (bands, channels, channels).
    Class k scores Σ_b <W_bk, log(P_b M_b^-½ C_b M_b^-½ P_bᵀ)> + c_k, where M is the running mean
    (recentring as in Zanini et al. 2018) and the rows of P are the directions kept.

    A model may list channels, by their place among `rows`, that are `missing` for now, and that
    were `unused` in its fit. The mean stands in for both kinds.
    """

    OPTIONS: ClassVar = {
        "recentre": Option(True, "Follow slow drift (recentring)"),
        "follow_tasks": Option(True, "Choose channels by the tasks, beyond the motor strip"),
    }
    REFITS = True
    LEAVES_OUT = True
    METHOD = "shrunk LDA in the tangent space of the covariances"

    @classmethod
    def method(cls, options: Mapping[str, Any]) -> str:
        return f"{cls.METHOD}, recentred after each trial" if options["recentre"] else cls.METHOD

    @cached_property
    def rows(self) -> tuple[int, ...]:
        tasks = self.spec.tasks if self.options["follow_tasks"] else ()
        return self.spec.rows or task_rows(tasks, self.spec.labels)

    @property
    def taps(self) -> tuple[Tap, ...]:
        band = self.spec.band
        if band.low_hz >= ABOVE_LOW_ALPHA_HZ or band.high_hz < WELL_INTO_BETA_HZ:
            return (Tap(band, self.rows),)
        parts = replace(band, low_hz=ABOVE_LOW_ALPHA_HZ), replace(band, high_hz=TOP_OF_MU_HZ)
        return tuple(Tap(part, self.rows) for part in parts)

    @property
    def model_shapes(self) -> Shapes:
        bands, classes, channels = len(self.taps), self.spec.class_count, len(self.rows)
        return {
            "reference": (bands, channels, channels),
            "reference_trials": (),
            "directions": (bands, "directions", channels),
            "weights": (bands, classes, "directions", "directions"),
            "bias": (classes,),
            "patterns": (classes, channels),
        }

    def describe(self, signals: Sequence[BandSignal]) -> Array:
        return finite(np.array([signal.covariance() for signal in signals]))

    def fitter(self, trials: Sequence[LabelledTrial]) -> FoldFitter:
        return RecentredTrials(self, trials)

    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        return self.fitter(trials).model()

    def score(self, model: Model, examples: Array) -> Array:
        return _scores(model, reference_in(model).whitener, self._stand_in(model)(examples))

    def scorer(self, model: Model, signals: Sequence[BandSignal]) -> Callable[[], Array]:
        filters = model["directions"] @ reference_in(model).whitener
        if self._absent(model).any():
            stand_in = self._stand_in(model)
            return lambda: _projected_scores(model, filters, stand_in(self.describe(signals)))
        bands = list(zip(signals, filters, map(spd.log_projection, model["weights"]), strict=True))

        def scores() -> Array:
            total = model["bias"]
            for signal, own, project in bands:
                covariance = shrunk_window(signal.covariance(), COVARIANCE_SHRINKAGE)
                total = total + project(own.dot(covariance).dot(own.T))
            return total

        return scores

    def begin_run(self, model: Model, new_day: bool) -> Model:
        if not self.options["recentre"]:
            return model
        return _with_reference(model, reference_in(model).loosened(new_day))

    def adapt(self, model: Model, examples: Array) -> Model:
        if not self.options["recentre"] or not len(examples):
            return model
        covariance = finite(examples.mean(axis=0))
        if covariance.max() <= SILENCE * model["reference"].max():
            return model
        covariance = shrunk(self._stand_in(model)(covariance), COVARIANCE_SHRINKAGE)
        return _with_reference(model, reference_in(model).after(covariance)[0])

    def without(self, model: Model, rows: Collection[int]) -> Model:
        whole = {key: array for key, array in model.items() if key != "missing"}
        missing = self.taps[0].places(rows)
        return {**whole, "missing": np.array(missing)} if missing else whole

    def blanked(self, examples: Array, rows: Collection[int]) -> Array:
        kept = ~np.isin(self.rows, list(rows))
        return examples * np.outer(kept, kept)

    def rearranged(self, examples: Array, labels: Sequence[str]) -> Array:
        selection = np.equal.outer(self.labels, labels).astype(examples.dtype)
        return selection @ examples @ selection.T

    def narrowed(self, examples: Array, rows: Collection[int]) -> Array:
        places = self.taps[0].places(rows)
        return examples.take(places, axis=-1).take(places, axis=-2)

    def take_over(self, model: Model, refitted: Model) -> Model:
        """The refit, with the running mean that has seen the trials since the refit began."""
        same_channels = np.array_equal(model.get("unused", ()), refitted.get("unused", ()))
        if self.options["recentre"] and same_channels:
            return _with_reference(refitted, reference_in(model))
        return refitted

    def _absent(self, model: Model) -> Flags:
        places = [*model.get("missing", ()), *model.get("unused", ())]
        return np.isin(np.arange(len(self.rows)), places)

    def _stand_in(self, model: Model) -> Callable[[Array], Array]:
        return reference_in(model).stand_in(self._absent(model))


class RecentredTrials(FoldFitter):
    """Trials, each whitened by the running mean as it stood before it, which uses no labels."""

    def __init__(self, decoder: Decoder, trials: Sequence[LabelledTrial]) -> None:
        super().__init__(decoder, trials)
        recentre = decoder.options["recentre"]
        means = np.array([trial.examples.mean(axis=0) for trial in trials])
        missing = np.array([np.isin(decoder.rows, trial.left_out) for trial in trials])
        self._unused = _unused(missing)
        missing |= self._unused
        places = [(trial.session, trial.run) for trial in trials]
        starting = min(places.count(places[0]), STARTING_TRIALS) if recentre else len(trials)
        reference = _starting_mean(means, missing, self._unused, starting)
        self._whiteners, self._examples, self._windows, tangents = [], [], [], []
        for index, trial in enumerate(trials):
            if recentre and index and places[index] != places[index - 1]:
                reference = reference.loosened(trial.session != trials[index - 1].session)
            whitener, stand_in = reference.whitener, reference.stand_in(missing[index])
            self._examples.append(stand_in(trial.examples))
            windows = shrunk(thinned(self._examples[-1]), COVARIANCE_SHRINKAGE)
            self._whiteners.append(whitener)
            self._windows.append(whitener @ windows @ whitener)
            moved, tangent = reference.after(shrunk(stand_in(means[index]), COVARIANCE_SHRINKAGE))
            tangents.append(tangent)
            reference = moved if recentre else reference
        self._reference = reference
        self._tangents = np.array(tangents)

    @property
    def _classes(self) -> Classes:
        return np.array([trial.class_index for trial in self._trials])

    def model(self) -> Model:
        everything = np.arange(len(self._trials))
        patterns = weakened_sources(self._contrasts(everything)[:, 0], self._reference.root[0])
        model = {**self._fit(everything), "patterns": patterns}
        if self._unused.any():
            model["unused"] = np.flatnonzero(self._unused)
        return _with_reference(model, self._reference)

    def held_out(self, test: Sequence[int]) -> list[Array]:
        model = self._fit(np.delete(np.arange(len(self._trials)), test))
        return [_scores(model, self._whiteners[i], self._examples[i]) for i in test]

    def _contrasts(self, chosen: Classes) -> Array:
        """Each class's mean tangent matrix less that of all, shape (classes, bands, n, n)."""
        means = class_means(self._tangents[chosen], self._classes[chosen])
        return means - means.mean(axis=0)

    def _fit(self, chosen: Classes) -> Model:
        contrasts = self._contrasts(chosen)
        differences, vectors = np.linalg.eigh((contrasts @ contrasts).sum(axis=0))
        directions = vectors.mT[:, -DIRECTIONS:]
        emphasis = np.exp(DIRECTION_EMPHASIS * spd.log_power(differences[:, -DIRECTIONS:]))
        emphasis /= emphasis.max(axis=1, keepdims=True)
        gains = emphasis[:, :, np.newaxis] * emphasis[:, np.newaxis, :]

        windows = [self._windows[index] for index in chosen]
        counts = np.array([len(part) for part in windows])
        logs = spd.logm(directions @ np.concatenate(windows) @ directions.mT)
        features = _pulled_to_trials(spd.tangent_vectors(logs * gains), counts)
        classes = np.repeat(self._classes[chosen], counts)
        weights, bias = [], []
        for band, vote in enumerate(BAND_VOTES[: len(directions)]):
            normals, offsets = fit_lda(features[:, band], classes, LDA_SHRINKAGE)
            weights.append(vote * spd.tangent_matrices(normals) * gains[band])
            bias.append(vote * offsets)
        return {"directions": directions, "weights": np.array(weights), "bias": np.sum(bias, 0)}


def unfitted_model(decoder: Adaptive, trials: Sequence[LabelledTrial]) -> Model:
    """A model with the mean of these trials, which scores zero for every class."""
    means = np.array([trial.examples.mean(axis=0) for trial in trials])
    missing = np.array([np.isin(decoder.rows, trial.left_out) for trial in trials])
    unused = _unused(missing)
    bands, classes, channels = len(decoder.taps), decoder.spec.class_count, len(decoder.rows)
    model: dict[str, Any] = {
        "directions": np.ones((bands, 1, channels)),
        "weights": np.zeros((bands, classes, 1, 1)),
        "bias": np.zeros(classes),
        "patterns": np.zeros((classes, channels)),
    }
    if unused.any():
        model["unused"] = np.flatnonzero(unused)
    mean = _starting_mean(means, missing | unused, unused, len(trials)).mean
    return _with_reference(model, Reference(mean, len(trials)))


def _starting_mean(means: Array, missing: Flags, unused: Flags, trials: int) -> Reference:
    """The mean of the first trials that lack no channel but the unused ones."""
    whole = means[(missing == unused).all(axis=1)][:trials]
    return Reference.among(shrunk(_set_apart(whole, unused), COVARIANCE_SHRINKAGE))


def _unused(missing: Flags) -> Flags:
    """The channels that a fit does without, given those missing in each trial (trials, channels).

    They are those still at fault, and those sound too seldom. Some trial has all the others.
    """
    too_seldom = (~missing).sum(axis=0) < min(SOUND_TRIALS, len(missing) / 2)
    unused = too_seldom | missing[-2:].all(axis=0)
    lacking = missing | unused
    return lacking[lacking.sum(axis=1).argmin()]


def _set_apart(covariances: Array, unused: Flags) -> Array:
    """Covariances in which the unused channels have an ordinary power and correlate with none."""
    if not unused.any():
        return covariances
    kept = covariances * np.outer(~unused, ~unused)
    power = np.einsum("...ii->...", kept) / max(1, int((~unused).sum()))
    return kept + power[..., np.newaxis, np.newaxis] * np.diag(unused)


def _pulled_to_trials(features: Array, counts: Classes) -> Array:
    sums = np.add.reduceat(features, np.cumsum(counts) - counts)
    means = np.repeat(sums / counts[:, np.newaxis, np.newaxis], counts, axis=0)
    return features + TRIAL_PULL * (means - features)


def _scores(model: Model, whitener: Array, examples: Array) -> Array:
    return _projected_scores(model, model["directions"] @ whitener, examples)


def _projected_scores(model: Model, filters: Array, examples: Array) -> Array:
    projected = filters @ shrunk(examples, COVARIANCE_SHRINKAGE) @ filters.mT
    logs = spd.logm(projected)
    return np.einsum("...bij,bcij->...c", logs, model["weights"]) + model["bias"]


def reference_in(model: Model) -> Reference:
    """The running mean that a model holds."""
    return Reference(model["reference"], float(model["reference_trials"]))


def _with_reference(model: Model, reference: Reference) -> Model:
    return {**model, "reference": reference.mean, "reference_trials": np.array(reference.trials)}
