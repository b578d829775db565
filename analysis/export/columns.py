"""What each column of the exported tables means. A * stands for a class's or a feature's name."""

from fnmatch import fnmatchcase

TABLES_FORMAT = 1

_KEYS = {
    "participant": "The participant's ID",
    "session": "The session's number; for others' recordings, the day",
    "run": "The run's number in its session",
}
_CONFOUNDED = (
    "Whether the coach warned of muscles or eyes after any trial of the run, so that its accuracy "
    "may not come from the brain"
)
_KIND = (
    "calibration, feedback, stimulation, rest, practice, drill, or split (a lone file, whose "
    "first half calibrates)"
)
_BALL = "; empty without the target display, and while a study is blind"
_GIVEN = "; empty for others' recordings, and while a study is blind"
_RAW = ", as published. It depends on the number of trials and is no measure of progress"
_CORRECTED = ", from this run's clean trials alone, on the coach's channels"

COLUMNS = {
    "runs": {
        **_KEYS,
        "file": "The recording's file name",
        "started": "When the run began (ISO 8601); empty for others' recordings",
        "protocol": "The protocol's name",
        "decoder": "The decoder's name",
        "kind": _KIND,
        "condition": "The participant's condition in a study, or its code while the study is "
        "blind to its end; empty for others' recordings and for one participant of a blind study",
        "feedback": f"real, sham or yoked{_GIVEN}",
        "bar": f"The style of the bar{_GIVEN}",
        "panel": f"Whether the coach's panel was on{_GIVEN}",
        "relax_sound_s": f"For how long the relaxing sound played{_GIVEN}",
        "simulated": "Whether the EEG came from the simulator",
        "completed": "False if the run was stopped or its file was cut short",
        "duration_s": "Seconds of signal",
        "rate_hz": "Samples a second",
        "channels": "EEG channels in use",
        "trials": "Trials, with the voided ones",
        "voided_trials": "Trials that count nowhere",
        "artefact_trials": "Trials flagged as artefacts",
        "scored_trials": "Trials decoded online",
        "window_accuracy": "The share of scored windows that were right, 0 to 1",
        "trial_accuracy": "The share of scored trials that were right, 0 to 1",
        "chance_bound": "The trial_accuracy that guessing exceeds in at most 5% of runs",
        "accuracy_*": "The share of this class's scored trials that were right",
        "rwcv_accuracy": "Accuracy by trial in 4-fold cross-validation within the run",
        "rwcv_chance_bound": "The rwcv_accuracy that shuffled labels exceed in at most 5% of runs",
        "raw_class_dis": f"classDis{_RAW}",
        "raw_pair_dis_*": f"With more than two classes, classDis of the pair a|b{_RAW}",
        "raw_rest_dis_*": f"This class's restDis{_RAW}",
        "raw_class_stab_*": f"This class's classStab{_RAW}",
        "corrected_class_dis": f"Squared classDis without its bias (0 is chance){_CORRECTED}",
        "corrected_class_dis_low": "The lower end of its 90% interval",
        "corrected_class_dis_high": "The upper end of its 90% interval",
        "corrected_class_dis_p": "Its p-value, by shuffling the labels",
        "corrected_rest_dis_*": f"Squared restDis without its bias (0 is chance){_CORRECTED}",
        "corrected_class_stab_*": f"Log of the spread at rest over that in the task{_CORRECTED}",
        "lda_score": "The mean of the trials' LDA-scores",
        "power_*_uv2": "The mean of the trials' power of this feature, in µV²",
        "long_gaps": "Gaps that no window spans",
        "short_drops": "Short losses, over which feedback carried on",
        "lost_s": "Seconds of signal lost",
        "delivery_*_ms": "From a sample's time stamp to its arrival: median or 99th percentile",
        "decision_*_ms": "From a sample's arrival to the decision: median or 99th percentile",
        "paint_*_ms": "From the decision to the painted frame: median or 99th percentile",
        "planned_run": "The run's place in its session's plan, which a repeat shares",
        "feedback_run": "Its place among the planned feedback runs; empty for other kinds",
        "stopped": "Whether the run ended before its last trial",
        "discarded": "Whether this is a calibration that the model was not fitted on",
        "repeated": "Whether another attempt at the same planned run counts in its place",
        "trained_on_trials": "Scored trials whose EEG the decoder had learnt from, as in a copy",
        "bad_channels": "The electrodes that were dead, railed or noisy at any time, joined by |",
        "warnings": "The coach's warnings at the end, and mains_hum if hum was heavy, joined by |",
        "hit_trials": f"Trials that ended in a hit or a miss{_BALL}",
        "goals_reached": f"Those whose ball ended in any goal{_BALL}",
        "hits": f"Those whose ball ended in the cued goal{_BALL}",
        "hits_chance_bound": f"The hits that no control exceeds in at most 5% of runs{_BALL}",
        "confounded": _CONFOUNDED,
    },
    "trials": {
        **_KEYS,
        "trial": "The trial's number in its run",
        "kind": _KIND,
        "cue": "The class that was asked for",
        "cue_sample": "The sample, from 0, at which the cue reached the screen",
        "cue_s": "cue_sample over the rate",
        "void": "Why the trial was voided; empty if it was not",
        "artefact": "Why the trial was flagged as an artefact; empty if it was not",
        "lost_s": "Seconds of signal lost between the cue and the end of the imagery period",
        "windows": "Scored windows; 0 without a model",
        "correct_windows": "Those that were right",
        "predicted": "The class with the highest mean score",
        "correct": "Whether that is the cue",
        "lda_score": "The mean LDA-score of the scored windows",
        "power_*_uv2": "This feature's mean power over the imagery period, in µV²",
        "coach_trials": "The recent clean trials, across runs, that the coach judged by",
        "coach_class_dis": "The coach's corrected classDis after this trial",
        "coach_class_dis_p": "Its p-value, by shuffling the labels",
        "advice": "The coach's advice after this trial, whether or not it was shown",
        "advice_classes": "The classes that the advice is about, joined by |",
        "warnings": "The coach's standing warnings, joined by |",
        "left_out": "The electrodes that were at fault in this trial, joined by |",
        "tip": "The tip that stood beside the advice, if any",
        "tip_classes": "The classes that the tip is about, joined by |",
        "goal": f"The goal in which the ball ended, if in any{_BALL}",
        "hit": f"Whether that is the cue{_BALL}",
        "confounded": _CONFOUNDED,
    },
    "windows": {
        **_KEYS,
        "trial": "The trial under way, or between trials the last one; 0 before the first",
        "sample": "The window ends just before this sample, counted from 0",
        "time_s": "sample over the rate",
        "since_cue_s": "The window's end in seconds from its trial's cue; negative before it",
        "phase": "lead_in, cross, hold, cue, feedback, between, paused or no_signal; "
        "in runs with no trials also eyes_open, eyes_closed or practice",
        "cue": "The class being asked for; empty before the cue and between trials",
        "scored": "Whether the window counts in the online accuracy",
        "predicted": "The class with the highest score; empty without a model or a whole window",
        "correct": "Whether that is the cue",
        "lda_score": "By how much the predicted class won: positive if right, negative if wrong",
        "damaged": "Whether the window held too long a stretch of samples that were not numbers",
        "score_*": "The decoder's score for this class",
        "power_*_uv2": "This feature's power, in µV²",
        "bar_class": f"The class that the bar pointed to{_GIVEN}",
        "bar_length": f"The bar's length, 0 to 1{_GIVEN}",
        "output_class": f"The class whose feedback tone played{_GIVEN}",
        "output_level": f"The tone's level, 0 to 1{_GIVEN}",
        "relax_sound": f"Whether the relaxing sound played{_GIVEN}",
        "point_*": f"x or y of the live point on the coach's map, -1 to 1{_GIVEN}",
        "confounded": _CONFOUNDED,
    },
    "answers": {
        **_KEYS,
        "run": "The number of the run that the question followed; empty after the session",
        "question": "The question's name",
        "kind": "scale, choice or text",
        "text": "The question as it was shown",
        "options": "The scale's two ends, or the choices' names, joined by |",
        "answer": "A point of the scale, a choice's name or the text; empty if it was skipped",
        "skipped": "Whether the question was skipped",
        "by": "Who entered the answer: participant or experimenter",
    },
}


def meaning(table: str, column: str) -> str:
    """What a column of an exported table holds."""
    return next(text for pattern, text in COLUMNS[table].items() if fnmatchcase(column, pattern))
