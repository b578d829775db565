"""A run as rows: one for itself, one a trial and one a window. analysis.export.columns explains."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.runs.blinding import Blinding
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.run_metrics import RunMetrics
from analysis.statistics.classification import chance_bound
from processing.arrays import Array
from processing.evidence import Assessment, Corrected, RawSkill
from protocols.engine.trial_scoring import lda_scores
from protocols.messages.events import PHASES, TrialEnded
from protocols.messages.setup import run_as_given

Row = dict[str, Any]
# What the participant saw and heard, from which the condition of a blind study could be told.
_SHOWN = ("bar_class", "bar_length", "output_class", "output_level", "relax_sound")
_POINT = ("point_x", "point_y")


def run_row(run: RecordedRun, run_metrics: RunMetrics, blinding: Blinding) -> Row:
    """The run's row of the runs table."""
    setup, outcome, test = run.setup, run.outcome, run_metrics.permutation
    names = setup.protocol.class_names
    trials = [trial for _, trial in run.outcome.cued]
    return {
        **_keys(run),
        "file": run.path.name,
        "started": str(run.log.about.get("started")) if run.log else None,
        "protocol": setup.protocol.name,
        "decoder": setup.protocol.decoder.name,
        "kind": run.kind,
        **_as_given(run, blinding),
        "simulated": setup.simulated,
        "completed": run.outcome.completed,
        "duration_s": run.samples / setup.rate_hz,
        "rate_hz": setup.rate_hz,
        "channels": len(setup.labels),
        **outcome.tally(),
        "chance_bound": chance_bound(trial.cue for trial in outcome.scored),
        **{f"accuracy_{name}": outcome.class_accuracy.get(name) for name in names},
        "rwcv_accuracy": test.validation.trial_accuracy if test else None,
        "rwcv_chance_bound": test.chance_bound if test else None,
        **_raw_metrics(outcome.skill, names),
        **_corrected_metrics(run_metrics.assessment, names),
        "lda_score": _mean([*_trial_lda_scores(run).values()]),
        **{
            f"power_{name}_uv2": _mean([trial.powers_uv2.get(name) for trial in trials])
            for name in setup.protocol.features
        },
        "long_gaps": sum(gap.long for gap in run.gaps),
        "short_drops": sum(not gap.long for gap in run.gaps),
        "lost_s": float(sum(gap.lost_s for gap in run.gaps)),
        **_latencies(run),
        **run.status.columns(),
        "trained_on_trials": run.trained_on_trials,
        "bad_channels": "|".join(run.bad_channels) or None,
        "warnings": "|".join(outcome.warnings) or None,
        **_if_open(run.hit_columns(), run, blinding),
        "confounded": bool(outcome.confounds),
    }


def trial_rows(run: RecordedRun, blinding: Blinding) -> list[Row]:
    """The run's rows of the trials table, with the voided trials."""
    scores, confounded = _trial_lda_scores(run), bool(run.outcome.confounds)
    return [
        _trial_row(run, trial, scores.get(trial.trial))
        | _if_open({"goal": trial.goal, "hit": trial.hit}, run, blinding)
        | {"confounded": confounded}
        for trial in run.outcome.trials
    ]


def window_table(run: RecordedRun, blinding: Blinding) -> pd.DataFrame:
    """The run's rows of the windows table, one for each step."""
    protocol, steps = run.setup.protocol, run.updates()
    names, samples = protocol.class_names, steps["sample"].astype(int)
    scores = np.column_stack([steps[f"score_{name}"] for name in names])
    trials, cues, scored = steps["trial"].copy(), steps["cue"].copy(), np.zeros(len(samples), bool)
    for cue_sample, trial in run.outcome.cued:
        # The last window of a trial can end in the step that begins the next one.
        rows = _scored_rows(run, cue_sample, trial, samples, steps["predicted"])
        trials[rows], cues[rows], scored[rows] = trial.trial, names.index(trial.cue), True
    right = steps["predicted"] == cues
    judged = np.isfinite(steps["predicted"] + cues)
    cue_samples = {trial.trial: trial.cue_sample for trial in run.outcome.trials}
    cue_at = np.array([cue_samples.get(number) for number in trials.tolist()], float)
    table = pd.DataFrame(
        {
            **_keys(run),
            "trial": trials.astype(int),
            "sample": samples,
            "time_s": samples / run.setup.rate_hz,
            "since_cue_s": (samples - cue_at) / run.setup.rate_hz,
            "phase": _named(steps["phase"], PHASES),
            "cue": _named(cues, names),
            "scored": scored,
            "predicted": _named(steps["predicted"], names),
            "correct": pd.Series(right, dtype="boolean").where(judged),
            "lda_score": np.where(judged, lda_scores(protocol, scores, right), np.nan),
            "damaged": steps["damaged"] > 0,
            **{f"score_{name}": steps[f"score_{name}"] for name in names},
            **{f"power_{name}_uv2": steps[f"power_{name}"] for name in protocol.features},
            "bar_class": _named(steps["bar_class"], names),
            "bar_length": steps["bar_length"],
            "output_class": _named(steps["output_class"], names),
            "output_level": steps["output_level"],
            "relax_sound": steps["relax_sound"] > 0,
            **{name: steps[name] for name in _POINT},
            "confounded": bool(run.outcome.confounds),
        }
    )
    is_open = blinding.disclosure(run) == "open"
    return table if is_open else table.assign(**dict.fromkeys(_SHOWN + _POINT))


def _keys(run: RecordedRun) -> Row:
    return {"participant": run.participant, "session": run.session, "run": run.number}


