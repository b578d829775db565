"""Plays through real PortAudio, in a process whose ALSA configuration the test has written."""

import ctypes
import itertools
import json
import sys
import threading
import time
from dataclasses import replace

from feedback.audio import speaker as speaker_module
from feedback.audio.devices import BLOCK_S, audio_problem, output_devices
from feedback.audio.speaker import Speaker
from protocols.messages.scene import Scene
from tests.feedback.audio.listening import CLOSED, OPEN, PART_S, SCRIPT, SOUSA, scripted


def play(scene_at, length_s, device, meanwhile=lambda: None):
    """The virtual device has no clock, so time is counted in blocks."""
    blocks, done = itertools.count(), threading.Event()

    def latest():
        time_s = (next(blocks) + 0.01) * BLOCK_S
        if time_s > length_s:
            done.set()
        time.sleep(0.0002)
        return scene_at(time_s)

    speaker = Speaker(SOUSA, latest, device)
    speaker.start()
    output = speaker.output and vars(speaker.output)
    meanwhile()
    done.clear()
    finished = speaker.problem is None and done.wait(60)
    speaker.close()
    return {"finished": finished, "problem": speaker.problem, "output": output}


def hold_the_gil():
    ctypes.PyDLL(None).usleep(300_000)


def main(scenario):
    # PortAudio can take 18 s to start, and a session would go on without waiting for it.
    speaker_module.OPEN_TIMEOUT_S = speaker_module.FIRST_BLOCK_S = 60
    # These come first, since opening the device again empties its file.
    found = {"devices": output_devices(), "doctor": audio_problem()}
    if scenario == "script":
        result = play(scripted, PART_S * len(SCRIPT), "capture")
    elif scenario == "busy":
        result = play(lambda _: replace(OPEN, relax_sound=True), 1, None, hold_the_gil)
    else:
        result = play(lambda s: CLOSED if s < 0.1 else Scene("finished"), 0.1, None)
    print(json.dumps({**result, **found}))


if __name__ == "__main__":
    main(sys.argv[1])
