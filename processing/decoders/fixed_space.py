"""A quick stand-in for the Riemannian decoders, where they would be fitted hundreds of times."""

from collections.abc import Callable, Sequence

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, FoldFitter, LabelledTrial
from processing.decoders.examples import Classes, thinned
from processing.geometry import spd
from processing.geometry.covariance import shrunk

# From features (examples, n) and their classes to weights (classes, n) and biases.
LinearFit = Callable[[Array, Classes], tuple[Array, Array]]


class FixedTangentSpace(FoldFitter):
    """Linear fits in one tangent space, at the mean of all the trials, which uses no labels.

    The matrix logarithms are nearly all of a Riemannian decoder's cost, and here are taken once.
    """

    def __init__(
        self, decoder: Decoder, trials: Sequence[LabelledTrial], shrinkage: float, fit: LinearFit
    ) -> None:
        super().__init__(decoder, trials)
        self._fit = fit
        means = shrunk(np.array([trial.examples.mean(axis=0) for trial in trials]), shrinkage)
        whitener = spd.roots(spd.riemannian_mean(means))[1]
        windows = [shrunk(thinned(trial.examples), shrinkage) for trial in trials]
        vectors = spd.tangent_vectors(spd.logm(whitener @ np.concatenate(windows) @ whitener))
        # Rotating into the space that the windows span keeps every distance, in fewer numbers.
        self._features = np.linalg.qr((vectors - vectors.mean(axis=0)).T).R.T
        self._owners = np.repeat(np.arange(len(trials)), [len(part) for part in windows])

    def held_out(self, test: Sequence[int]) -> list[Array]:
        classes = np.array([trial.class_index for trial in self._trials])[self._owners]
        training = ~np.isin(self._owners, test)
        weights, bias = self._fit(self._features[training], classes[training])
        return [self._features[self._owners == index] @ weights.T + bias for index in test]
