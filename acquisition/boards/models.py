"""The boards that the bridge knows. Listing them needs no BrainFlow."""

import difflib
import re
from dataclasses import dataclass
from typing import Literal

from acquisition.errors import InputError
from acquisition.text import printable

Link = Literal["USB dongle", "Bluetooth", "Wi-Fi", "none"]
LICENCE = (
    "Boards are read with BrainFlow, which has the MIT licence. It bundles SimpleBLE, whose "
    "licence (BUSL-1.1) restricts commercial use."
)


@dataclass(frozen=True)
class PacketCounter:
    """How a board numbers its packets.

    The number rises by `step` with each packet of `samples` samples, and repeats after `wrap`.
    """

    wrap: int = 256
    step: int = 1
    samples: int = 1


@dataclass(frozen=True)
class Board:
    """A model of board. `name` is what a user types, and `brainflow_id` is one of its BoardIds.

    `labels` is empty where the user places the electrodes. `device_example` shows how one unit is
    named among others in range, and is empty where the port alone decides. `command` is sent to
    the board before it streams.
    """

    name: str
    manufacturer: str
    model: str
    brainflow_id: str
    link: Link
    channel_count: int
    rate_hz: float
    labels: str = ""
    device_example: str = ""
    counter: PacketCounter = PacketCounter()
    command: str = ""

    @property
    def title(self) -> str:
        return f"{self.manufacturer} {self.model}"

    @property
    def needs_port(self) -> bool:
        return self.link == "USB dongle"


def _muse(name: str, model: str, brainflow_id: str) -> Board:
    labels, counter = "TP9,AF7,AF8,TP10", PacketCounter(wrap=2**16, samples=12)
    return Board(
        name, "InteraXon", model, brainflow_id, "Bluetooth", 4, 256, labels, "Muse-1A2B", counter
    )


def _ganglion(name: str, brainflow_id: str, link: Link, example: str) -> Board:
    counter = PacketCounter(wrap=100, samples=2)
    return Board(name, "OpenBCI", "Ganglion", brainflow_id, link, 4, 200, "", example, counter)


# fmt: off
BOARDS = {board.name: board for board in (
    # A Cyton that carries a Daisy sends the two's channels by turns, unless `c` asks for 8.
    Board("cyton", "OpenBCI", "Cyton", "CYTON_BOARD", "USB dongle", 8, 250, command="c"),
    Board("cyton-daisy", "OpenBCI", "Cyton with Daisy", "CYTON_DAISY_BOARD", "USB dongle", 16, 125,
          counter=PacketCounter(step=2), command="C"),
    _ganglion("ganglion", "GANGLION_BOARD", "USB dongle", "d2:b4:11:81:48:ad"),
    _ganglion("ganglion-bluetooth", "GANGLION_NATIVE_BOARD", "Bluetooth", "Ganglion-1a2b"),
    Board("unicorn", "g.tec", "Unicorn", "UNICORN_BOARD", "Bluetooth", 8, 250,
          "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8", "UN-2021.05.36"),
    _muse("muse-2", "Muse 2", "MUSE_2_BOARD"),
    _muse("muse-s", "Muse S", "MUSE_S_BOARD"),
    _muse("muse-2016", "Muse 2016", "MUSE_2016_BOARD"),
    Board("crown", "Neurosity", "Crown", "CROWN_BOARD", "Wi-Fi", 8, 256,
          "CP3,C3,F5,PO3,PO4,F6,C4,CP4", "the device ID in its app"),
    Board("synthetic", "BrainFlow", "synthetic board", "SYNTHETIC_BOARD", "none", 16, 250,
          "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8,F5,F7,F3,F1,F2,F4,F6,F8"),
)}
# fmt: on


def board_named(name: str) -> Board:
    """The board of this name, its maker's or BrainFlow's, whatever the case and punctuation."""

    def key(text: str) -> str:
        return re.sub(r"[\W_]|board|with|openbci", "", text.casefold())

    known = {key(board.name): board for board in BOARDS.values()} | {"daisy": BOARDS["cyton-daisy"]}
    named = (it for it in BOARDS.values() if key(name) in (key(it.title), key(it.brainflow_id)))
    if board := known.get(key(name)) or next(named, None):
        return board
    if key(name).startswith("playback"):
        raise InputError("To play a BrainFlow file, name the board that made it, and add --play.")
    close = difflib.get_close_matches(key(name)[:40], known, cutoff=0.65)
    guess = f" Did you mean {' or '.join(known[it].name for it in close)}?" if close else ""
    raise InputError(
        f"No board is called '{printable(name[:40])}'.{guess} The boards are: {', '.join(BOARDS)}."
    )
