"""Whether someone is straining."""

import numpy as np

from processing.coach.trial_table import TrialTable

TENSION_TRIALS = 6
# Of the day's muscle power. The sound's threshold cannot serve as the relaxed level: everybody is
# above their own 60th percentile 40% of the time.
RELAXED_QUANTILE = 0.1
# Where the rate leaves a narrow band, trials scatter, and the usual one is 1.4 times that quantile.
TENSE_RATIO = 3.0


def tense_trials(history: TrialTable) -> int:
    """For the tensest task, how many of its last trials were far above the day's relaxed level.

    The sound's threshold cannot show tension: everybody is above their own 60th percentile 40%
    of the time. Heavy hum that wavers has skirts which no notch removes, so only trials with
    about as much hum as the newest are compared.
    """
    hums = np.square(history["hum"])
    history = history.where((hums <= TENSE_RATIO * hums[-1]) & (hums[-1] <= TENSE_RATIO * hums))
    muscle, labels = history["muscle"], history["class"]
    known = np.isfinite(muscle)
    if not known.any():
        return 0
    relaxed = np.nanquantile([muscle, history["rest_muscle"]], RELAXED_QUANTILE)
    tense = muscle - relaxed > np.log(TENSE_RATIO)
    return max(int(tense[known & (labels == k)][-TENSION_TRIALS:].sum()) for k in np.unique(labels))
