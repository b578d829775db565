"""Where the public recordings that tests and benchmarks read are kept."""

import os
from pathlib import Path

DATA = Path(os.environ.get("BCICOACH_DATA", Path(__file__).parents[2] / "shared" / "data"))
