"""What every decoder provides. A decoder holds settings only; all it learns is in a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from processing.arrays import Array, NamedArrays
from processing.filters import Band
from processing.windows import BandSignal, Tap

Model = NamedArrays
# A named length may be anything, so long as it is the same wherever the name appears.
Shapes = dict[str, tuple[int | str, ...]]


@dataclass(frozen=True)
class Option:
    """A key that a decoder adds to the protocol's `[decoder]` table.

    It has the type of its default, and a number lies within `limits`. `caption` labels it in the
    console. A model cannot be continued once an option that `shapes_model` has changed.
    """

    default: bool | int | float | str
    caption: str
    limits: tuple[float, float] | None = None
    shapes_model: bool = False


@dataclass(frozen=True)
class DecoderSpec:
    """The signal and settings that a decoder is made for.

    `rows` are the channels that the protocol names; empty leaves the choice to the decoder.
    An option that is absent from `options` has its default. `tasks` says what each class does.
    """

    name: str
    class_count: int
    labels: tuple[str, ...]
    rate_hz: float
    band: Band
    rows: tuple[int, ...] = ()
    window_s: float = 1.0
    options: Mapping[str, Any] = field(default_factory=dict)
    tasks: tuple[str, ...] = ()


@dataclass(frozen=True)
class LabelledTrial:
    """One trial's windows as `Decoder.describe` gave them, stacked on the first axis.

    `left_out` are the rows of the cap whose electrodes were at fault.
    """

    examples: Array
    class_index: int
    session: int = 1
    run: int = 1
    left_out: tuple[int, ...] = ()


class Decoder(ABC):
    """A way from a window of filtered EEG to a score for each class.

    A subclass declares its `OPTIONS`; `BAND_HZ`, which replaces the protocol's band when a user
    switches to it; whether it `REFITS` during feedback; and its `METHOD` in words, where an option
    may stand in braces. One that `LEAVES_OUT` faulty electrodes overrides `without`, `blanked`
    and `rearranged`. One that needs no calibration only listens for `OPENING_TRIALS`, and overrides
    `why_calibrate` and `first_model`. Every method is deterministic and leaves its arguments
    unchanged.
    """

    OPTIONS: ClassVar[Mapping[str, Option]] = {}
    BAND_HZ: ClassVar[tuple[float, float] | None] = None
    REFITS: ClassVar[bool] = False
    LEAVES_OUT: ClassVar[bool] = False
    OPENING_TRIALS: ClassVar[int] = 0
    METHOD: ClassVar[str]

    def __init__(self, spec: DecoderSpec) -> None:
        self.spec = spec
        self.options = {key: spec.options.get(key, o.default) for key, o in self.OPTIONS.items()}

    @classmethod
    def method(cls, options: Mapping[str, Any]) -> str:
        """What the decoder does, in words for a paper's methods section."""
        return cls.METHOD.format_map(options)

    @property
    def rows(self) -> tuple[int, ...]:
        """The channels decoded."""
        return self.spec.rows or tuple(range(len(self.spec.labels)))

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels of the channels decoded."""
        return tuple(self.spec.labels[row] for row in self.rows)

    @property
    def model_shapes(self) -> Shapes:
        """The arrays that `fit` returns."""
        return {}

    @property
    def taps(self) -> tuple[Tap, ...]:
        """The filtered signals that `describe` and `scorer` are given, in order."""
        return (Tap(self.spec.band, self.rows),)

    @abstractmethod
    def describe(self, signals: Sequence[BandSignal]) -> Array:
        """The newest window as a training example."""

    @abstractmethod
    def fit(self, trials: Sequence[LabelledTrial]) -> Model:
        """Learn from trials given oldest first, at least two of each class."""

    @abstractmethod
    def score(self, model: Model, examples: Array) -> Array:
        """Each example's scores, shape (examples, classes). The highest is the class recognised."""

    def scorer(self, model: Model, signals: Sequence[BandSignal]) -> Callable[[], Array]:
        """The live path: a function that scores the newest window, shape (classes,)."""
        return lambda: self.score(model, self.describe(signals)[np.newaxis])[0]

    def strength(self, scores: Sequence[float]) -> float:
        """How sure one window's scores are. The bar is this over the model's `bar_scale`."""
        second, first = sorted(scores)[-2:]
        return (first - second) / 2

    @staticmethod
    def winning_output(scores: Array) -> Array:
        """By how much each window's class won, from scores (windows, classes).

        It is half the lead over the runner-up, so a constant added to all scores changes nothing.
        """
        ranked = np.sort(scores, axis=1)
        return (ranked[:, -1] - ranked[:, -2]) / 2

    @property
    def why_calibrate(self) -> str | None:
        """Why it needs a calibration with these tasks and channels; None if it does not."""
        return "it knows nothing until it is trained"

    def first_model(self, trials: Sequence[LabelledTrial]) -> Model:
        """A model from a run's opening trials, without their labels. Empty until they suffice."""
        return {}

    def keep_record(self, model: Model, trial: LabelledTrial) -> Model:
        """The model after noting how it did on a clean trial, which it has not yet adapted to."""
        return model

    def begin_run(self, model: Model, new_day: bool) -> Model:
        """The model to start a run with."""
        return model

    def adapt(self, model: Model, examples: Array) -> Model:
        """The model after a clean trial, whose label is not used. Takes a few milliseconds."""
        return model

    def without(self, model: Model, rows: Collection[int]) -> Model:
        """The model, set to score and adapt without these rows of the cap."""
        return model

    def blanked(self, examples: Array, rows: Collection[int]) -> Array:
        """The examples with no trace of these rows of the cap."""
        return examples

    def rearranged(self, examples: Array, labels: Sequence[str]) -> Array:
        """Examples of the channels with these labels, as examples over `rows`.

        Those that they lack are blank. Only a decoder that `LEAVES_OUT` is given other channels.
        """
        return examples

    def covariances(self, examples: Array) -> Array:
        """The examples as covariances over `rows`, shape (examples, bands, channels, channels)."""
        return examples.reshape(len(examples), -1, len(self.rows), len(self.rows))

    def narrowed(self, examples: Array, rows: Collection[int]) -> Array:
        """The examples as this decoder would have described them, had its `rows` been these.

        Only a decoder whose rows follow the tasks is asked for fewer than it has.
        """
        return examples

    def take_over(self, model: Model, refitted: Model) -> Model:
        """The model in use once a refit, begun some trials ago, replaces the current one."""
        return refitted

    def moved_over(self, model: Model, refitted: Model) -> Model:
        """As `take_over`, where `model` is of other channels."""
        return refitted

    def fitter(self, trials: Sequence[LabelledTrial]) -> "FoldFitter":
        """What fits these trials, whole or with some held out."""
        return FoldFitter(self, trials)

    def shuffle_fitter(self, trials: Sequence[LabelledTrial]) -> "FoldFitter":
        """What fits these trials under many shuffles of their labels, to find the chance bound.

        A slow decoder may give an approximation of itself that fares alike by chance.
        """
        return self.fitter(trials)

    def patterns(self, model: Model) -> tuple[tuple[int, ...], Array] | None:
        """Rows, and a scalp pattern over them for each class, shape (classes, rows).

        Each peaks at 1 or -1. It shows the source whose power falls most in that class, or, for
        a decoder without spatial filters, how each channel's feature departs from its mean.
        """
        return (self.rows, model["patterns"]) if "patterns" in model else None


class FoldFitter:
    """Several fits to one set of trials. A decoder subclasses it to share work between them."""

    def __init__(self, decoder: Decoder, trials: Sequence[LabelledTrial]) -> None:
        self._decoder = decoder
        self._trials = trials

    def model(self) -> Model:
        """The fit to every trial."""
        return self._decoder.fit(self._trials)

    def held_out(self, test: Sequence[int]) -> list[Array]:
        """The scores of each of these trials, from a fit to the others."""
        model = self._decoder.fit(self._others(test))
        return [self._decoder.score(model, self._trials[index].examples) for index in test]

    def relabelled(self, trials: Sequence[LabelledTrial]) -> Self:
        """A fitter of the same trials with other classes, sharing all work that uses no labels."""
        other = copy(self)
        other._trials = trials
        return other

    def _others(self, test: Sequence[int]) -> list[LabelledTrial]:
        return [trial for index, trial in enumerate(self._trials) if index not in test]
