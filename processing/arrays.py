"""Names for the array types used throughout."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

# All state that is stored or recorded takes this form, so that loading it runs no code.
NamedArrays = Mapping[str, NDArray[Any]]
