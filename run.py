"""Set up an environment beside this file, then start bcicoach. Needs only Python 3.11 or later.

python run.py             the demo
python run.py console     the experimenter's console
python run.py test        the tests; further arguments go to pytest
python run.py lint        ruff, mypy and the import layers
python run.py COMMAND     any bcicoach command, such as `doctor`
"""

import ctypes
import hashlib
import importlib.util
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(SCRIPTS / ("python.exe" if os.name == "nt" else "python"))

# What Qt and sounddevice load on Linux, and the Debian package that has it.
DEBIAN_LIBRARIES = {
    "libportaudio.so.2": "libportaudio2",
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xinerama.so.0": "libxcb-xinerama0",
}


def say(text: str) -> None:
    """Print on stderr, which leaves stdout to the command."""
    print(text, file=sys.stderr, flush=True)


def can_load(library: str) -> bool:
    """Whether the system has this shared library."""
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing_debian_packages() -> "list[str]":
    """The packages that windows, sound or `venv` need and this Linux lacks."""
    if not sys.platform.startswith("linux"):
        return []
    missing = [package for library, package in DEBIAN_LIBRARIES.items() if not can_load(library)]
    if not any(Path("/usr/share/fonts").rglob("*.[ot]tf")):
        missing.append("fonts-dejavu-core")
    if importlib.util.find_spec("ensurepip") is None:
        missing.append(f"python3.{sys.version_info.minor}-venv")
    return missing


def install_debian_packages(packages: "list[str]") -> None:
    """Install them where that takes no password; otherwise print the line that does it."""
    as_root = [] if os.geteuid() == 0 else ["sudo", "-n"]
    quiet = subprocess.DEVNULL
    may_install = shutil.which("apt-get") and (
        not as_root
        or (shutil.which("sudo") and not subprocess.call([*as_root, "true"], stderr=quiet))
    )
    if may_install:
        say(f"Installing system libraries: {' '.join(packages)}")
        apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        subprocess.call([*apt, "update"], stdout=quiet)
        install = [*apt, "install", "-y", "--no-install-recommends", *packages]
        if not subprocess.call(install, stdout=quiet):
            return
    say("Windows or sound may not work until these are installed. On Debian or Ubuntu:")
    say(f"    sudo apt-get install {' '.join(packages)}")


def prepare_environment(for_development: bool) -> None:
    """Make `.venv` and install into it, unless it already matches the project's files."""
    constraints = ROOT / "constraints.txt"
    recipe = (ROOT / "pyproject.toml").read_bytes() + constraints.read_bytes() + bytes(ROOT)
    digest = hashlib.sha256(recipe).hexdigest()[:16]
    full, plain = ENVIRONMENT / f"ready-{digest}-development", ENVIRONMENT / f"ready-{digest}"
    if full.exists() or (plain.exists() and not for_development):
        return
    say(f"Setting up {ENVIRONMENT}. This takes a few minutes, once.")
    if subprocess.call([sys.executable, "-m", "venv", str(ENVIRONMENT)]):
        sys.exit("The environment could not be made; see the message above.")
    target = ".[test,lint]" if for_development else "."
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--editable", target]
    if subprocess.call([*install, "--constraint", constraints.name], cwd=ROOT):
        say("The tested versions cannot be installed here. Trying the newest that fit.")
        if subprocess.call(install, cwd=ROOT):
            sys.exit("The installation failed; see above. Check the connection, and try again.")
    (full if for_development else plain).touch()


def lint() -> int:
    """Run every static check, and return the worst exit code."""
    checks = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])
    return max(subprocess.call([str(SCRIPTS / tool), *rest], cwd=ROOT) for tool, *rest in checks)


def run_tests(arguments: "list[str]") -> int:
    """Run pytest on every core, and return its exit code."""
    # The extra worker uses the time in which tests of live streams wait.
    workers = min(os.cpu_count() or 1, 4) + 1
    # A file's tests share their sessions, and tests/conftest.py puts the long files first.
    sharing = ["-n", str(workers), "--dist", "loadfile", "--no-loadscope-reorder"]
    return subprocess.call([PYTHON, "-m", "pytest", *sharing, *arguments], cwd=ROOT)


def main(arguments: "list[str]") -> int:
    """Set up what the command needs, run it, and return its exit code."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("bcicoach needs Python 3.11 or later. Run this file with a newer Python.")
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    command = arguments[0] if arguments else "demo"
    if packages := missing_debian_packages():
        install_debian_packages(packages)
    prepare_environment(for_development=command in ("test", "lint"))
    if command == "lint":
        return lint()
    if command == "test":
        return run_tests(arguments[1:])
    # Ctrl-C reaches bcicoach too, which needs a moment to close its recording.
    signal.signal(signal.SIGINT, lambda *_: None)
    if command.startswith("-"):
        words = ["demo", *arguments]
    else:
        words = arguments[1:] if command == "console" else arguments or ["demo"]
    # -P keeps the current folder, with whatever scripts it holds, off the import path.
    return subprocess.call([PYTHON, "-P", "-m", "bcicoach", *words])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
