"""Whether a window can be opened. Qt aborts the process if not, so a child process tries."""

import os
import subprocess
import sys

_PROBE = "from PyQt5.QtGui import QGuiApplication; QGuiApplication([])"
DEBIAN_QT_PACKAGES = (
    "libxkbcommon-x11-0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 "
    "libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 libgl1 libglib2.0-0 libfontconfig1 "
    "libdbus-1-3"
)


def screen_problem() -> str | None:
    """Why no window can be opened, with the remedy, or None if one can."""
    if sys.platform in ("win32", "darwin"):
        return None
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        return "There is no screen (DISPLAY is not set). For the windows, start from a desktop."
    try:
        command = [sys.executable, "-P", "-c", _PROBE]
        probe = subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)
    except subprocess.TimeoutExpired:
        return "The display does not answer. Check the DISPLAY variable."
    if probe.returncode == 0:
        return None
    if "could not connect to display" in probe.stderr:
        return "The display does not accept windows. Check the DISPLAY variable."
    return f"Qt cannot start. On Debian or Ubuntu: sudo apt-get install {DEBIAN_QT_PACKAGES}"
