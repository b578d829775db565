"""The decoder's life within a run: scoring, adapting, and handing over to a refit."""

from typing import Literal

from processing.arrays import Array
from processing.decoders.base import Decoder, LabelledTrial, Model
from processing.decoders.training import check_model
from processing.windows import Frontend
from protocols.messages.setup import RunSetup

# A refit for staleness is given this many trials to show its effect before another.
STALE_REFIT_SPACING = 5


class LiveDecoder:
    """A decoder with its model in use, and the refit that is `waiting` to take over.

    While it `is_opening`, it has no model, and gathers the trials from which to make one.
    """

    def __init__(self, decoder: Decoder, setup: RunSetup, frontend: Frontend) -> None:
        self.waiting: Model | None = None
        self._decoder = decoder
        self._settings = setup.protocol.decoder
        self._signals = [frontend.signal(tap) for tap in decoder.taps]
        self._trials_since_refit = 0
        self._left_out: tuple[int, ...] = ()
        self.model: Model = {}
        self.bar_scale = 1.0
        self._opening: list[LabelledTrial] = []
        skips = setup.run.kind == "feedback" and setup.protocol.skips_calibration
        self._opens = (skips or setup.run.kind == "drill") and decoder.why_calibrate is None
        if setup.learnt.model:
            check_model(decoder, setup.learnt.model)
            self._use(decoder.begin_run(setup.learnt.model, setup.new_day))

    @property
    def is_opening(self) -> bool:
        return self._opens and not self.model

    @property
    def whole_model(self) -> Model:
        """The model with no electrode left out, for a run whose watch will judge them anew."""
        return self._decoder.without(self.model, ())

    def leave_out(self, rows: tuple[int, ...]) -> None:
        """Score without these rows from now on, if the decoder can, and with all others."""
        self._left_out = rows
        if self.model:
            self._use(self.model)

    def scores(self) -> tuple[float, ...] | None:
        """The newest window's score for each class; None without a model."""
        return tuple(self._score().tolist()) if self.model else None

    def decision(self, scores: tuple[float, ...]) -> tuple[int, float]:
        """The class recognised, and the bar's length before it is clipped."""
        return scores.index(max(scores)), self._decoder.strength(scores) / self.bar_scale

    def describe(self) -> Array:
        """The newest window as a training example."""
        return self._decoder.describe(self._signals)

    def after_opening_trial(self, trial: LabelledTrial) -> None:
        """Gather a trial, and begin to score once there are enough."""
        self._opening.append(trial)
        if model := self._decoder.first_model(self._opening):
            self._use(model)

    def after_clean_trial(
        self, trial: LabelledTrial, stale: bool
    ) -> Literal["schedule", "stale"] | None:
        """Adapt, and say why a refit is due if one is."""
        if not self.model:
            return None
        model = self._decoder.without(self.model, trial.left_out)
        model = self._decoder.keep_record(model, trial)
        self._use(self._decoder.adapt(model, trial.examples))
        self._trials_since_refit += 1
        settings, trials = self._settings, self._trials_since_refit
        on_schedule = 0 < settings.refit_every <= trials
        for_staleness = stale and settings.refit_when_stale and trials >= STALE_REFIT_SPACING
        if not settings.refits or not (on_schedule or for_staleness):
            return None
        self._trials_since_refit = 0
        return "schedule" if on_schedule else "stale"

    def offer(self, refitted: Model) -> None:
        """Check a refit, and keep it until `hand_over`."""
        check_model(self._decoder, refitted)
        self.waiting = refitted

    def hand_over(self, refitted: Model) -> None:
        """Put a refit to use."""
        self.waiting = None
        self._use(self._decoder.take_over(self.model, refitted) if self.model else refitted)

    def _use(self, model: Model) -> None:
        model = self._decoder.without(model, self._left_out)
        if model is not self.model:
            self.model = model
            self._score = self._decoder.scorer(model, self._signals)
            self.bar_scale = float(model["bar_scale"])
