"""Keeps every test, and every process that it starts, on loopback and out of the user's files."""

import os
import sys
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import settings

# Set before anything can load liblsl, which reads its configuration once. The session ID
# hides the streams of one test process from the others.
_scratch = tempfile.TemporaryDirectory(prefix="bcicoach-tests-")
_lsl_config = Path(_scratch.name) / "lsl_api.cfg"
_lsl_config.write_text(
    "[ports]\nIPv6 = disable\n"
    "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
    "MachineAddresses = {127.0.0.1}\nInterfaces = {127.0.0.1}\n"
    f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = {uuid.uuid4().hex}\n"
    "[log]\nlevel = -3\n"
)
os.environ["LSLAPICFG"] = str(_lsl_config)
(_home := Path(_scratch.name) / "home").mkdir()
os.environ["BCICOACH_HOME"] = str(_home)
# The workers share one cache, so that the model of the head is solved once.
_cache = Path(os.environ.setdefault("BCICOACH_TESTS_CACHE", str(Path(_scratch.name) / "cache")))
_cache.mkdir(exist_ok=True)
with suppress(OSError):  # Windows may allow no links.
    (_home / "cache").symlink_to(_cache, target_is_directory=True)
# On Windows the offscreen platform has no fonts, and crashes on a message box.
os.environ.setdefault("QT_QPA_PLATFORM", "windows" if sys.platform == "win32" else "offscreen")
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # Leaves the machine's power saving alone.
# Containers often set this, and then each process that a test starts compiles our source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("MPLBACKEND", "Agg")
for _threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_threads, "1")

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")

# These start first, so that no worker is left alone with one of them at the end.
LONG_FILES = (
    "analysis/head/test_resolution.py",
    "app/runtime/test_live.py",
    "processing/decoders/test_real_recordings.py",
    "app/test_study_tutorial.py",
    "analysis/report/test_study_report.py",
    "analysis/export/test_export.py",
    "processing/coach/test_coach.py",
    "test_api.py",
    "test_packaging.py",
    "test_launcher.py",
)


def pytest_collection_modifyitems(items):
    places = {Path(__file__).parent / name: place for place, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: places.get(item.path, len(places)))


def pytest_unconfigure():
    _scratch.cleanup()


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which the project does not ship."""
    from benchmarks.recordings import DATA

    if not DATA.is_dir():
        pytest.skip(f"no real recordings at {DATA}; set BCICOACH_DATA to their folder")
    return DATA
