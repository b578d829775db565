"""Serial ports: which there are, and why one cannot be used."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from acquisition.errors import InputError
from acquisition.text import listed, printable


class Port(NamedTuple):
    """A serial port. `serial_number` is that of the USB dongle behind it, if it has one."""

    name: str
    description: str = ""
    serial_number: str = ""


def usb_ports() -> list[Port]:
    """The serial ports of USB devices, none of which is opened. Empty without pyserial."""
    try:
        from serial.tools.list_ports import comports
    except ImportError:
        return []
    found = (port for port in sorted(comports()) if port.vid is not None)
    return [Port(port.device, port.description, _telling(port.serial_number)) for port in found]


def identify(name: str) -> Port:
    """The port of this name, with what is known of its dongle."""
    return next((port for port in usb_ports() if _real(port.name) == _real(name)), Port(name))


def find_again(port: Port) -> str:
    """The name that a dongle has now. Plugged in again, it may get another, or lose its own."""
    if not port.serial_number:
        names = [port.name] if is_present(port.name) else []
    else:
        names = [it.name for it in usb_ports() if it.serial_number == port.serial_number]
    if _real(port.name) in map(_real, names):
        return port.name
    if len(names) != 1:
        raise unplugged(port)
    return names[0]


def unplugged(port: Port) -> InputError:
    """The error for a dongle that has gone."""
    return InputError(f"The dongle from {printable(port.name)} is unplugged. Plug it in again.")


def is_present(name: str) -> bool:
    """Whether there is such a port."""
    if sys.platform != "win32":
        return os.path.exists(name)  # noqa: PTH110 (it raises nothing, whatever was typed)
    from serial.tools.list_ports import comports

    return any(_real(port.device) == _real(name) for port in comports())


def check_port(name: str) -> None:
    """Raise InputError if a port is missing, not permitted or busy, without opening it."""
    shown = printable(name[:200])
    if not name or not is_present(name):
        names = listed([port.name for port in usb_ports()]) or "none"
        problem = f"There is no port {shown}" if name else "No serial port is given"
        raise InputError(f"{problem}. Plug in the dongle and give its port. USB ports: {names}.")
    if sys.platform == "win32":
        return  # It lets one program at a time open a port, so BrainFlow's own attempt tells.
    path = Path(name)
    if not path.is_char_device():
        raise InputError(f"{shown} is not a serial port. Give the dongle's, such as /dev/ttyUSB0.")
    if not os.access(path, os.R_OK | os.W_OK):
        raise InputError(f"You are not permitted to use {shown}. {_how_to_be_permitted(path)}")
    if holder := _holder(path):
        raise InputError(
            f"{shown} is busy: {holder} has it open. Close that program, such as the OpenBCI GUI "
            "or another bridge."
        )


def _telling(serial_number: str | None) -> str:
    """Some makes, such as the Ganglion's, give every dongle a number like 1."""
    return serial_number if serial_number and len(serial_number.lstrip("0")) > 1 else ""


def _real(name: str) -> str:
    return (
        name.upper().removeprefix("\\\\.\\") if sys.platform == "win32" else os.path.realpath(name)
    )


def _how_to_be_permitted(path: Path) -> str:
    with suppress(KeyError, OSError):
        if path.stat().st_gid and path.stat().st_mode & 0o060 == 0o060:
            return f"Join its group with: sudo usermod -aG {path.group()} $USER, then log in again."
    return "Ask an administrator to let you read and write it."


def _holder(path: Path) -> str | None:
    """The program that has a port open, where the system says so.

    Linux lets a second one in, which would reset the board and take bytes from the first.
    """
    target = str(path.resolve())
    for process in (it for it in Path("/proc").glob("[0-9]*") if it.name != str(os.getpid())):
        with suppress(OSError):
            if _is_using(process, target):
                program = (process / "comm").read_text(errors="replace").strip()
                return f"{printable(program)} (process {process.name})"
    return None


def _is_using(process: Path, port: str) -> bool:
    opened = {}
    for descriptor in (process / "fd").iterdir():
        with suppress(OSError):
            opened[descriptor.name] = descriptor.readlink()
    held = [number for number, path in opened.items() if str(path) == port]
    # The maker of a virtual port, such as socat, keeps it open once without using it.
    is_maker = port.startswith("/dev/pts/") and any(it.name == "ptmx" for it in opened.values())
    if is_maker and len(held) == 1:
        return "lock:" in (process / "fdinfo" / held[0]).read_text()
    return bool(held)
