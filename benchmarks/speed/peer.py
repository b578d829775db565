"""What a Python user would assemble today: MNE-LSL's stream, pyRiemann and scikit-learn.

To be fair to it, it gets the shortest buffer that holds a window, the same filter, the plain
sample covariance (pyRiemann's cheapest) and one BLAS thread.
"""

from typing import Any

import numpy as np
from mne_lsl.stream import StreamLSL
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from processing.windows import Tap


def fitted_pipeline(decoder: str, windows: np.ndarray, classes: np.ndarray) -> Any:
    """The pyRiemann pipeline that does this decoder's job, fitted to these windows."""
    steps = {
        "csp-lda": (CSP(nfilter=6), LinearDiscriminantAnalysis()),
        "tangent": (TangentSpace(), LogisticRegression()),
        "mdm": (MDM(),),
        # For one of its two bands. Recentring is the tangent space's own reference.
        "adaptive": (TangentSpace(), LinearDiscriminantAnalysis("lsqr", shrinkage=0.7)),
    }[decoder]
    return make_pipeline(Covariances("scm"), *steps).fit(windows, classes)


def filtered_stream(name: str, acquisition_delay_s: float | None, tap: Tap | None = None) -> Any:
    """An MNE-LSL stream of a tap's channels and band; by default all, at 8-30 Hz."""
    stream = StreamLSL(bufsize=1.0, name=name).connect(acquisition_delay_s, timeout=20)
    if tap and len(tap.rows) < len(stream.ch_names):
        stream.pick(list(tap.rows))
    band_hz = (tap.band.low_hz, tap.band.high_hz) if tap else (8, 30)
    butterworth = {"order": 4, "ftype": "butter", "output": "sos"}
    return stream.filter(*band_hz, iir_params=butterworth, verbose="error")


def classify(stream: Any, pipeline: Any) -> float:
    """Classify the stream's newest window, and return the stamp of its last sample."""
    window, stamps = stream.get_data()
    pipeline.predict(window[np.newaxis])
    return float(stamps[-1])
