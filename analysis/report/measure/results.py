"""Everything that was measured for a report, and its JSON form."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from analysis.report.attempts import Missing, attempt
from analysis.report.measure.answers import Answers, gather_answers
from analysis.report.measure.people import People, relate_people, resting_mu
from analysis.report.measure.rhythms import Rhythms
from analysis.report.measure.sessions import Decisions, RunMeasures, SessionResult
from analysis.report.measure.study import StudyStatistics, study_statistics
from analysis.runs.participant_table import ParticipantTable
from analysis.spectral.looks import Look
from analysis.spectral.time_frequency import BandErd
from analysis.statistics.anova import Anova
from analysis.statistics.classification import one_against_all
from analysis.statistics.correlation import Correlation, feature_score_correlation
from protocols.definition.schema import UNCUED_LACKS

REPORT_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Results:
    """The measured sessions of a report, and the views of them that its sections share.

    `problems` are the files left out. `blinding` says how a blind study stands. `table` is a
    study's participants table.
    """

    sessions: list[SessionResult]
    problems: list[str]
    of_study: bool
    blinding: list[str]
    table: ParticipantTable = field(default_factory=ParticipantTable)

    @property
    def kind(self) -> Literal["session", "participant", "study"]:
        return "study" if self.of_study else "participant" if len(self.sessions) > 1 else "session"

    @property
    def runs(self) -> list[RunMeasures]:
        return [run for session in self.sessions for run in session.runs]

    @property
    def counted(self) -> list[RunMeasures]:
        """The runs that results are drawn from: with trials, and no drill, discard or repeat."""
        counted = [run for run in self.runs if run.status.counts] or self.runs
        return [
            run for run in counted if run.row["kind"] not in (*UNCUED_LACKS, "drill")
        ] or counted

    @property
    def confounded(self) -> list[RunMeasures]:
        """The counted runs in which the coach warned of muscles or eyes."""
        return [run for run in self.counted if run.row["confounded"]]

    @property
    def classes(self) -> list[str]:
        named = [it.protocol.class_names for it in self.sessions]
        named += [run.classes for run in self.counted]  # A step may have changed the tasks.
        return list(dict.fromkeys(name for names in named for name in names))

    @property
    def changed_tasks(self) -> list[str]:
        """The participants whose feedback runs do not all have the same tasks."""
        runs = (run for run in self.counted if run.row["kind"] == "feedback")
        sets = dict.fromkeys((run.row["participant"], frozenset(run.classes)) for run in runs)
        return [who for who, count in Counter(who for who, _ in sets).items() if count > 1]

    @property
    def features(self) -> list[str]:
        return list(dict.fromkeys(name for s in self.sessions for name in s.protocol.features))

    @property
    def is_blind(self) -> bool:
        """Whether anyone's condition is to stay unknown."""
        return any(session.own and session.disclosure != "open" for session in self.sessions)

    @cached_property
    def run_table(self) -> pd.DataFrame:
        return pd.DataFrame([run.row for run in self.runs])

    @cached_property
    def counted_table(self) -> pd.DataFrame:
        return pd.DataFrame([run.row for run in self.counted])

    @cached_property
    def scored_trials(self) -> pd.DataFrame:
        """A row for each scored trial that counts. `run` counts through all the sessions."""
        rows = [{**trial, "run": n} for n, run in enumerate(self.counted) for trial in run.trials]
        return pd.DataFrame([row for row in rows if row["windows"]])

    @cached_property
    def study(self) -> StudyStatistics:
        return study_statistics(self.counted_table, self.features)

    @cached_property
    def people(self) -> People:
        mu = resting_mu(self.runs)
        given = self.table.measures.rename(columns={it: f"{it} in the table" for it in mu})
        measures = pd.concat([given, mu], axis=1)
        in_order = measures.reindex(self.run_table["participant"].unique())
        return relate_people(in_order, self.study.values)

    @cached_property
    def answers(self) -> Answers:
        return gather_answers(self.sessions, self.is_blind)

    def label(self, run: RunMeasures) -> str:
        """`3` in a session; over days `2.3`, for the third run of the second session."""
        row = run.row
        return str(row["run"]) if self.kind == "session" else f"{row['session']}.{row['run']}"

    def kind_of(self, run: RunMeasures) -> str:
        """The kind of a run, with what became of it: `feedback (stopped, repeated)`."""
        fate = run.status.label
        return f"{run.row['kind']} ({fate})" if fate else run.row["kind"]

    def score_correlation(self, feature: str, participant: str) -> Correlation | Missing:
        """How a feature's power goes with one participant's LDA-score, over trials."""
        trials, name = self.scored_trials, f"{feature} power"
        if trials.empty:
            return Missing("No trial was scored.")
        own = trials[trials["participant"] == participant]
        named = own.rename(columns={f"power_{feature}_uv2": name, "lda_score": "the LDA-score"})
        if name not in named or named[name].isna().all():
            return Missing("It was not measured in any scored trial; see the notices.")
        return attempt(feature_score_correlation, named, name, "the LDA-score")

    def confusion(self, decisions: Decisions) -> pd.DataFrame:
        """Counts by cued class (rows) and decided class (columns)."""
        names = self.classes
        return pd.DataFrame([[decisions[a, b] for b in names] for a in names], names, names)

    def to_json(self) -> dict[str, Any]:
        """What `bcicoach report --json` prints, less the file's name and the opening."""
        return {
            "format": REPORT_FORMAT,
            "kind": self.kind,
            "simulated": any(run.row["simulated"] for run in self.runs),
            "problems": self.problems,
            "runs": [
                {**run.row, "notices": run.notices, "look": _look_json(run.look)}
                for run in self.runs
            ],
            "sessions": [self._session_json(session) for session in self.sessions],
            "study": _study_json(self.study) if self.of_study else None,
            "blind": self.is_blind,
            "confounded": bool(self.confounded),
            "people": self._people_json() if self.of_study else None,
            "answers": self.answers.to_json(),
        }

    def _people_json(self) -> dict[str, Any]:
        files = [*map(str, self.table.files)]
        return {"files": files, "notices": [*self.table.notices], **self.people.to_json()}

    def _session_json(self, session: SessionResult) -> dict[str, Any]:
        left_one_out = None
        if session.offline and isinstance(session.offline.left_one_out, Counter):
            confusion = self.confusion(session.offline.left_one_out)
            left_one_out = {
                "classes": self.classes,
                "confusion": confusion.to_numpy().tolist(),
                **one_against_all(confusion).mean().to_dict(),
            }
        rhythms = session.rhythms
        return {
            "participant": session.participant,
            "session": session.number,
            "erd": _erd_json(rhythms) if isinstance(rhythms, Rhythms) else None,
            "leave_one_out": left_one_out,
            "pair_ranking": session.ranking.to_json() if session.ranking else None,
            "chosen_pair": session.chosen_pair,
            "look": _look_json(session.look),
            "confounded": any(run.row["confounded"] for run in session.runs if run.status.counts),
            "rest": [peak for run in session.runs if run.status.counts for peak in _peaks(run)],
        }


