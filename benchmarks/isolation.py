"""Keeps a benchmark, and the processes that it starts, on loopback and out of the user's files."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def isolated() -> Iterator[Path]:
    """A scratch folder, with LSL on loopback. Enter it before importing numpy or liblsl."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[variable] = "1"
    from acquisition.live.lsl_config import config_text

    with tempfile.TemporaryDirectory(prefix="bcicoach-benchmark-") as folder:
        # MNE-LSL carries its own liblsl, which only a file can configure.
        config = Path(folder) / "lsl_api.cfg"
        config.write_text(f"[lab]\nSessionID = {uuid.uuid4().hex}\n")
        os.environ["LSLAPICFG"] = str(config)
        config.write_text(config_text(network="machine"))
        os.environ["BCICOACH_HOME"] = str(Path(folder) / "home")
        yield Path(folder)
