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


def fitted_pipeline(decoder: str, windows: np.ndarray, classes: np.ndarray) -> Any:
    """The pyRiemann pipeline that does this decoder's job, fitted to these windows."""
    steps = {
        "csp-lda": (CSP(nfilter=6), LinearDiscriminantAnalysis()),
        "tangent": (TangentSpace(), LogisticRegression()),
        "mdm": (MDM(),),
    }[decoder]
    return make_pipeline(Covariances("scm"), *steps).fit(windows, classes)


def filtered_stream(name: str, acquisition_delay_s: float | None) -> Any:
    """An MNE-LSL stream, connected and filtered to 8-30 Hz."""
    stream = StreamLSL(bufsize=1.0, name=name).connect(acquisition_delay_s, timeout=20)
    butterworth = {"order": 4, "ftype": "butter", "output": "sos"}
    return stream.filter(8, 30, iir_params=butterworth, verbose="error")


def classify(stream: Any, pipeline: Any) -> float:
    """Classify the stream's newest window, and return the stamp of its last sample."""
    window, stamps = stream.get_data()
    pipeline.predict(window[np.newaxis])
    return float(stamps[-1])
