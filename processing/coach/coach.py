"""The coach's memory of recent trials, and its view of them after each one."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import TypeAdapter, ValidationError

from processing.arrays import Array, NamedArrays
from processing.coach.advice import Account, Adviser, active_tasks
from processing.coach.channels import coach_rows, region_rows
from processing.coach.chart import Chart
from processing.coach.classifier import Classifier
from processing.coach.confounds import ConfoundGuard
from processing.coach.cue_order import CueOdds
from processing.coach.findings import Findings, examine
from processing.coach.record import PairTests, Record, SequentialTest, pairs_won
from processing.coach.rules import Case
from processing.coach.statistics import Z_90
from processing.coach.tension import tense_trials
from processing.coach.trial_table import TrialTable
from processing.errors import DataError
from processing.evidence import Assessment, Cloud, Point, TrialEvidence, WarningKind

STATE_FORMAT = 4
REFERENCE_MEMORY = 32
HISTORY_TRIALS = 240
CLOUD_POINTS = 12
_ACCOUNT = TypeAdapter(Account)


class Coach:
    """One participant's coach, from trial to trial, and across runs through `state()`.

    `channels` names those to listen to; if empty, they are chosen by task. A state from other
    classes, channels or methods is of no use, and the coach then starts afresh.
    """

    def __init__(
        self,
        class_names: Sequence[str],
        labels: Sequence[str],
        channels: Sequence[str],
        recent_trials: int,
        state: NamedArrays | None = None,
    ) -> None:
        if len(class_names) < 2 or not labels:
            raise DataError("The coach needs two or more classes and at least one channel.")
        classes = len(class_names)
        self.class_names = tuple(class_names)
        self.rows = coach_rows(class_names, labels, channels)
        # A shorter memory could never hold enough trials of each class to say anything.
        self._recent_trials = recent_trials = max(recent_trials, 10 * classes)
        self._odds = CueOdds(classes)
        self._chart = Chart(self.rows)
        self._regions = {name: Chart(rows) for name, rows in region_rows(labels).items()}
        # The clean trials, with their vectors and their places on the two maps.
        self._trials = TrialTable(
            recent_trials,
            dict.fromkeys(["class", "run", "accuracy"], 0)
            | dict.fromkeys(["task", "rest"], self._chart.size)
            | {"ends": 2 * self._chart.size}
            | dict.fromkeys(["point", "rest_point", "decoder_point", "decoder_rest_point"], 2)
            | {name: chart.size for name, chart in self._regions.items()},
        )
        # Every trial: a spoiled one moved the bar too, and straining is what spoils trials.
        self._history = TrialTable(
            max(HISTORY_TRIALS, recent_trials),
            dict.fromkeys(["class", "run", "today", "left_out", "hum"], 0)
            | dict.fromkeys(["muscle", "rest_muscle"], 0)
            | dict.fromkeys(["scores", "rest_scores", "own_scores"], classes),
        )
        self._progress = TrialTable(2 * recent_trials, dict.fromkeys(["value", "error"], 0))
        self._control_test = SequentialTest()
        self._pair_tests = PairTests(classes)
        self._guard = ConfoundGuard(class_names, labels, recent_trials)
        self._adviser = Adviser(class_names)
        charts = [self._chart, *self._regions.values()]
        layout = (self.class_names, [[labels[row].casefold() for row in c.rows] for c in charts])
        self.arrays: dict[str, np.ndarray] = {
            "format": np.array(STATE_FORMAT),
            "layout": np.array(zlib.crc32(ascii(layout).encode())),
            "seen": np.array(0),
            "run": np.array(0),
            # Trials are compared within a group: a run, or its part since an electrode joined.
            "group": np.array(0),
            "in_group": np.array(0),
            "never_good": np.zeros(0, int),
            "rest_samples": np.array(0),
            "newest_is_clean": np.array(False),
            "is_stale": np.array(False),
        }
        self._found = Findings(())
        if state:
            self._restore(state)
        self._examine()
        self.assessment = self._assess()

    def begin_run(self, new_day: bool, cues: Sequence[int] = ()) -> None:
        """Start a run, whose trials are not compared directly with earlier ones.

        `cues` are its classes in order, where known. Any mixed order can stand for a random one.
        """
        self._odds = CueOdds(len(self.class_names), cues, active_tasks(self.class_names))
        self._set(run=self.arrays["run"] + 1, newest_is_clean=False)
        self._begin_group()
        if new_day:
            # Muscle power depends on the day's contacts, and old advice on the old day.
            self._history.forget("today", "muscle", "rest_muscle")
            self._trials.forget("accuracy")
            self._guard.begin_day()
            if self._adviser.account.confound:  # The winnings may be the artefact's.
                self._control_test = SequentialTest()
            self._adviser.begin_day()
            self._examine()
        self.assessment = self._assess()

    def model_changed(self) -> None:
        """Stop blaming the old model: its accuracy cannot make the new one stale."""
        self._trials.forget("accuracy")
        self._found = replace(self._found, is_stale=False)
        self.assessment = replace(self.assessment, warnings=self._guard.warnings)

    def inherit(self, screening: "Coach") -> None:
        """Start from what the coach of a screening has seen of these two tasks.

        Its trials lie on other channels, so only its proof and its guard's levels carry over.
        A proof that muscles or eyes may have won does not.
        """
        first, second = map(screening.class_names.index, self.class_names)
        if len(screening.class_names) > 2:
            wealth = screening._pair_tests.wealth((min(first, second), max(first, second)))
        else:
            wealth = screening._control_test.arrays["wealth"]
        self._guard.inherit(screening._guard, (first, second))
        if not self._guard.warnings:
            self._control_test.arrays["wealth"] = wealth
        self._set(run=screening.arrays["run"])
        self.assessment = self._assess()

    def observe(self, trial: TrialEvidence) -> Assessment:
        """Take a trial, and return the new assessment."""
        if not 0 <= trial.class_index < len(self.class_names):
            raise DataError(f"The coach has no class number {trial.class_index}.")
        trial = replace(
            trial, scores=_centred(trial.scores), rest_scores=_centred(trial.rest_scores)
        )
        clean = not trial.artefact and self._has_signal(trial.task, trial.bad_rows)
        self._set(newest_is_clean=clean)
        own_scores = self._remember(trial) if clean else None
        self._history.append(
            {
                "class": trial.class_index,
                "muscle": _log(trial.muscle_power_uv2),
                "run": self.arrays["run"],
                "today": 1,
                "rest_muscle": _log(trial.rest_muscle_power_uv2),
                "left_out": np.isin(self.rows, trial.bad_rows).any(),
                "hum": trial.hum_uv,
                "scores": trial.scores,
                "rest_scores": trial.rest_scores,
                "own_scores": own_scores,
            }
        )
        if not self._guard.warnings:  # What muscles or eyes win is no proof of control.
            self._control_test.settle(trial.class_index, self._odds.next, trial.scores, own_scores)
        self._odds.take(trial.class_index)
        self._guard.observe(trial.class_index, int(self.arrays["run"]), trial.levels)
        self._examine()
        if clean:
            self._note_progress()
        scores = own_scores if trial.scores is None else trial.scores
        hit = scores is not None and int(scores.argmax()) == trial.class_index
        self._adviser.update(self._case(hit), clean)
        self.assessment = self._assess()
        return self.assessment

    def locate(
        self, window_covariance: Array, scores: Array | None = None, bad_rows: Sequence[int] = ()
    ) -> Point | None:
        """Where a window lies on the map; None until a run's first trial anchors it.

        The covariance is X Xᵀ / n of `rows`, and `scores` are the decoder's, as in a trial.
        """
        usable = np.isfinite(window_covariance).all() and np.trace(window_covariance) > 0
        if not (usable and self._classifier.is_ready):
            return None
        vector = self._chart.vector(window_covariance, bad_rows)
        if self._adviser.account.bar_works:
            return self._classifier.place_by_decoder(vector, _centred(scores))
        return self._classifier.place(vector)

    def state(self) -> NamedArrays:
        """All that the coach remembers, to start the next run from."""
        return {"account": np.array(_ACCOUNT.dump_json(self._adviser.account))} | {
            prefix + name: np.array(array)
            for prefix, arrays in self._parts().items()
            for name, array in arrays.items()
        }

    def _parts(self) -> dict[str, dict[str, np.ndarray]]:
        return {
            "": self.arrays,
            "trials.": self._trials.arrays,
            "history.": self._history.arrays,
            "progress.": self._progress.arrays,
            "wager.": self._control_test.arrays,
            "pair_wagers.": self._pair_tests.arrays,
            "guard.": self._guard.arrays,
            "guard.trials.": self._guard.trials.arrays,
            "chart.": self._chart.arrays,
            **{f"chart.{name}.": chart.arrays for name, chart in self._regions.items()},
        }

    def _restore(self, state: NamedArrays) -> None:
        stored_format = int(state.get("format", 0))
        if stored_format > STATE_FORMAT:
            raise DataError("A newer bcicoach stored this coach's state; upgrade to read it.")
        if stored_format < STATE_FORMAT or state.get("layout") != self.arrays["layout"]:
            return
        if missing := sorted(set(self.state()) - set(state)):
            raise DataError(f"The coach's stored state lacks {missing[0]}; the file is damaged.")
        # The guard reads every electrode, so another cap makes it alone start afresh.
        same_cap = state["guard.cap"] == self._guard.arrays["cap"]
        for prefix, arrays in self._parts().items():
            if same_cap or not prefix.startswith("guard."):
                arrays.update({name: np.array(state[prefix + name]) for name in arrays})
        try:
            self._adviser.account = _ACCOUNT.validate_json(state["account"].tobytes())
        except ValidationError:
            raise DataError("The coach's stored advice is garbled; the file is damaged.") from None

    def _set(self, **values: object) -> None:
        self.arrays.update({name: np.array(value) for name, value in values.items()})

    def _begin_group(self) -> None:
        self._set(group=self.arrays["group"] + 1, in_group=0, never_good=np.zeros(0, int))
        self._fit()

    def _fit(self) -> None:
        classes, group = len(self.class_names), int(self.arrays["group"])
        self._classifier = Classifier(self._trials, classes, group)

    def _has_signal(self, segment: Array, bad_rows: Sequence[int]) -> bool:
        own = segment[[row for row in self.rows if row not in bad_rows]]
        return bool(np.isfinite(own).all() and own.any())

    def _remember(self, trial: TrialEvidence) -> Array | None:
        """Measure and place a clean trial, and return the coach's own scores for it."""
        bad = trial.bad_rows
        if not set(self.arrays["never_good"].tolist()) <= set(bad):
            # The reference knows nothing of that electrode as it now sits.
            self._begin_group()
        if not self.arrays["in_group"]:
            self._set(never_good=np.intersect1d(bad, self.rows).astype(int))
        self._set(seen=self.arrays["seen"] + 1, in_group=self.arrays["in_group"] + 1)
        share = 1 / min(int(self.arrays["in_group"]), REFERENCE_MEMORY)
        pieces, rest = self._vectors(trial, share)
        task = pieces.mean(axis=0)
        classifier = self._classifier
        scores = classifier.scores(task)
        if (leads := classifier.leads(task)) is not None:
            self._pair_tests.settle(trial.class_index, self._odds.next, leads)
        self._trials.append(
            {
                "class": trial.class_index,
                "run": self.arrays["group"],
                "accuracy": trial.accuracy,
                "task": task,
                "ends": pieces[[0, -1]].ravel(),
                "rest": rest,
                "point": classifier.place(task),
                "rest_point": classifier.place(rest),
                "decoder_point": classifier.place_by_decoder(task, trial.scores),
                "decoder_rest_point": classifier.place_by_decoder(rest, trial.rest_scores),
                **{
                    n: c.follow(c.covariance(trial.task), bad, share)
                    for n, c in self._regions.items()
                },
            }
        )
        return scores

    def _vectors(self, trial: TrialEvidence, share: float) -> tuple[Array, Array | None]:
        """The pieces of the imagery period, and rest.

        A covariance's logarithm is biased by the segment's length. So the imagery is cut into
        pieces as long as the rest.
        """
        chart, task, rest, bad = self._chart, trial.task, trial.rest, trial.bad_rows
        chart.follow(chart.covariance(task), bad, share)
        if rest is not None and not self._has_signal(rest, bad):
            rest = None
        if rest is not None:
            self._set(rest_samples=rest.shape[1])
        samples = task.shape[1]
        length = min(samples, int(self.arrays["rest_samples"]) or samples)
        starts = np.linspace(0, samples - length, -(-samples // length)).astype(int)
        pieces = [chart.vector(chart.covariance(task[:, s : s + length]), bad) for s in starts]
        at_rest = None if rest is None else chart.vector(chart.covariance(rest[:, -length:]), bad)
        return np.array(pieces), at_rest

    def _record(self, column: str) -> Record:
        return Record.of(self._history, column, int(self.arrays["run"]))

    def _case(self, hit: bool) -> Case:
        in_run = np.count_nonzero(self._history["run"] == self.arrays["run"])
        return Case(
            self._found,
            self._control_test.proof,
            self._record("scores"),
            self._record("own_scores"),
            pairs_won(self._history, "own_scores"),
            tense_trials(self._history),
            self._gain_z(),
            left_out=float(self._history["left_out"][-self._recent_trials :].mean()),
            cues=self._odds.count,
            features=self._chart.size,
            confounds=self._guard.warnings,
            doubt=self._guard.doubt,
            guarded=self._guard.trials_a_class,
            hit=hit,
            ends_run=in_run == self._odds.count,
        )

    def _assess(self) -> Assessment:
        found, names, labels = self._found, self.class_names, self._trials["class"]
        # The map is drawn from the scores that the advice rests on.
        witness = "decoder_" if self._adviser.account.bar_works else ""
        points = self._trials[f"{witness}point"]
        clouds = [Cloud(name, _placed(points[labels == k])) for k, name in enumerate(names)]
        clouds.append(Cloud(None, _placed(self._trials[f"{witness}rest_point"])))
        newest = _placed(points[-1:]) if self.arrays["newest_is_clean"] else ()
        tally = self._record("scores").latest
        said = self._adviser.account.said
        stale: tuple[WarningKind, ...] = ("stale_decoder",) if found.is_stale else ()
        return Assessment(
            trials=len(self._trials),
            advice=said,
            class_dis=found.class_dis,
            rest_dis={names[k]: part.distance for k, part in found.from_rest.items()},
            class_stab={names[k]: metric for k, metric in found.class_stab.items()},
            class_dis_by_region=dict(found.regions),
            warnings=(*stale, *self._guard.warnings),
            clouds=tuple(cloud for cloud in clouds if cloud.points),
            newest=newest[0] if newest else None,
            decoder=tally if tally.trials else None,
            resting_tip=None if said.tip else self._adviser.verdict.tip,
        )

    def _examine(self) -> None:
        was_stale = bool(self.arrays["is_stale"])
        rng = np.random.default_rng(int(self.arrays["seen"]))
        history = self._history.where(slice(-self._recent_trials, None))
        self._found = examine(self._trials, history, list(self._regions), was_stale, rng)
        self._set(is_stale=self._found.is_stale)
        self._fit()

    def _note_progress(self) -> None:
        metric = self._found.class_dis
        if metric and 2 * len(self._trials) >= self._recent_trials:
            error = (metric.high - metric.low) / (2 * Z_90)
            self._progress.append({"value": metric.value, "error": error})

    def _gain_z(self) -> float:
        """The rise of class_dis since a window that shares no trial with this one."""
        if len(self._progress) <= self._recent_trials:
            return 0.0
        values, errors = self._progress["value"], self._progress["error"]
        return float((values[-1] - values[0]) / (np.hypot(errors[-1], errors[0]) + 1e-12))


def _centred(scores: Array | None) -> Array | None:
    """Only the differences between scores mean anything, and only if there are any."""
    if scores is None or not np.isfinite(scores).all() or not np.ptp(scores):
        return None
    return scores - scores.mean()


def _log(power: float | None) -> float | None:
    return float(np.log(power)) if power is not None and 0 < power < np.inf else None


def _placed(points: Array) -> tuple[Point, ...]:
    return tuple((x, y) for x, y in points[np.isfinite(points[:, 0])][-CLOUD_POINTS:].tolist())