def _if_open(score: Row, run: RecordedRun, blinding: Blinding) -> Row:
    """A score that differs from the decoder's accuracy would give a sham or yoked ball away."""
    is_secret = run.log is not None and blinding.disclosure(run) != "open"
    return dict.fromkeys(score) if is_secret else score


def _as_given(run: RecordedRun, blinding: Blinding) -> Row:
    setup, condition = run.setup, blinding.condition(run)
    if blinding.disclosure(run) != "open":
        return {"condition": condition} | dict.fromkeys(
            ("feedback", "bar", "panel", "relax_sound_s")
        )
    given = run_as_given(setup.run, setup.condition)
    has_feedback = given.needs_model or given.kind == "drill"
    feedback = setup.condition.feedback if has_feedback else None
    return {
        "condition": condition,
        "feedback": "sham" if (feedback, given.kind) == ("yoked", "practice") else feedback,
        "bar": given.bar,
        "panel": given.panel,
        "relax_sound_s": float(run.updates()["relax_sound"].sum() * setup.protocol.signal.step_s),
    }


def _trial_lda_scores(run: RecordedRun) -> dict[int, float | None]:
    """By trial. Where a run recorded them by an earlier definition, they come from its scores."""
    if "lda_score" not in run.setup.outdated_methods:
        return {trial.trial: trial.lda_score for trial in run.outcome.trials}
    means = window_table(run, Blinding()).query("scored").groupby("trial")["lda_score"].mean()
    return dict(zip(means.index.tolist(), means.tolist(), strict=True))


def _trial_row(run: RecordedRun, trial: TrialEnded, lda_score: float | None) -> Row:
    protocol, assessment = run.setup.protocol, trial.assessment
    tip = assessment.advice.tip
    return {
        **_keys(run),
        "trial": trial.trial,
        "kind": run.kind,
        "cue": trial.cue,
        "cue_sample": trial.cue_sample,
        "cue_s": None if trial.cue_sample is None else trial.cue_sample / run.setup.rate_hz,
        "void": trial.void,
        "artefact": trial.artefact,
        "lost_s": trial.lost_s,
        "windows": trial.windows,
        "correct_windows": trial.correct_windows,
        "predicted": trial.predicted,
        "correct": trial.predicted == trial.cue if trial.windows else None,
        "lda_score": lda_score,
        **{f"power_{name}_uv2": trial.powers_uv2.get(name) for name in protocol.features},
        "coach_trials": assessment.trials,
        "coach_class_dis": assessment.class_dis.value if assessment.class_dis else None,
        "coach_class_dis_p": assessment.class_dis.p if assessment.class_dis else None,
        "advice": assessment.advice.kind,
        "advice_classes": "|".join(assessment.advice.classes) or None,
        "warnings": "|".join(assessment.warnings) or None,
        "left_out": "|".join(trial.left_out) or None,
        "tip": tip.kind if tip else None,
        "tip_classes": "|".join(tip.classes) if tip and tip.classes else None,
    }


def _raw_metrics(skill: RawSkill, names: tuple[str, ...]) -> Row:
    pairs = skill.pairs if len(names) > 2 else {}
    return {
        "raw_class_dis": skill.class_dis,
        **{f"raw_pair_dis_{pair}": value for pair, value in pairs.items()},
        **{f"raw_rest_dis_{name}": skill.rest_dis.get(name) for name in names},
        **{f"raw_class_stab_{name}": skill.class_stab.get(name) for name in names},
    }


def _corrected_metrics(assessment: Assessment, names: tuple[str, ...]) -> Row:
    def value(metric: Corrected | None) -> float | None:
        return metric.value if metric else None

    overall = assessment.class_dis
    return {
        "corrected_class_dis": value(overall),
        "corrected_class_dis_low": overall.low if overall else None,
        "corrected_class_dis_high": overall.high if overall else None,
        "corrected_class_dis_p": overall.p if overall else None,
        **{f"corrected_rest_dis_{name}": value(assessment.rest_dis.get(name)) for name in names},
        **{f"corrected_class_stab_{n}": value(assessment.class_stab.get(n)) for n in names},
    }


def _latencies(run: RecordedRun) -> Row:
    def percentile(values: Array, share: float) -> float | None:
        finite = values[np.isfinite(values)]
        return float(np.percentile(finite, share)) if finite.size else None

    latency = run.log.latency if run.log else np.empty((0, 3))
    painting = run.log.painting if run.log else np.empty((0, 2))
    delays_ms = {"delivery": latency[:, 2], "decision": latency[:, 1], "paint": painting[:, 1]}
    return {
        f"{name}_{statistic}_ms": percentile(values, share)
        for name, values in delays_ms.items()
        for statistic, share in (("median", 50), ("p99", 99))
    }


def _mean(values: list[float | None]) -> float | None:
    present = [value for value in values if value is not None]
    return float(np.mean(present)) if present else None


def _named(indices: Array, names: tuple[str, ...]) -> NDArray[np.object_]:
    known = (indices >= 0) & (indices < len(names))
    return np.array([*names, None], object)[np.where(known, indices, len(names)).astype(int)]


def _scored_rows(
    run: RecordedRun, cue_sample: int, trial: TrialEnded, ends: NDArray[np.int_], predicted: Array
) -> NDArray[np.intp]:
    """The engine scored the first `trial.windows` that began within the imagery period."""
    signal = run.setup.protocol.signal
    starts = np.concatenate([np.zeros(signal.window_steps, int), ends])[: len(ends)]
    begun = starts >= cue_sample + run.setup.samples_in(signal.imagery_s[0])
    return np.flatnonzero(begun & np.isfinite(predicted))[: trial.windows]
