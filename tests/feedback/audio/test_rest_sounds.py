import numpy as np

from feedback.audio import sounds
from feedback.audio.synthesiser import Synthesiser
from protocols.definition.loading import builtin
from protocols.definition.schema import Run
from protocols.messages.scene import Scene

RATE_HZ = 8000


def test_closed_eyes_are_told_to_close_and_to_open_also_round_a_pause():
    closing, chime, none = sounds.closing(RATE_HZ), sounds.chime(RATE_HZ), np.zeros((0, 1))
    synthesiser = Synthesiser(builtin("coach"), RATE_HZ)
    for phase, sound in [
        ("lead_in", none),
        ("eyes_open", none),
        ("eyes_closed", closing),
        ("eyes_closed", none),
        ("paused", chime),
        ("lead_in", none),
        ("eyes_closed", closing),
        ("break", chime),
    ]:
        synthesiser.follow(Scene(phase, Run(kind="rest")))
        synthesiser.render(heard := np.empty((2 * RATE_HZ, 1), np.float32))
        assert np.allclose(heard[: len(sound)], sound) and not heard[len(sound) :].any()
