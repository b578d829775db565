"""The bridge: reads a board with BrainFlow, and serves it as an LSL stream."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from acquisition.boards import ports
from acquisition.boards.models import LICENCE, Board
from acquisition.boards.stamps import CounterClock
from acquisition.boards.wiring import Wiring
from acquisition.errors import InputError
from acquisition.live import lsl
from acquisition.text import counted, printable

# BrainFlow cannot wake us, so half of this is added to each sample's delay.
POLL_S = 0.001
# Once a dongle is unplugged BrainFlow spins a core, so the port is looked for this soon.
PORT_CHECK_S = 0.2
# Longer than any board's bursts, and than a walk out of range and back that needs no new link.
SILENCE_S = 3.0
RETRY_S = 1.0
BUFFER_S = 60

# Is told how things stand: a sentence, and whether the signal is flowing.
Tell = Callable[[str, bool], None]


class Bridge:
    """Serves one board, until `stopping` is set. Give it a process of its own.

    The stream opens with the first sample, and stays open while the board is away, so that its
    readers see a gap and nothing more. But where another board could answer in its place, the
    stream ends at each break. Its readers then know that they cannot tell whose the next one is.
    """

    def __init__(self, wiring: Wiring, tell: Tell, name: str = "") -> None:
        self._brainflow = load_brainflow()
        self._wiring = wiring
        self._tell = tell
        self._port = ports.identify(wiring.port) if wiring.port else ports.Port("")
        self._outlet: lsl.Outlet | None = None
        self._announcement = ExitStack()
        self.header = wiring.header(name, self._port.serial_number)
        self.stopping = threading.Event()
        self.sent = self.lost = 0

    def run(self) -> None:
        """Serve the board. Raises InputError if it cannot be reached; later it is waited for."""
        problem = ""
        try:
            while not self.stopping.is_set():
                sent = self.sent
                try:
                    with self._connected() as (shim, port):
                        self._relay(shim, port)
                except InputError as error:
                    if not self.sent:
                        raise
                    if self._wiring.recording:
                        return
                    if self._wiring.takes_any_in_range:
                        self._close_outlet()
                    if self.sent > sent or str(error) != problem:
                        self._tell(f"{error} The bridge reconnects by itself.", False)
                    problem = str(error)
                    self.stopping.wait(RETRY_S)
        finally:
            self._close_outlet()

    @contextmanager
    def _connected(self) -> Iterator[tuple[Any, str]]:
        brainflow, wiring, board = self._brainflow, self._wiring, self._wiring.board
        board_id, command = brainflow.BoardIds[board.brainflow_id].value, board.command
        parameters = brainflow.BrainFlowInputParams()
        if wiring.recording:
            _check_recording(wiring.recording, board, brainflow.BoardShim.get_num_rows(board_id))
            parameters.file, parameters.master_board = str(wiring.recording), board_id
            board_id, command = brainflow.BoardIds.PLAYBACK_FILE_BOARD.value, ""
        elif board.needs_port:
            wiring = replace(wiring, port=ports.find_again(self._port)) if self.sent else wiring
            ports.check_port(wiring.port)
        vars(parameters).update(wiring.brainflow_parameters())
        # Collecting an old BoardShim would end the session of a newer one for the same port.
        shim_class = type("Shim", (brainflow.BoardShim,), {"__del__": lambda _: None})
        shim = shim_class(board_id, parameters)
        try:
            shim.prepare_session()
            with suppress(UnicodeDecodeError):  # Stray samples may come before the answer.
                if command and "no daisy to attach" in shim.config_board(command):
                    raise InputError(
                        "This Cyton has no Daisy. Choose the plain Cyton, or switch it off and "
                        "press the Daisy onto its pins."
                    )
            shim.start_stream(round(BUFFER_S * board.rate_hz))
            yield shim, wiring.port
        except brainflow.BrainFlowError as error:
            code = brainflow.BrainFlowExitCodes(error.exit_code).name
            raise InputError(explain(code, board, wiring.port)) from error
        finally:
            with suppress(brainflow.BrainFlowError):
                shim.release_session()

    def _relay(self, shim: Any, port: str) -> None:
        """Pass samples on until the bridge is stopped. Raises InputError when they cease."""
        board = self._wiring.board
        layout = shim.get_board_descr(shim.get_board_id())
        eeg_rows = [layout["eeg_channels"][index] for index in self._wiring.inputs]
        clock, sent, lost = CounterClock(board.counter, board.rate_hz), self.sent, self.lost
        checked_s, silent_s = lsl.local_clock(), 0.0
        while not self.stopping.is_set():
            if has_samples := shim.get_board_data_count():
                table = shim.get_board_data()
                checked_s, silent_s = lsl.local_clock(), 0.0
                counts = table[layout["package_num_channel"]].tolist()
                rows, stamps = clock.push(table[eeg_rows].T, counts, checked_s)
                if stamps:
                    self._opened_outlet().push(rows.astype(np.float32, order="C"), stamps)
                    is_first = self.sent == sent
                    self.sent, self.lost = self.sent + len(stamps), lost + clock.lost
                    if is_first:
                        self._tell(self._serving(port), True)
            elif (now_s := lsl.local_clock()) - checked_s > PORT_CHECK_S:
                # Time in which this process was held up is not the board's silence.
                checked_s, silent_s = now_s, silent_s + PORT_CHECK_S
                if port and not ports.is_present(port):
                    raise ports.unplugged(self._port)
                if silent_s > SILENCE_S:
                    raise InputError(f"The {board.title} sends nothing. {_remedy(board)}")
            time.sleep(0.5 / board.rate_hz if has_samples else POLL_S)  # None is due sooner.

    def _opened_outlet(self) -> lsl.Outlet:
        if not self._outlet:
            self._outlet = lsl.Outlet(self.header)
            self._announcement = lsl.announce_locally()
        return self._outlet

    def _close_outlet(self) -> None:
        self._announcement.close()
        self._outlet = None

    def _serving(self, port: str) -> str:
        header, where = self.header, f" on {printable(port)}" if port else ""
        return (
            f"Serving the {self._wiring.board.title}{where} as '{printable(header.name)}': "
            f"{counted(header.channel_count, 'channel')}, {header.rate_hz:g} Hz."
        )


def load_brainflow() -> ModuleType:
    """BrainFlow, with its log off. Raises InputError, with the remedy, if it cannot be had."""
    try:
        import brainflow
        import serial  # noqa: F401

        brainflow.BoardShim.disable_board_logger()
    except ImportError as error:
        raise InputError(
            "Boards need the optional extra bcicoach[boards]. To get it, run: "
            f'"{sys.executable}" -m pip install "bcicoach[boards]" (or, if pipx installed '
            f"bcicoach: pipx inject bcicoach brainflow pyserial). {LICENCE}"
        ) from error
    except OSError as error:
        raise InputError(
            f"BrainFlow cannot be loaded ({error}). It is built for Windows, macOS and x86-64 "
            "Linux; on one of those, reinstall it."
        ) from error
    return brainflow


def _check_recording(path: Path, board: Board, columns: int) -> None:
    """BrainFlow plays another board's file in silence or not at all, and may crash on text."""
    shown = printable(str(path))
    try:
        with path.open("rb") as file:
            widths = {len([*map(float, line.replace(b",", b" ").split())]) for line in file}
    except OSError as error:
        raise InputError(f"{shown} cannot be read ({error.strerror}). Check its path.") from error
    except ValueError:
        widths = set()
    if max(widths, default=0) != columns:
        raise InputError(
            f"{shown} is not BrainFlow's file of the {board.title}, which has {columns} numbers on "
            "each line and no heading. Give such a file, and name the board that made it."
        )


