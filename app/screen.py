"""Whether a window can be opened. Qt aborts the process if not, so a child process tries."""

import os
import subprocess
import sys

PROBE_TIMEOUT_S = 60
# It is handed our import path. On Windows a failing Qt waits for a click, so it leaves first.
_PROBE = """
import os, sys
sys.path[:] = sys.argv[1:]
from PyQt5.QtCore import qInstallMessageHandler
from feedback.visual.qt import application

def tell(kind, context, text):
    os.write(2, text.encode(errors="replace") + b"\\n")
    if os.name == "nt" and "platform plugin" in text:
        os._exit(1)

qInstallMessageHandler(tell)
application()
os._exit(0)
"""
DEBIAN_QT_PACKAGES = (
    "libxkbcommon-x11-0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 "
    "libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 libgl1 libglib2.0-0 libfontconfig1 "
    "libdbus-1-3"
)


def screen_problem() -> str | None:
    """Why no window can be opened, with the remedy, or None if one can."""
    is_linux = sys.platform not in ("win32", "darwin")
    variables = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if is_linux and not any(map(os.environ.get, variables)):
        return "There is no screen (DISPLAY is not set). For the windows, start from a desktop."
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE, *map(str, sys.path)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=PROBE_TIMEOUT_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return "The display does not answer. Start from the desktop; on Linux, check DISPLAY."
    if probe.returncode == 0:
        return None
    said = probe.stderr.decode(errors="replace").strip()
    if "could not connect to display" in said:
        return "The display does not accept windows. Check the DISPLAY variable."
    lines = said.splitlines() or [f"exit code {probe.returncode}"]
    cause = next((line for line in lines if "platform plugin" in line), lines[-1]).rstrip(".")
    if "Could not find" in cause and (chosen := os.environ.get("QT_QPA_PLATFORM")):
        remedy = f"Unset QT_QPA_PLATFORM, which is {chosen!r}."
    elif is_linux:
        remedy = f"On Debian or Ubuntu: sudo apt-get install {DEBIAN_QT_PACKAGES}"
    else:
        remedy = "Start from the desktop, or reinstall bcicoach in an environment of its own."
    return f"Qt cannot start ({cause}). {remedy}"
