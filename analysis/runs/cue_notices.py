"""What the order and spacing of a recording's cues rule out, in words for the experimenter."""

import numpy as np

from processing.coach.advice import active_tasks
from processing.coach.cue_order import CueOdds
from protocols.engine.trial_scoring import is_restful
from protocols.messages.setup import RunSetup


def cue_notices(setup: RunSetup) -> list[str]:
    """A notice if the classes come in blocks, and one if there is no rest between the trials."""
    samples, classes = np.array(setup.cues or (), int).reshape(-1, 2).T
    notices = []
    names = setup.protocol.class_names
    if CueOdds(len(names), classes.tolist(), active_tasks(names)).stickiness:
        notices.append(
            "Its cues come in blocks of one class, so slow drift can pass for control: distrust "
            "its accuracy and p-values. The coach is slower to praise. Record with the classes in "
            "random order."
        )
    signal, tasks = setup.protocol.signal, setup.protocol.classes
    needed_s = signal.imagery_s[1] - signal.rest_s[0]
    is_task = np.array([not is_restful(task) for task in tasks])[classes]
    gaps_s = np.diff(samples[is_task]) / setup.rate_hz
    too_close = gaps_s < needed_s
    if 2 * too_close.sum() > is_task.sum():
        notices.append(
            f"Most task cues are about {np.median(gaps_s[too_close]):.1f} s apart, so the rest "
            "before one (signal.rest_s) still holds the task before it, and the coach gives no "
            f"advice about rest. That needs them over {needed_s:g} s apart."
        )
    return notices
