"""The coach's memory of recent trials, and its view of them after each one."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from processing.arrays import Array, NamedArrays
from processing.coach.advice import Adviser
from processing.coach.channels import coach_rows, region_rows
from processing.coach.chart import Chart
from processing.coach.findings import Findings, examine, tense_fraction
from processing.coach.ledger import Ledger
from processing.coach.picture import TrialMap
from processing.coach.statistics import Z_90
from processing.errors import DataError
from processing.evidence import Assessment, Cloud, Point, TrialEvidence, WarningKind

STATE_FORMAT = 1
WARNINGS: tuple[WarningKind, ...] = get_args(WarningKind)
REFERENCE_MEMORY = 32
MUSCLE_TRIALS = 200
CLOUD_POINTS = 12


class Coach:
    """One participant's coach, from trial to trial, and across runs through `state()`.

    `channels` names those to listen to; if empty, they are chosen by task. A state from other
    classes or channels is of no use, and the coach then starts afresh.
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
        self.class_names = tuple(class_names)
        self.rows = coach_rows(class_names, labels, channels)
        # A shorter memory could never hold enough trials of each class to say anything.
        recent_trials = max(recent_trials, 10 * len(class_names))
        self._recent_trials = recent_trials
        self._chart = Chart(self.rows)
        self._regions = {name: Chart(rows) for name, rows in region_rows(labels).items()}
        self._trials = Ledger(
            recent_trials,
            dict.fromkeys(["class", "run", "accuracy", "muscle", "eye"], 0)
            | dict.fromkeys(["task", "matched", "rest"], self._chart.size)
            | dict.fromkeys(["point", "rest_point"], 2)
            | {name: chart.size for name, chart in self._regions.items()},
        )
        self._muscles = Ledger(MUSCLE_TRIALS, dict.fromkeys(["class", "task", "rest", "share"], 0))
        self._progress = Ledger(2 * recent_trials, dict.fromkeys(["value", "error"], 0))
        self._map = TrialMap(len(class_names), self._chart.size, recent_trials)
        self._adviser = Adviser(class_names)
        charts = [self._chart, *self._regions.values()]
        layout = (self.class_names, [[labels[row].casefold() for row in c.rows] for c in charts])
        self.arrays: dict[str, np.ndarray] = {
            "format": np.array(STATE_FORMAT),
            "layout": np.array(zlib.crc32(ascii(layout).encode())),
            "seen": np.array(0),
            "run": np.array(0),
            "in_run": np.array(0),
            "newest_is_clean": np.array(False),
            "warnings": np.zeros(len(WARNINGS), bool),
        }
        if state:
            self._restore(state)
        self._found = self._examine()
        self.assessment = self._assess()

    def begin_run(self, new_day: bool) -> None:
        """Start a run, whose trials are not compared directly with earlier ones."""
        self._set(run=self.arrays["run"] + 1, in_run=0, newest_is_clean=False)
        self._map.begin_run()
        if new_day:
            # Muscle power depends on the day's contacts, and old advice on the old day.
            self._muscles.forget("task", "rest", "share")
            self._trials.forget("muscle", "eye", "accuracy")
            self._adviser.restart()
            self._found = self._examine()
        self.assessment = self._assess()

    def model_changed(self) -> None:
        """Forget the old model's accuracy, which says nothing about the new one."""
        self._trials.forget("accuracy")
        kept = tuple(kind for kind in self._found.warnings if kind != "stale_decoder")
        self._found = replace(self._found, warnings=kept)
        self.assessment = replace(self.assessment, warnings=kept)

    def observe(self, trial: TrialEvidence) -> Assessment:
        """Take a trial, and return the new assessment."""
        if not 0 <= trial.class_index < len(self.class_names):
            raise DataError(f"The coach has no class number {trial.class_index}.")
        # Straining spoils trials, so even a spoiled one counts towards tension.
        self._muscles.append(
            {
                "class": trial.class_index,
                "task": _log(trial.muscle_power_uv2),
                "rest": _log(trial.rest_muscle_power_uv2),
                "share": trial.tense_share,
            }
        )
        clean = not trial.artefact and self._has_signal(trial.task)
        self._set(newest_is_clean=clean)
        if clean:
            self._remember(trial)
            self._found = self._examine()
            self._note_progress()
        self._adviser.update(self._found, tense_fraction(self._muscles), self._gain_z(), clean)
        self.assessment = self._assess()
        return self.assessment

    def locate(self, window_covariance: Array) -> Point | None:
        """Where X Xᵀ / n of `rows` lies on the map; None until a run's first trial anchors it."""
        usable = np.isfinite(window_covariance).all() and np.trace(window_covariance) > 0
        if not (usable and self.arrays["in_run"]):
            return None
        return self._map.place(self._chart.vector(window_covariance))

    def state(self) -> NamedArrays:
        """All that the coach remembers, to start the next run from."""
        return {
            prefix + name: np.array(array)
            for prefix, arrays in self._parts().items()
            for name, array in arrays.items()
        }

    def _parts(self) -> dict[str, dict[str, np.ndarray]]:
        return {
            "": self.arrays,
            "trials.": self._trials.arrays,
            "muscles.": self._muscles.arrays,
            "progress.": self._progress.arrays,
            "map.": self._map.arrays,
            "advice.": self._adviser.arrays,
            "chart.": self._chart.arrays,
            **{f"chart.{name}.": chart.arrays for name, chart in self._regions.items()},
        }

    def _restore(self, state: NamedArrays) -> None:
        if int(state.get("format", 0)) > STATE_FORMAT:
            raise DataError("A newer bcicoach stored this coach's state; upgrade to read it.")
        if state.get("layout") != self.arrays["layout"]:
            return
        if missing := sorted(set(self.state()) - set(state)):
            raise DataError(f"The coach's stored state lacks {missing[0]}; the file is damaged.")
        for prefix, arrays in self._parts().items():
            arrays.update({name: np.array(state[prefix + name]) for name in arrays})

    def _set(self, **values: object) -> None:
        self.arrays.update({name: np.array(value) for name, value in values.items()})

    def _has_signal(self, segment: Array) -> bool:
        own = segment[self._chart.rows]
        return bool(np.isfinite(own).all() and own.any())

    def _remember(self, trial: TrialEvidence) -> None:
        chart, task, rest = self._chart, trial.task, trial.rest
        self._set(seen=self.arrays["seen"] + 1, in_run=self.arrays["in_run"] + 1)
        share = 1 / min(int(self.arrays["in_run"]), REFERENCE_MEMORY)
        vector = matched = chart.follow(chart.covariance(task), share)
        rest_vector = None
        if rest is not None and self._has_signal(rest):
            # A covariance's logarithm is biased by the segment's length, so compare like with like.
            length = min(task.shape[1], rest.shape[1])
            rest_vector = chart.vector(chart.covariance(rest[:, -length:]))
            matched = chart.vector(chart.covariance(task[:, :length]))
        self._trials.append(
            {
                "class": trial.class_index,
                "run": self.arrays["run"],
                "accuracy": trial.accuracy,
                "muscle": _log(trial.muscle_power_uv2),
                "eye": _log(trial.eye_power_uv2),
                "task": vector,
                "matched": matched,
                "rest": rest_vector,
                "point": self._map.place(vector),
                "rest_point": None if rest_vector is None else self._map.place(rest_vector),
                **{name: c.follow(c.covariance(task), share) for name, c in self._regions.items()},
            }
        )
        self._map.learn(trial.class_index, vector, rest_vector)

    def _assess(self) -> Assessment:
        found, names = self._found, self.class_names
        labels, points = self._trials["class"], self._trials["point"]
        clouds = [Cloud(name, _placed(points[labels == k])) for k, name in enumerate(names)]
        clouds.append(Cloud(None, _placed(self._trials["rest_point"])))
        newest = _placed(points[-1:]) if self.arrays["newest_is_clean"] else ()
        return Assessment(
            trials=len(self._trials),
            advice=self._adviser.advice,
            class_dis=found.class_dis,
            rest_dis={names[k]: metric for k, metric in found.rest_dis.items()},
            class_stab={names[k]: metric for k, metric in found.class_stab.items()},
            class_dis_by_region=dict(found.regions),
            warnings=found.warnings,
            clouds=tuple(cloud for cloud in clouds if cloud.points),
            newest=newest[0] if newest else None,
        )

    def _examine(self) -> Findings:
        standing = [kind for kind, on in zip(WARNINGS, self.arrays["warnings"], strict=True) if on]
        rng = np.random.default_rng(int(self.arrays["seen"]))
        found = examine(self._trials, len(self.class_names), list(self._regions), standing, rng)
        self._set(warnings=[kind in found.warnings for kind in WARNINGS])
        return found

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


def _log(power: float | None) -> float | None:
    return float(np.log(power)) if power is not None and 0 < power < np.inf else None


def _placed(points: Array) -> tuple[Point, ...]:
    return tuple((x, y) for x, y in points[np.isfinite(points[:, 0])][-CLOUD_POINTS:].tolist())
