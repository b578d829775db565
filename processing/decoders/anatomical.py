"""The decoder that needs no calibration. docs/concepts/decoders.md gives the reasons.

It has two sides: what anatomy predicts, and the person's own `adaptive` model once one has been
fitted. Each trial is scored by both before its label is used, and their records decide the blend.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from processing.arrays import Array
from processing.decoders.adaptive import (
    BAND_VOTES,
    COVARIANCE_SHRINKAGE,
    Adaptive,
    reference_in,
    unfitted_model,
)
from processing.decoders.anatomy import expected_changes
from processing.decoders.base import LabelledTrial, Model
from processing.decoders.examples import without_silence
from processing.decoders.training import BAR_PERCENTILE
from processing.errors import DataError
from processing.geometry.covariance import shrunk
from processing.geometry.spd import log_power
from processing.windows import BandSignal

ANATOMY, OWN = 0, 1
REMEMBERED_TRIALS = 80
REMEMBERED_WINDOWS = 8
# Until it has a record, a side's scores are taken to correlate this much with the cue.
PRIOR_SKILL = 0.3
PRIOR_TRIALS = 5
# With equal records, the two sides weigh the same after this many trials.
ANATOMY_WORTH_TRIALS = 15
# Where neither side shows skill, only the person's own model can still gain some.
LEAST_OWN_SKILL = 0.05

_HISTORY = ("recent", "record", "trials_heard")


class Anatomical(Adaptive):
    """`adaptive`, with anatomy standing in until the person's own model does better.

    Anatomy scores class k as Σ_b v_b <a_k, log diag(M_b^-½ C_b M_b^-½)>, less its mean on recent
    trials; a_k is the expected change, and v_b the band's vote. Each side is divided by its own
    scale. With skills r, after n trials, they weigh (15 r_anatomy)² and (n r_own)².

    `recent` has both sides' scores, shape (trials, sides, windows, classes), and `record` what
    they were worth, (trials, sides, 2): the cued class's mean score, and the mean square.
    A model that comes from a calibration has neither, and is `adaptive`'s.
    """

    OPENING_TRIALS = 3
    METHOD = (
        f"{Adaptive.METHOD}; without a calibration, blended with the fall in power that anatomy "
        "predicts (C3, Cz, C4), by each one's record on unseen trials"
    )

    @cached_property
    def _changes(self) -> Array:
        """Anatomy's weights, shape (classes, bands, channels)."""
        changes = expected_changes(self.spec.tasks, self.labels)
        return np.stack([vote * changes for vote in BAND_VOTES[: len(self.taps)]], axis=1)

    @property
    def why_calibrate(self) -> str | None:
        try:
            return None if len(self._changes) else "it is not told the tasks"
        except DataError as reason:
            return str(reason)

    def first_model(self, trials: Sequence[LabelledTrial]) -> Model:
        if len(trials := without_silence(trials)) < self.OPENING_TRIALS:
            return {}
        model = unfitted_model(self, trials)
        heard = np.array([self._anatomy(self.without(model, t.left_out))(_some(t)) for t in trials])
        heard = np.stack([heard, heard / self._scale(heard)], axis=1)
        history = {"recent": heard, "record": np.zeros((len(trials), 2, 2))}
        return self._blended({**model, **history, "trials_heard": np.array(len(trials))})

    def score(self, model: Model, examples: Array) -> Array:
        own = super().score(model, examples)
        if "blend" not in model:
            return own
        anatomy = self._anatomy(model)(examples) - model["offset"]
        return model["blend"][ANATOMY] * anatomy + model["blend"][OWN] * own

    def scorer(self, model: Model, signals: Sequence[BandSignal]) -> Callable[[], Array]:
        own = super().scorer(model, signals)
        if "blend" not in model:
            return own
        anatomy, offset, (of_anatomy, of_own) = (
            self._anatomy(model),
            model["offset"],
            model["blend"],
        )
        return lambda: of_anatomy * (anatomy(self.describe(signals)) - offset) + of_own * own()

    def keep_record(self, model: Model, trial: LabelledTrial) -> Model:
        if "blend" not in model or not without_silence([trial]):
            return model
        windows = _some(trial)
        heard = self._anatomy(model)(windows)
        anatomy = own = (heard - model["offset"]) / model["anatomy_scale"]
        record = np.zeros((2, 2))
        record[ANATOMY] = _worth(anatomy, trial.class_index)
        if "own_scale" in model:
            own = super().score(model, windows) / model["own_scale"]
            record[OWN] = _worth(own, trial.class_index)
        history = {
            "recent": np.array([*model["recent"], (heard, own)])[-REMEMBERED_TRIALS:],
            "record": np.array([*model["record"], record])[-REMEMBERED_TRIALS:],
            "trials_heard": np.array(model["trials_heard"] + 1),
        }
        return self._blended({**model, **history})

    def take_over(self, model: Model, refitted: Model) -> Model:
        """The refit as the person's own side, under the records so far."""
        taken = super().take_over(model, refitted)
        if "blend" not in model:
            return taken
        history = {key: model[key] for key in _HISTORY}
        return self._blended({**taken, **history, "own_scale": refitted["bar_scale"]})

    def moved_over(self, model: Model, refitted: Model) -> Model:
        """The records are of scores, and so hold for any channels."""
        records = {key: model[key] for key in (*_HISTORY, "blend") if key in model}
        return self.take_over({**refitted, **records}, refitted)

    def patterns(self, model: Model) -> tuple[tuple[int, ...], Array] | None:
        """The person's own, so there are none before the first fit."""
        return super().patterns(model) if model["patterns"].any() else None

    def _anatomy(self, model: Model) -> Callable[[Array], Array]:
        """A function from windows (..., bands, n, n) to anatomy's scores, not yet centred."""
        whitener, stand_in = reference_in(model).whitener, self._stand_in(model)

        def scores(examples: Array) -> Array:
            half = whitener @ shrunk(stand_in(examples), COVARIANCE_SHRINKAGE)
            logs = log_power((half * whitener).sum(axis=-1))
            return np.einsum("...bi,cbi->...c", logs, self._changes)

        return scores

    def _blended(self, model: Model) -> Model:
        """The model with all that follows from its history."""
        heard, own = model["recent"][:, ANATOMY], model["recent"][:, OWN]
        # Drawn towards zero, since the first few trials may be mostly of one class.
        offset = heard.mean(axis=1).sum(axis=0) / (len(heard) + self.OPENING_TRIALS)
        scale, share = self._scale(heard - offset), own_share(model)
        return {
            **model,
            "offset": offset,
            "anatomy_scale": scale,
            "blend": np.array([(1 - share) / scale, share / model.get("own_scale", 1.0)]),
            "bar_scale": self._scale((1 - share) * (heard - offset) / scale + share * own),
        }

    def _scale(self, scores: Array) -> Array:
        strengths = self.winning_output(scores.reshape(-1, self.spec.class_count))
        return np.array(np.percentile(strengths, BAR_PERCENTILE) or 1.0)


