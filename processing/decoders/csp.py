"""Common spatial patterns, log variance and linear discriminant analysis."""

from collections.abc import Sequence

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, LabelledTrial, Model, Shapes, stacked
from processing.decoders.spd import POWER_FLOOR, finite, shrunk
from processing.windows import BandSignal


class CspLda(Decoder):
    def describe(self, signals: Sequence[BandSignal]) -> Array:
        return finite(signals[0].covariance())

    @property
    def model_shapes(self) -> Shapes:
        classes = self.spec.class_count
        return {
            "filters": ("filters", len(self.rows)),
            "weights": (classes, "filters"),
            "bias": (classes,),
        }

    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        from scipy.linalg import block_diag, eigh
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        examples, classes = stacked(trials)
        count = self.spec.class_count
        means = shrunk(np.array([examples[classes == k].mean(0) for k in range(count)]), 1e-6)
        pairs, size = self.spec.csp_pairs, means.shape[-1]
        keep = [i for i in range(size) if i < pairs or i >= size - pairs]
        filters, weights, bias = [], [], []
        for k in range(count):
            own = eigh(means[k], means.mean(0))[1].T[keep]
            features = np.log(((own @ examples) * own).sum(-1).clip(POWER_FLOOR))
            lda = LinearDiscriminantAnalysis("lsqr", 1e-6, [0.5, 0.5]).fit(features, classes == k)
            norm = np.linalg.norm(lda.coef_) or 1.0
            filters.append(own)
            weights.append(lda.coef_ / norm)
            bias.append(lda.intercept_[0] / norm)
        return {
            "filters": np.vstack(filters),
            "weights": block_diag(*weights),
            "bias": np.array(bias),
        }

    def score(self, model: Model, examples: Array) -> Array:
        power = ((model["filters"] @ examples) * model["filters"]).sum(-1)
        return np.log(power.clip(POWER_FLOOR)) @ model["weights"].T + model["bias"]

    def strength(self, scores: Sequence[float]) -> float:
        return max(0.0, *scores)
