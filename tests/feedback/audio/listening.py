"""A script of scenes, and measures of what is heard."""

from dataclasses import replace

import numpy as np

from feedback.audio import sounds
from protocols.definition.loading import builtin
from protocols.messages.scene import Bar, Scene

SOUSA = builtin("sousa2017")
OPEN = Scene("cross", builtin("coach").runs[-1], beeps=4, cues=4)
CLOSED = Scene("cross", SOUSA.runs[-1])
PITCHES_HZ = [sounds.task_pitch_hz(index, 3) for index in range(3)]
PART_S = 1.25

# Each scene lasts PART_S, and gives silence, the waves, or this pitch.
SCRIPT = [
    (OPEN, "silence"),
    (replace(OPEN, beeps=5), sounds.BEEP_HZ),
    (replace(OPEN, beeps=5, relax_sound=True), "waves"),
    (replace(OPEN, beeps=5, cues=5, cue="constant"), "silence"),
    (CLOSED, "silence"),
    (replace(CLOSED, cues=1, cue="static"), PITCHES_HZ[0]),
    (replace(CLOSED, cues=2, cue="alternate"), PITCHES_HZ[2]),
    (replace(CLOSED, cues=2, cue="alternate", output=Bar("constant", 0.8)), PITCHES_HZ[1]),
    (replace(CLOSED, cues=9, beeps=7, cue="static"), "silence"),
    (Scene("break", CLOSED.run), sounds.CHIME_HZ),
    (Scene("instructions", CLOSED.run), "silence"),
]


def scripted(time_s):
    """A new object each time, as from a running engine."""
    return replace(SCRIPT[min(int(time_s / PART_S), len(SCRIPT) - 1)][0])


def pitch_hz(sound, rate_hz):
    """The strongest frequency, or None where no one note stands out."""
    power = np.abs(np.fft.rfft(sound)) ** 2
    hz = np.fft.rfftfreq(len(sound), 1 / rate_hz)
    peak_hz = hz[power.argmax()]
    return peak_hz if power[np.abs(hz - peak_hz) < 12].sum() > 0.25 * power.sum() else None


def click_size(sound):
    """A step of height h gives 6h here, and the smooth sounds almost nothing."""
    return np.abs(np.diff(np.pad(sound.astype(float), 5), 5)).max() / 6


def check_script(sound, rate_hz):
    frames = round(PART_S * rate_hz)
    for index, (_, wanted) in enumerate(SCRIPT):
        part = sound[index * frames : (index + 1) * frames]
        assert len(part) == frames
        if wanted == "silence":
            assert not part[round(0.065 * rate_hz) :].any(), index
        elif wanted == "waves":
            assert part.std() > 0.02 and pitch_hz(part, rate_hz) is None
        else:
            assert np.abs(part).max() > 0.1
            assert np.isclose(pitch_hz(part, rate_hz), wanted, atol=3).any(), index
    assert click_size(sound) < 0.001
