"""Relative spectral power and a sigmoid support vector machine (Sousa et al. 2017)."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, FoldFitter, LabelledTrial, Model, Shapes
from processing.decoders.examples import (
    WINDOWS_PER_TRIAL,
    Classes,
    class_means,
    finite,
    stacked,
    stratified_folds,
)
from processing.decoders.patterns import peak_scaled
from processing.geometry.spd import POWER_FLOOR
from processing.windows import BandSignal

FEATURE_BAND_HZ = (7.0, 15.0)
# Within the paper's 0 to 5. The first of each wins a tie, and serves when trials are too few.
GAMMAS = (0.5, 0.1, 2.5)
PENALTIES = (5.0, 1.0)
TUNING_FOLDS = 3


class RspSvm(Decoder):
    """The decoder of Sousa et al. 2017: relative power, and an SVM for each pair of classes.

    An example x has one value a channel, and the kernel is tanh(gamma x · x'). A class scores its
    worst margin against another.
    """

    BAND_HZ = (0.5, 70.0)  # Wide, since the feature divides by the total power.
    METHOD = "each channel's relative power in 7-15 Hz, and a sigmoid SVM"

    @property
    def model_shapes(self) -> Shapes:
        classes, channels = self.spec.class_count, len(self.rows)
        pairs = classes * (classes - 1) // 2
        return {
            "centre": (channels,),
            "ranges": (channels,),
            "gamma": (),
            "penalty": (),
            "support": ("support", channels),
            "weights": ("support", pairs),
            "bias": (pairs,),
            "patterns": (classes, channels),
        }

    def describe(self, signals: Sequence[BandSignal]) -> Array:
        """Each channel's power in 7-15 Hz over its total power."""
        window = finite(signals[0].window())
        power = np.abs(np.fft.rfft(window)) ** 2
        low, high = (round(hz * window.shape[1] / self.spec.rate_hz) for hz in FEATURE_BAND_HZ)
        return power[:, low : high + 1].sum(axis=1) / (power[:, 1:].sum(axis=1) + POWER_FLOOR)

    def covariances(self, examples: Array) -> Array:
        """The relative powers on the diagonal, since nothing else of a window is kept."""
        return examples[:, np.newaxis, np.newaxis] * np.eye(len(self.rows))

    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        examples, classes = stacked(trials, thin=True)
        ranges = np.ptp(examples, axis=0)
        ranges[ranges == 0] = 1
        # The paper does not centre. Without it, strong eyes-closed alpha saturates the sigmoid.
        centre = examples.mean(axis=0)
        features = (examples - centre) / ranges
        kernels = {gamma: np.tanh(gamma * features @ features.T) for gamma in GAMMAS}
        gamma, penalty = self._settings(kernels, classes, trials)
        weights, bias = _pairwise_machines(kernels[gamma], classes, penalty)
        # Margins grow with gamma and the penalty. Taking that out lets one bar scale serve the
        # folds that it is measured on and the final fit, whichever each of them chose.
        spread = (kernels[gamma] @ weights + bias).std() or 1.0
        support = weights.any(axis=1)
        means = class_means(features, classes)
        return {
            "centre": centre,
            "ranges": ranges,
            "gamma": np.array(gamma),
            "penalty": np.array(penalty),
            "support": features[support],
            "weights": weights[support] / spread,
            "bias": bias / spread,
            "patterns": peak_scaled(means - means.mean(axis=0)),
        }

    def shuffle_fitter(self, trials: Sequence[LabelledTrial]) -> FoldFitter:
        """Tuning is most of a fit's cost, and with shuffled labels it has nothing to find."""
        return _Untuned(self.spec).fitter(trials)

    def score(self, model: Model, examples: Array) -> Array:
        features = (examples - model["centre"]) / model["ranges"]
        kernel = np.tanh(model["gamma"] * features @ model["support"].T)
        return _worst_margins(kernel @ model["weights"] + model["bias"], self.spec.class_count)

    def _settings(
        self, kernels: dict[float, Array], classes: Classes, trials: Sequence[LabelledTrial]
    ) -> tuple[float, float]:
        return _tuned(kernels, classes, trials)


class _Untuned(RspSvm):
    def _settings(self, *_: object) -> tuple[float, float]:
        return GAMMAS[0], PENALTIES[0]


def _worst_margins(margins: Array, class_count: int) -> Array:
    """The class that wins every pair is also the one that libsvm's vote gives."""
    table = np.full((len(margins), class_count, class_count), np.inf)
    for pair, (first, second) in enumerate(combinations(range(class_count), 2)):
        table[:, first, second] = margins[:, pair]
        table[:, second, first] = -margins[:, pair]
    return table.min(axis=2)


def _pairwise_machines(kernel: Array, classes: Classes, penalty: float) -> tuple[Array, Array]:
    """Weights (examples, pairs) and biases; a margin is positive for the pair's first class."""
    from sklearn import config_context
    from sklearn.svm import SVC

    counts = np.bincount(classes)
    balance = len(classes) / (len(counts) * counts[classes])
    with config_context(assume_finite=True, skip_parameter_validation=True):
        svm = SVC(C=penalty, kernel="precomputed", random_state=0).fit(kernel, classes, balance)
    owners = classes[svm.support_]
    weights = np.zeros((len(classes), len(svm.intercept_)))
    for pair, (first, second) in enumerate(combinations(range(len(counts)), 2)):
        for owner, row in ((first, second - 1), (second, first)):
            weights[svm.support_[owners == owner], pair] = svm.dual_coef_[row, owners == owner]
    # scikit-learn turns the sign round when there are only two classes.
    sign = -1 if len(counts) == 2 else 1
    return sign * weights, sign * svm.intercept_


def _tuned(
    kernels: dict[float, Array], classes: Classes, trials: Sequence[LabelledTrial]
) -> tuple[float, float]:
    """The gamma and penalty with the best balanced accuracy, cross-validated by whole trials."""
    candidates = list(product(GAMMAS, PENALTIES))
    folds = stratified_folds(trials, TUNING_FOLDS)
    if len(folds) < 2:
        return candidates[0]
    sizes = [min(len(trial.examples), WINDOWS_PER_TRIAL) for trial in trials]
    trial_of = np.repeat(np.arange(len(trials)), sizes)
    counts = np.bincount(classes)
    merit = np.zeros(len(candidates))
    for fold in folds:
        test = np.isin(trial_of, fold)
        for index, (gamma, penalty) in enumerate(candidates):
            kernel = kernels[gamma][:, ~test]
            weights, bias = _pairwise_machines(kernel[~test], classes[~test], penalty)
            predicted = _worst_margins(kernel[test] @ weights + bias, len(counts)).argmax(axis=1)
            merit[index] += ((predicted == classes[test]) / counts[classes[test]]).sum()
    return candidates[int(merit.round(9).argmax())]
