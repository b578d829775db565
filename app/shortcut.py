"""An icon that opens the console, for an experimenter who does not use a terminal."""

import ctypes
import os
import plistlib
import re
import shlex
import sys
import uuid
from collections.abc import Sequence
from pathlib import Path
from subprocess import list2cmdline
from typing import Any

import platformdirs

from acquisition.errors import InputError
from acquisition.folders import settings_folder

NAME = "bcicoach"
ABOUT = "Train people to use a mental-imagery brain-computer interface"


def make_shortcuts(options: Sequence[str] = ()) -> list[Path]:
    """Make or renew the icons, which start this Python's console here with these options."""
    command = [_windowed_python(), "-P", "-m", "bcicoach", "--from-icon", *options]
    make = {"win32": windows_link, "darwin": macos_app}.get(sys.platform, desktop_entries)
    try:
        return make(command, Path.cwd(), platformdirs.user_desktop_path())
    except OSError as error:
        raise InputError(
            f"The icon cannot be made: {error.filename or 'the desktop'} cannot be written "
            f"({error.strerror or error}). Check that folder's permissions."
        ) from error


def desktop_entries(command: list[str], folder: Path, desktop: Path) -> list[Path]:
    """Linux: an entry in the applications menu, and one on the desktop if there is one."""
    fields = {
        "Type": "Application",
        "Name": NAME,
        "Comment": ABOUT,
        "Exec": " ".join(map(_quoted_for_exec, command)),
        "Path": str(folder),
        "Icon": str(_draw_icon(settings_folder() / "icon.png")),
        "Terminal": "false",
        "Categories": "Science;",
    }
    escapes = str.maketrans({"\\": "\\\\", "\n": "\\n"})
    lines = [f"{key}={value.translate(escapes)}\n" for key, value in fields.items()]
    places = [platformdirs.user_data_path() / "applications"]
    if desktop.is_dir() and desktop != Path.home():
        places.append(desktop)
    entry = "".join(["[Desktop Entry]\n", *lines])
    return [_write_executable(place / f"{NAME}.desktop", entry) for place in places]


def macos_app(command: list[str], folder: Path, desktop: Path) -> list[Path]:
    """macOS: an application on the desktop, which is a folder that holds a script."""
    contents = desktop / f"{NAME}.app" / "Contents"
    script = f"#!/bin/sh\ncd {shlex.quote(str(folder))}\nexec {shlex.join(command)}\n"
    _write_executable(contents / "MacOS" / NAME, script)
    about = {
        "CFBundleName": NAME,
        "CFBundleExecutable": NAME,
        "CFBundleIdentifier": f"local.{NAME}",
        "CFBundlePackageType": "APPL",
        "CFBundleIconFile": _draw_icon(contents / "Resources" / "icon.icns").name,
    }
    (contents / "Info.plist").write_bytes(plistlib.dumps(about))
    return [contents.parent]


def windows_link(command: list[str], folder: Path, desktop: Path) -> list[Path]:
    """Windows: a shortcut on the desktop, written by the shell's own IShellLinkW."""
    if sys.platform != "win32":
        raise OSError("Only Windows can write its shortcuts")

    def guid(text: str) -> bytes:
        return uuid.UUID(f"{text}-0000-0000-C000-000000000046").bytes_le

    def call(interface: ctypes.c_void_p, slot: int, *arguments: Any) -> None:
        methods = ctypes.cast(interface, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p)))[0]
        types = [ctypes.c_int if isinstance(it, int) else ctypes.c_void_p for it in arguments]
        method = ctypes.WINFUNCTYPE(ctypes.HRESULT, ctypes.c_void_p, *types)(methods[slot])
        method(interface, *arguments)

    # The methods' places in IShellLinkW and IPersistFile.
    query, release, save = 0, 2, 6
    set_description, set_folder, set_arguments, set_icon, set_path = 7, 9, 11, 17, 20
    icon, path = _draw_icon(settings_folder() / "icon.ico"), desktop / f"{NAME}.lnk"
    desktop.mkdir(parents=True, exist_ok=True)
    link, file = ctypes.c_void_p(), ctypes.c_void_p()
    ctypes.windll.ole32.CoInitialize(None)
    shell_link, in_process = guid("00021401"), 1
    ctypes.oledll.ole32.CoCreateInstance(
        shell_link, None, in_process, guid("000214F9"), ctypes.byref(link)
    )
    call(link, set_path, command[0])
    call(link, set_arguments, list2cmdline(command[1:]))
    call(link, set_folder, str(folder))
    call(link, set_description, ABOUT)
    call(link, set_icon, str(icon), 0)
    call(link, query, guid("0000010B"), ctypes.byref(file))
    call(file, save, str(path), 1)
    call(file, release)
    call(link, release)
    return [path]


def _windowed_python() -> str:
    """On Windows, the Python that opens no terminal. Links are kept: they say which environment."""
    windowed = Path(sys.executable).with_name("pythonw.exe")
    return str(windowed) if windowed.exists() else sys.executable


def _quoted_for_exec(word: str) -> str:
    return '"' + re.sub(r'(["`$\\])', r"\\\1", word).replace("%", "%%") + '"'


def _write_executable(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(os.fsencode(text))
    path.chmod(0o755)
    return path


def _draw_icon(path: Path) -> Path:
    """The feedback bar on its cross, in the format that the suffix names."""
    from PIL import Image, ImageDraw

    image = Image.new("RGBA", (256, 256))
    draw = ImageDraw.Draw(image)
    draw.rounded_rectangle((8, 8, 248, 248), 48, "#1c2330")
    draw.rectangle((128, 100, 216, 156), "#4a9df8")
    draw.line((36, 128, 220, 128), "#e8ecf2", 8)
    draw.line((128, 56, 128, 200), "#e8ecf2", 8)
    path = path.absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    image.save(path)
    return path
