"""Simulated recordings in the style of other software: EEG, with T1 and T2 as annotations."""

import mne
import numpy as np

from protocols.definition.loading import amended, builtin
from tests.app.sessions import small_participant

HANDS = "T1=left,T2=right"
MOTOR = ["Fc3.", "Fcz.", "Fc4.", "C3..", "Cz..", "C4..", "Cp3.", "Cpz.", "Cp4."]
RATE_HZ = 160
REST_SAMPLES, TASK_SAMPLES = 4 * RATE_HZ, 4 * RATE_HZ + 16
# For tests in which neither the decoder nor the pace of its decisions matters.
QUICK = amended(builtin("coach"), signal={"step_s": 0.25}, decoder={"name": "csp-lda"})


def cued_raw(run=0, trials=12, kind="good"):
    """Each run is another stretch of one participant, with its own order of trials."""
    labels = [label.strip(".") for label in MOTOR]
    participant = small_participant(labels=labels, seed=2, skill=1.0, kind=kind)
    participant.generate(run * trials * (REST_SAMPLES + TASK_SAMPLES + RATE_HZ))
    markers = np.random.default_rng(run).permutation(["T1", "T2"] * (trials // 2))
    pieces = []
    for marker in markers:
        pieces.append(participant.generate(REST_SAMPLES))
        participant.imagine("left" if marker == "T1" else "right")
        pieces.append(participant.generate(TASK_SAMPLES))
        participant.imagine(None)
    pieces.append(participant.generate(RATE_HZ))
    info = mne.create_info(MOTOR, RATE_HZ, "eeg")
    raw = mne.io.RawArray(1e-6 * np.vstack(pieces).T.astype(float), info, verbose="error")
    cues = REST_SAMPLES + np.arange(trials) * (REST_SAMPLES + TASK_SAMPLES)
    return raw.set_annotations(mne.Annotations(cues / RATE_HZ, 0, markers))


def saved(raw, path):
    """The path of a FIF file that holds it."""
    path = path.with_name(f"{path.name}_eeg.fif")
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, fmt="double", verbose="error")
    return path
