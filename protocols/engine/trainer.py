"""The trials that a participant's models are fitted on."""

from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from processing.arrays import NamedArrays
from processing.decoders.base import LabelledTrial, Model
from processing.decoders.ranking import PairRanking, rank_pairs
from processing.decoders.training import train
from processing.errors import DataError
from protocols.definition.loading import with_pair
from protocols.definition.schema import Protocol
from protocols.engine.channel_choice import ChannelChoice
from protocols.engine.trial_scoring import coach_for
from protocols.messages.events import TrialEnded
from protocols.messages.setup import LearntState

MIN_TRIALS_PER_CLASS = 2
# A small cap is decoded whole, and a larger one only where the tasks show. Those few that are in
# both carry the model over, and a spatial contrast needs two.
FEWEST_SHARED_CHANNELS = 2


class Trainer:
    """A participant's recent trials, and the fits to them, which are too slow for the engine."""

    def __init__(self, protocol: Protocol, labels: tuple[str, ...], rate_hz: float) -> None:
        self.decoder = ChannelChoice(protocol, labels, rate_hz).decoder()
        self.protocol = protocol
        self._history: deque[tuple[LabelledTrial, bool]] = deque()
        self._has_news = False

    @property
    def starts_uncalibrated(self) -> bool:
        """Whether a feedback run can begin with no model, and make one from its first trials."""
        return self.protocol.skips_calibration and self.decoder.why_calibrate is None

    @property
    def can_change_channels(self) -> bool:
        """Whether the decoder can come to use a channel that its earlier trials lack."""
        return self.decoder.LEAVES_OUT and self.protocol.decoder.refits

    @property
    def calibration_notice(self) -> str | None:
        """What to say if the protocol would skip calibration, and here cannot."""
        if not self.protocol.skips_calibration or not (reason := self.decoder.why_calibrate):
            return None
        return f"Feedback cannot start at once: {reason}. So a calibration comes first."

    def add(self, ended: TrialEnded, calibrating: bool) -> None:
        """Keep a trial's training examples, if it has any."""
        if ended.training is None:
            return
        trial, decoder = ended.training, self.decoder
        spoiled = not decoder.LEAVES_OUT and bool(set(trial.left_out) & set(decoder.rows))
        self._history.append((trial, ended.artefact is None and not spoiled))
        self._has_news = True
        # However long a calibration is, all of it makes the first model.
        while not calibrating and len(self._history) > self.protocol.decoder.history_trials:
            self._history.popleft()

    def trials(self) -> list[LabelledTrial]:
        """The trials to fit. A decoder that refits goes without flagged ones, if enough remain."""
        clean = [trial for trial, is_clean in self._history if is_clean]
        if self.protocol.decoder.refits and not self._scarce_classes(clean):
            return clean
        return [trial for trial, _ in self._history]

    def can_fit(self) -> bool:
        return not self._scarce_classes(self.trials())

    def fitting(self) -> Callable[[], Model]:
        """A job that fits a model on the trials so far, safe to run on another thread."""
        trials = self.trials()
        if scarce := self._scarce_classes(trials):
            raise DataError(
                f"A model needs at least {MIN_TRIALS_PER_CLASS} usable trials of each class, and "
                f"{', '.join(scarce)} has fewer. Record more calibration trials."
            )
        self._has_news = False
        return partial(train, self.decoder, trials)

    def calibrated(self, learnt: LearntState) -> LearntState:
        """The learnt state with a first model."""
        return replace(learnt, model=self.fitting()())

    def refreshed(self, learnt: LearntState) -> LearntState:
        """The learnt state after a decoder that refits on schedule has caught up, between runs."""
        settings = self.protocol.decoder
        due = settings.refits and settings.refit_every and self._has_news and learnt.model
        if not due or not self.can_fit():
            return learnt
        return replace(learnt, model=self.decoder.take_over(learnt.model, self.fitting()()))

    def ranking(self) -> PairRanking:
        """The pairs of classes ranked on the trials so far, each on the channels it would use.

        A screening's usual pair is its first two tasks.
        """
        names = self.protocol.class_names
        pairs = combinations(range(len(names)), 2)
        rows = {(a, b): self._of_pair((names[a], names[b])).decoder.rows for a, b in pairs}
        ranking = rank_pairs(self.decoder, self.trials(), names, rows)
        return ranking.keeping(names[:2]) if self.protocol.screening else ranking

    def narrowed(self, pair: Collection[str], learnt: LearntState) -> tuple["Trainer", LearntState]:
        """A trainer with only these two classes' trials, and a learnt state with their model.

        The coach keeps its evidence for the pair, but not its advice, which was about all classes.
        """
        other = self._of_pair(pair)
        names, kept = self.protocol.class_names, other.protocol.class_names
        for trial, is_clean in self._history:
            if (name := names[trial.class_index]) in kept:
                examples = self.decoder.narrowed(trial.examples, other.decoder.rows)
                own = replace(trial, examples=examples, class_index=kept.index(name))
                other._history.append((own, is_clean))
        labels = self.decoder.spec.labels
        coach = coach_for(other.protocol, labels)
        coach.inherit(coach_for(self.protocol, labels, learnt.coach))
        return other, other.calibrated(replace(learnt, coach=coach.state()))

    def on_channels(
        self, labels: tuple[str, ...], learnt: LearntState
    ) -> tuple["Trainer", LearntState] | None:
        """A trainer with these trials on other channels, and a learnt state with their model.

        A channel that is new counts as having been at fault so far, so refits take it in as they
        do one that was mended during a run. None if the decoder cannot change its channels.
        """
        before, other = self.decoder, Trainer(self.protocol, labels, self.decoder.spec.rate_hz)
        old, new = before.labels, other.decoder.labels
        are_alike = len(set(old) & set(new)) >= FEWEST_SHARED_CHANNELS
        if old != new and not (self.can_change_channels and are_alike and self.can_fit()):
            return None
        unheard = (set(labels) - set(before.spec.labels)) | (set(new) - set(old))
        for trial, is_clean in self._history:
            absent = unheard | {before.spec.labels[row] for row in trial.left_out}
            left_out = tuple(row for row, label in enumerate(labels) if label in absent)
            examples = other.decoder.rearranged(trial.examples, old)
            other._history.append((replace(trial, examples=examples, left_out=left_out), is_clean))
        if old == new:
            return other, learnt
        return other, replace(
            learnt, model=other.decoder.moved_over(learnt.model, other.fitting()())
        )

    def fit_was_dropped(self) -> None:
        """Note that the last fit never took over, so that `refreshed` makes up for it."""
        self._has_news = True

    def forget_run(self, session: int, run: int) -> None:
        kept = [(t, clean) for t, clean in self._history if (t.session, t.run) != (session, run)]
        self._history = deque(kept)

    def to_arrays(self) -> NamedArrays:
        facts = [(t.class_index, t.session, t.run, clean) for t, clean in self._history]
        examples = {f"examples/{n}": t.examples for n, (t, _) in enumerate(self._history)}
        trials = enumerate(trial for trial, _ in self._history)
        left_out = {f"left_out/{n}": np.array(t.left_out) for n, t in trials if t.left_out}
        return {"facts": np.array(facts, dtype=np.int64).reshape(-1, 4), **examples, **left_out}

    def restore(self, arrays: NamedArrays) -> None:
        """Take back the history that `to_arrays` gave."""
        history = []
        for n, (class_index, session, run, clean) in enumerate(arrays["facts"].tolist()):
            left_out = tuple(map(int, arrays.get(f"left_out/{n}", ())))
            trial = LabelledTrial(arrays[f"examples/{n}"], class_index, session, run, left_out)
            history.append((trial, bool(clean)))
        self._history = deque(history)

    def _of_pair(self, pair: Collection[str]) -> "Trainer":
        spec = self.decoder.spec
        return Trainer(with_pair(self.protocol, pair), spec.labels, spec.rate_hz)

    def _scarce_classes(self, trials: Iterable[LabelledTrial]) -> list[str]:
        counts = Counter(trial.class_index for trial in trials)
        names = self.protocol.class_names
        return [name for index, name in enumerate(names) if counts[index] < MIN_TRIALS_PER_CLASS]
