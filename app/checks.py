"""Checks of this computer: LSL, Qt, audio, disk and staying awake."""

import shutil
import sys
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.header import StreamHeader
from acquisition.live import lsl
from acquisition.live.lsl_config import own_config_file
from app.awake import awake_problem
from app.runtime.storage.paths import check_writable
from app.screen import screen_problem
from feedback.audio.devices import audio_problem, output_devices

# An hour of 64 channels at 1 kHz.
MIN_FREE_BYTES = 10**9
LSL_WAIT_S = 5.0
# Its remedy is a setting that we cannot see, so its failure is only a warning.
AWAKE = "Awake"


@dataclass(frozen=True)
class Check:
    """The result of one check. Where it failed, `detail` gives the cause and the remedy."""

    name: str
    ok: bool
    detail: str

    @property
    def verdict(self) -> str:
        """`ok`, `FAILED`, or `WARN` for a failure that a session can do with."""
        return "ok" if self.ok else "WARN" if self.name == AWAKE else "FAILED"


def run_checks(out: Path, configure_lsl: Callable[[], None]) -> list[Check]:
    """Try LSL, Qt, audio, the folder `out` and staying awake, each for real."""
    probes: dict[str, Callable[[], str]] = {
        "LSL": lambda: _lsl(configure_lsl),
        "Qt": _qt,
        "Audio": _audio,
        "Disk": lambda: _disk(out),
        AWAKE: _awake,
    }
    checks = []
    for name, probe in probes.items():
        try:
            checks.append(Check(name, True, probe()))
        except InputError as error:
            checks.append(Check(name, False, str(error)))
    return checks


def _lsl(configure: Callable[[], None]) -> str:
    configure()
    name = f"bcicoach-doctor-{uuid.uuid4().hex[:8]}"
    try:
        outlet = lsl.Outlet(StreamHeader(name, "Test", 1, 10.0, source_id=name))
        found = [s for s in lsl.find_streams() if s.header.name == name]
        if not found:
            raise InputError(f"A test stream on this computer was not found. {lsl.FIREWALL}")
        inlet = lsl.Inlet(found[0])
        started_s = time.perf_counter()
        outlet.push(np.ones((1, 1)))
        _, stamps = inlet.pull(1, LSL_WAIT_S)
    except (lsl.StreamLost, RuntimeError):
        stamps = np.empty(0)
    if not len(stamps):
        raise InputError(f"A test sample did not arrive. {lsl.FIREWALL}")
    took_ms = 1e3 * (time.perf_counter() - started_s)
    own = f" Configured by {path}." if (path := own_config_file()) else ""
    runtime = " It found the Visual C++ runtime." if sys.platform == "win32" else ""
    version = lsl.library_version()
    return f"liblsl {version} carried a test sample in {took_ms:.1f} ms.{runtime}{own}"


def _qt() -> str:
    if problem := screen_problem():
        raise InputError(problem)
    return f"Windows can be opened ({sys.platform})."


def _audio() -> str:
    if problem := audio_problem():
        raise InputError(problem)
    return f"Devices: {', '.join(output_devices())}."


def _awake() -> str:
    if problem := awake_problem():
        raise InputError(problem)
    return "The system agrees to keep the screen lit and the computer running."


def _disk(out: Path) -> str:
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    check_writable(nearest)
    free = shutil.disk_usage(nearest).free
    if free < MIN_FREE_BYTES:
        raise InputError(
            f"Only {free / 1e6:.0f} MB are free for {out}, and an hour of EEG can take 1 GB. "
            "Free some space, or choose another folder with --out."
        )
    return f"{free / 1e9:.0f} GB are free for {out}."
