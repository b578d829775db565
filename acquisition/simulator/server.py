"""The simulated participant as an LSL amplifier.

It cannot see the screen, so it is told the cue by a datagram on 127.0.0.1. The port is in its
source ID. That closes the loop without the run having to publish anything.
"""

import json
import re
import socket
import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np

from acquisition.header import StreamHeader
from acquisition.live import lsl
from acquisition.simulator import SimulatedParticipant

DEFAULT_NAME = "bcicoach-simulated"
PUSH_INTERVAL_S = 1 / 64
_SOURCE_ID = re.compile(lsl.SIMULATOR_ID + "([0-9]{4,5})")


def simulated_header(participant: SimulatedParticipant, name: str = DEFAULT_NAME) -> StreamHeader:
    """The header of the participant's stream, which says that it is simulated."""
    count = len(participant.labels)
    return StreamHeader(
        name,
        "EEG",
        count,
        participant.rate_hz,
        labels=tuple(participant.labels),
        units=("microvolts",) * count,
        channel_types=("EEG",) * count,
        simulated=True,
    )


def cue_port(header: StreamHeader) -> int | None:
    """Where a simulator on this computer listens; None for every other stream."""
    match = _SOURCE_ID.fullmatch(header.source_id)
    if not match or not header.simulated or header.hostname != socket.gethostname():
        return None
    return int(match[1]) if int(match[1]) < 2**16 else None


def cue_message(task: str | None, relax_sound: bool, calibrated: bool) -> bytes:
    """The datagram that tells a simulator what its participant sees and hears."""
    return json.dumps([task, relax_sound, calibrated]).encode()


def tell_participant(
    participant: SimulatedParticipant, task: str | None, relax_sound: bool, calibrated: bool
) -> None:
    """Pass on the cue, the relaxing sound and the end of calibration."""
    participant.imagine(task)
    participant.hear_relax_sound(relax_sound)
    if calibrated:
        participant.end_calibration()


class SimulationServer:
    """An LSL stream of a simulated participant, in real time until it is closed.

    `source_id` finds it among others of its name.
    """

    def __init__(self, participant: SimulatedParticipant, name: str = DEFAULT_NAME) -> None:
        self._participant = participant
        self._cues = socket.socket(type=socket.SOCK_DGRAM)
        try:
            self._cues.bind(("127.0.0.1", 0))
            self._cues.setblocking(False)
            self.source_id = f"{lsl.SIMULATOR_ID}{self._cues.getsockname()[1]}"
            header = replace(simulated_header(participant, name), source_id=self.source_id)
            outlet = lsl.Outlet(header)
        except BaseException:
            self._cues.close()
            raise
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=self._serve, args=(outlet,), name="simulator", daemon=True
        )
        self._thread.start()

    def is_serving(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._cues.close()

    def _serve(self, outlet: lsl.Outlet) -> None:
        rate_hz, start, sent = self._participant.rate_hz, lsl.local_clock(), 0
        while not self._closing.wait(PUSH_INTERVAL_S):
            self._hear_cues()
            if count := int((lsl.local_clock() - start) * rate_hz) - sent:
                stamps = start + (sent + 1 + np.arange(count)) / rate_hz
                outlet.push(self._participant.generate(count), stamps.tolist())
                sent += count

    def _hear_cues(self) -> None:
        with suppress(OSError, ValueError, TypeError):
            while True:
                task, relax_sound, calibrated = json.loads(self._cues.recv(512))
                task = None if task is None else str(task)
                tell_participant(self._participant, task, bool(relax_sound), bool(calibrated))
