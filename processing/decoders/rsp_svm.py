"""Relative spectral power and a support vector machine (Sousa et al. 2017)."""

from collections.abc import Sequence

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, LabelledTrial, Model, stacked
from processing.decoders.spd import POWER_FLOOR, finite
from processing.windows import BandSignal


class RspSvm(Decoder):
    def describe(self, signals: Sequence[BandSignal]) -> Array:
        window = finite(signals[0].window())
        power = np.abs(np.fft.rfft(window)) ** 2
        hz = np.fft.rfftfreq(window.shape[1], 1 / self.spec.rate_hz)
        return power[:, (hz >= 7) & (hz <= 15)].sum(1) / (power.sum(1) + POWER_FLOOR)

    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        from sklearn.svm import SVC

        examples, classes = stacked(trials)
        span = np.ptp(examples, axis=0) + POWER_FLOOR
        support = examples / span
        weights, bias = np.zeros((self.spec.class_count, len(support))), []
        for k, row in enumerate(weights):
            svm = SVC(kernel="sigmoid", gamma=0.1, class_weight="balanced").fit(
                support, classes == k
            )
            row[svm.support_] = svm.dual_coef_[0]
            bias.append(svm.intercept_[0])
        return {"span": span, "support": support, "weights": weights, "bias": np.array(bias)}

    def score(self, model: Model, examples: Array) -> Array:
        kernel = np.tanh(0.1 * (examples / model["span"]) @ model["support"].T)
        return kernel @ model["weights"].T + model["bias"]