def _look_json(look: Look | Missing | None) -> dict[str, Any] | None:
    return look.to_json() if isinstance(look, Look) else None


def _peaks(run: RunMeasures) -> list[dict[str, Any]]:
    return [
        {
            "run": run.row["run"],
            "channel": it.label,
            "period": it.period,
            "peak_hz": it.peak.hz if it.peak else None,
            "peak_height_db": it.peak.height_db if it.peak else None,
        }
        for it in (run.rest if isinstance(run.rest, list) else ())
    ]


def _erd_json(rhythms: Rhythms) -> dict[str, Any]:
    mu, local = rhythms.mu, rhythms.laplacian
    return {
        "band_hz": mu.band_hz,
        "epoch_s": rhythms.epoch_s,
        "baseline_s": rhythms.baseline_s,
        "task_s": mu.task_s,
        "trials": dict(zip(mu.classes, mu.trials, strict=True)),
        "percent": _by_class_and_channel(mu),
        "laplacian_percent": _by_class_and_channel(local) if isinstance(local, BandErd) else None,
    }


def _by_class_and_channel(erd: BandErd) -> dict[str, dict[str, float]]:
    rows = zip(erd.classes, erd.percent.tolist(), strict=True)
    return {name: dict(zip(erd.labels, row, strict=True)) for name, row in rows}


def _study_json(study: StudyStatistics) -> dict[str, Any]:
    def effects(anova: Anova | Missing) -> dict[str, Any] | None:
        return anova.effects.to_dict("index") if isinstance(anova, Anova) else None

    curves = study.curves
    return {
        "learning_curves": None if isinstance(curves, Missing) else curves.to_dict("records"),
        "metric_by_run": effects(study.metric_by_run),
        "raw_metric_by_run": effects(study.raw_metric_by_run),
        "condition_by_run": {name: effects(a) for name, a in study.condition_by_run.items()},
        "correlations": {
            name: None if isinstance(found, Missing) else asdict(found)
            for name, found in study.correlations.items()
        },
        "cells": study.cells.to_dict("records"),
    }
