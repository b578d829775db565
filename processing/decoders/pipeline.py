"""A lab's own scikit-learn or pyRiemann pipeline, as a decoder.

A fitted pipeline could only be stored as a pickle, so the model holds the training windows
instead, and the pipeline is fitted again from them when the model is loaded.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, DecoderSpec, FoldFitter, LabelledTrial, Model, Shapes
from processing.decoders.examples import finite, stacked
from processing.errors import DataError
from processing.windows import BandSignal


class LabPipeline(Decoder):
    """A decoder round a lab's pipeline.

    `build` returns it unfitted, and it takes (windows, channels, samples).
    """

    METHOD = "a pipeline of the lab's own"

    def __init__(self, spec: DecoderSpec, build: Callable[[], Any]) -> None:
        super().__init__(spec)
        self._build = build
        self._samples = round(spec.window_s * spec.rate_hz)
        # The model in use, and the refit that is waiting to take over.
        self._fitted: deque[tuple[Model, Any]] = deque(maxlen=2)

    @property
    def model_shapes(self) -> Shapes:
        return {"windows": ("windows", len(self.rows), self._samples), "classes": ("windows",)}

    def describe(self, signals: Sequence[BandSignal]) -> Array:
        # Where a window is no whole number of samples, its length varies by one.
        window = signals[0].window()[:, -self._samples :]
        if missing := self._samples - window.shape[1]:
            window = np.pad(window, ((0, 0), (missing, 0)))
        return finite(window.astype(np.float32))

    def covariances(self, examples: Array) -> Array:
        windows = examples.astype(float)[:, np.newaxis]
        return windows @ windows.mT / windows.shape[-1]

    def fitter(self, trials: Sequence[LabelledTrial]) -> FoldFitter:
        return _UncachedFolds(self, trials)

    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        model = _training_set(trials)
        self._pipeline(model)
        return model

    def score(self, model: Model, examples: Array) -> Array:
        return self.finite_scores(self._pipeline(model), examples)

    def scorer(self, model: Model, signals: Sequence[BandSignal]) -> Callable[[], Array]:
        pipeline = self._pipeline(model)
        return lambda: self.finite_scores(pipeline, self.describe(signals)[np.newaxis])[0]

    def new_pipeline(self, model: Model) -> Any:
        """The model's pipeline, fitted with every unset seed at zero so that it is repeatable."""
        from sklearn.base import clone

        windows = model["windows"].astype(np.float64)
        try:
            pipeline = clone(self._build())
            unset = [key for key, value in pipeline.get_params().items() if value is None]
            pipeline.set_params(**{key: 0 for key in unset if key.endswith("random_state")})
            pipeline.fit(windows.copy(), model["classes"].copy())
            shape = _outputs(pipeline, windows[:1], self.spec.class_count).shape
        except Exception as error:  # A lab's code may raise anything.
            raise self._failure(f"{type(error).__name__}: {error}") from error
        if shape != (1, self.spec.class_count):
            raise self._failure(f"it gave scores of shape {shape} for one window")
        return pipeline

    def finite_scores(self, pipeline: Any, examples: Array) -> Array:
        """The pipeline's scores; zero for a window that it cannot take, such as a silent one."""
        try:
            with np.errstate(all="ignore"):
                scores = _outputs(pipeline, examples.astype(np.float64), self.spec.class_count)
        except (ValueError, ArithmeticError):
            if len(examples) == 1:
                return np.zeros((1, self.spec.class_count))
            return np.vstack([self.finite_scores(pipeline, one[np.newaxis]) for one in examples])
        return np.where(np.isfinite(scores).all(axis=1, keepdims=True), scores, 0.0)

    def _pipeline(self, model: Model) -> Any:
        for known, pipeline in tuple(self._fitted):
            keys = ("classes", "windows")
            if all(known[k] is model[k] or np.array_equal(known[k], model[k]) for k in keys):
                return pipeline
        pipeline = self.new_pipeline(model)
        self._fitted.append((model, pipeline))
        return pipeline

    def _failure(self, cause: str) -> DataError:
        return DataError(
            f"The decoder {self.spec.name!r} could not be fitted ({cause}). Its entry point must "
            "return an unfitted scikit-learn classifier that takes (windows, channels, samples) "
            "and gives a score for each class. Correct it, or choose another decoder."
        )


class _UncachedFolds(FoldFitter):
    """Keeps the folds' pipelines from pushing the live one out of the cache."""

    _decoder: LabPipeline

    def held_out(self, test: Sequence[int]) -> list[Array]:
        pipeline = self._decoder.new_pipeline(_training_set(self._others(test)))
        return [self._decoder.finite_scores(pipeline, self._trials[i].examples) for i in test]


def _training_set(trials: Sequence[LabelledTrial]) -> Model:
    windows, classes = stacked(trials, thin=True)
    return {"windows": windows, "classes": classes}


def _outputs(pipeline: Any, windows: Array, class_count: int) -> Array:
    if hasattr(pipeline, "decision_function"):
        scores = np.asarray(pipeline.decision_function(windows), dtype=float)
        return np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
    if hasattr(pipeline, "predict_proba"):
        return np.asarray(pipeline.predict_proba(windows), dtype=float)
    return np.eye(class_count)[pipeline.predict(windows)]
