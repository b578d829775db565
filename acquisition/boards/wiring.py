"""One board as it is set up: how it is reached, where its electrodes are, and its stream."""

import difflib
import re
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import SubElement, tostring

from acquisition.boards.models import Board
from acquisition.channels.labels import POSITIONS, canonical_label
from acquisition.errors import InputError
from acquisition.header import StreamHeader, parse_xml
from acquisition.text import counted, printable

UNUSED = "-"
_OTHER_SENSOR = re.compile("EOG|EMG|ECG", re.IGNORECASE)
_MAC_ADDRESS = re.compile(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}", re.IGNORECASE)


@dataclass(frozen=True)
class Wiring:
    """A board, with its serial port or its name on the air, and a label for each input.

    An input labelled UNUSED is left out of the stream. With no labels, all are sent unlabelled.
    With a `recording`, that file of BrainFlow's is played in the board's place.
    """

    board: Board
    port: str = ""
    device: str = ""
    labels: tuple[str, ...] = ()
    recording: Path | None = None

    @classmethod
    def typed(cls, board: Board, port: str = "", device: str = "", labels: str = "") -> "Wiring":
        """The wiring that a user typed. Raises InputError if it does not fit the board."""
        port, device = port.strip(), device.strip()
        if port and not board.needs_port:
            raise InputError(f"The {board.title} uses no serial port. Leave the port out.")
        if device and not board.device_example:
            raise InputError(f"The {board.title} cannot be chosen by name. Leave the device out.")
        if device and board.needs_port and not _MAC_ADDRESS.fullmatch(device):
            raise InputError(
                f"Through its dongle, the {board.title} is chosen by its Bluetooth address. Give "
                f"one such as {board.device_example}, or leave the device out."
            )
        return cls(board, port, device, _labels(board, labels.strip() or board.labels))

    @property
    def inputs(self) -> list[int]:
        """The inputs that are in use, counted from 0."""
        labels = self.labels or ("",) * self.board.channel_count
        return [index for index, label in enumerate(labels) if label != UNUSED]

    @property
    def takes_any_in_range(self) -> bool:
        """Whether nothing tells this board from another of its model."""
        return bool(self.board.device_example) and not (self.device or self.recording)

    @property
    def caution(self) -> str:
        """A warning if another person's board could be taken."""
        if not self.takes_any_in_range:
            return ""
        return (
            f"With no device named, the first {self.board.model} in range is taken, also after a "
            "break in the signal. If there may be a second one nearby, name yours."
        )

    def brainflow_parameters(self) -> dict[str, str]:
        """The fields of BrainFlowInputParams that reach this board."""
        parameters = {
            "serial_port": self.port,
            "mac_address" if _MAC_ADDRESS.fullmatch(self.device) else "serial_number": self.device,
            # Firmware 2 and 3 pack samples differently, and BrainFlow assumes 3 unless it may ask.
            "other_info": "fw:auto" if self.board.model == "Ganglion" else "",
        }
        return {key: value for key, value in parameters.items() if value}

    def header(self, name: str = "", dongle_serial: str = "") -> StreamHeader:
        """The stream's header, which is the same whenever this unit is served.

        The unit is known by its own name, or else by its dongle's serial number or its port. A
        dongle that takes any board says nothing of which it is.
        """
        board, port = self.board, "" if self.takes_any_in_range else self.port
        serial_number = "" if self.takes_any_in_range else self.device or dongle_serial
        labels = tuple(label for label in self.labels if label != UNUSED)
        count = len(self.inputs)
        family = board.name.partition("-")[0]  # The 2 of a Muse 2 would pass for a unit's number.
        header = StreamHeader(
            name or board.title + (" (played)" if self.recording else ""),
            "EEG",
            count,
            board.rate_hz,
            labels=labels,
            units=("microvolts",) * count,
            channel_types=tuple(map(_channel_type, labels)) or ("EEG",) * count,
            source_id=f"bcicoach-bridge:{family}:{serial_number or port}".rstrip(":"),
            simulated=board.link == "none",
        )
        info = parse_xml(header.to_xml())
        acquisition = SubElement(info.findall("desc")[0], "acquisition")
        SubElement(acquisition, "manufacturer").text = board.manufacturer
        SubElement(acquisition, "model").text = board.model
        if serial_number:
            SubElement(acquisition, "serial_number").text = printable(serial_number)
        return replace(header, xml=tostring(info, encoding="unicode"))


def _channel_type(label: str) -> str:
    return found[0].upper() if (found := _OTHER_SENSOR.search(label)) else "EEG"


def _labels(board: Board, text: str) -> tuple[str, ...]:
    if not text:
        return ()
    entries = re.split("[,;]", text) if re.search("[,;]", text) else text.split()
    labels = tuple(canonical_label(entry) or UNUSED for entry in entries)
    if len(labels) != board.channel_count:
        raise InputError(
            f"The {board.title} has {board.channel_count} inputs, but there are "
            f"{counted(len(labels), 'label')}. Give one for each input, in order, with {UNUSED} "
            "for one that has no electrode."
        )
    used = [label for label in labels if label != UNUSED]
    for label in used:
        if label not in POSITIONS and not _OTHER_SENSOR.search(label):
            spellings = {position.casefold(): position for position in sorted(POSITIONS)}
            close = difflib.get_close_matches(label[:20].casefold(), spellings, n=1)
            example = spellings[close[0]] if close else "C3"
            raise InputError(
                f"'{printable(label[:40])}' is not an electrode position. Give a 10-20 name such "
                f"as {example}, or EOG, EMG or ECG."
            )
        if used.count(label) > 1:
            raise InputError(f"Two inputs are called {printable(label)}. Give each its own label.")
    if not POSITIONS.intersection(used):
        raise InputError("No input has an electrode position. Give at least one, such as C3.")
    return labels