def explain(code: str, board: Board, port: str) -> str:
    """The cause and the remedy for one of BrainFlow's exit codes."""
    port = printable(port)
    cannot_open = code in ("UNABLE_TO_OPEN_PORT_ERROR", "PORT_ALREADY_OPEN_ERROR")
    if board.needs_port and cannot_open:
        problem = f"{port} is busy. Close the program that uses it, such as the OpenBCI GUI."
    elif board.needs_port and code == "SER_PORT_ERROR":
        problem = f"{port} does not work as a serial port. Give the dongle's port."
    elif board.link == "Bluetooth" and cannot_open:
        problem = f"Bluetooth or the {board.title} cannot be opened. {_remedy(board)}"
    else:
        problem = f"The {board.title} does not answer. {_remedy(board)}"
    return f"{problem} (BrainFlow: {code})"


def _remedy(board: Board) -> str:
    if board.link == "Bluetooth":
        return (
            "Switch it on, charge it and close any app that uses it. Check that Bluetooth is on "
            "and permitted to this program, and that a Unicorn is paired."
        )
    if board.link == "Wi-Fi":
        return (
            "Switch it on, turn on OSC in its app, and put it on this computer's network. The "
            "firewall must let UDP port 9000 in, and no other program may be using that port."
        )
    switches = (
        " The board's switch goes to PC, and the dongle's to GPIO 6." if board.command else ""
    )
    return f"Switch it on, check its battery and the port, and keep it near its dongle.{switches}"