def own_share(model: Model) -> float:
    """How much of the blend is the person's own model, from 0 to 1."""
    if "own_scale" not in model:
        return 0.0
    anatomy = ANATOMY_WORTH_TRIALS * max(_skill(model["record"][:, ANATOMY]), 0.0)
    own = float(model["trials_heard"]) * max(_skill(model["record"][:, OWN]), LEAST_OWN_SKILL)
    return own**2 / (anatomy**2 + own**2)


def _skill(record: Array) -> float:
    """How well a side's scores went with the cue, in the trials that it scored."""
    if not len(record := record[record[:, 1] > 0]):
        return PRIOR_SKILL
    seen = record[:, 0].mean() / np.sqrt(record[:, 1].mean())
    return float((PRIOR_TRIALS * PRIOR_SKILL + len(record) * seen) / (PRIOR_TRIALS + len(record)))


def _worth(scores: Array, class_index: int) -> tuple[float, float]:
    centred = scores - scores.mean(axis=1, keepdims=True)
    return centred[:, class_index].mean(), np.square(centred).mean()


def _some(trial: LabelledTrial) -> Array:
    """REMEMBERED_WINDOWS of a trial's examples, evenly spaced."""
    places = 2 * np.arange(REMEMBERED_WINDOWS) + 1
    return trial.examples[places * len(trial.examples) // (2 * REMEMBERED_WINDOWS)]
