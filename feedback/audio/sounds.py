"""The built-in sounds, as float32 arrays of shape (frames, 1). Each starts and ends at zero."""

import numpy as np

BEEP_HZ = 1318.5
CHIME_HZ = (1046.5, 784.0, 523.3)
CLOSING_HZ = (392.0, 261.6)
LOWEST_TASK_HZ = 293.7
MOTIF_S = 1.0
WAVES_LOOP_S = 4


def task_pitch_hz(class_index: int, class_count: int) -> float:
    """The pitch of a class's sounds. Classes are fifths apart, or as wide as two octaves allow."""
    semitones = min(7, 24 // (class_count - 1))
    return LOWEST_TASK_HZ * 2 ** (class_index * semitones / 12)


def beep(rate_hz: float) -> np.ndarray:
    """The short tone that warns of a cue."""
    return _column(0.16 * _note(BEEP_HZ, 0.12, rate_hz))


def motif(class_index: int, class_count: int, rate_hz: float) -> np.ndarray:
    """A class's cue for closed eyes: one note for the first class, two for the second and so on."""
    slot_s = MOTIF_S / (class_index + 1)
    note = _note(task_pitch_hz(class_index, class_count), 0.8 * slot_s, rate_hz)
    rest = np.zeros(round(slot_s * rate_hz) - len(note))
    return _column(0.25 * np.tile(np.concatenate([note, rest]), class_index + 1))


def chime(rate_hz: float) -> np.ndarray:
    """The signal to open the eyes: three falling bells."""
    sound = np.zeros(round(1.1 * rate_hz))
    for index, pitch_hz in enumerate(CHIME_HZ):
        bell = _note(pitch_hz, 0.75, rate_hz)
        bell *= np.exp(-np.arange(len(bell)) / (0.2 * rate_hz))
        start = round(0.16 * index * rate_hz)
        sound[start : start + len(bell)] += 0.2 * bell
    return _column(sound)


def closing(rate_hz: float) -> np.ndarray:
    """The signal to close the eyes in a rest run: two low notes."""
    return _column(0.22 * np.concatenate([_note(hz, 0.35, rate_hz) for hz in CLOSING_HZ]))


def waves(rate_hz: float) -> np.ndarray:
    """The relaxing sound: soft surf over a low chord, periodic so that it loops without a seam."""
    frames = round(WAVES_LOOP_S * rate_hz)
    hz = np.fft.rfftfreq(frames, 1 / rate_hz)
    shape = (hz / 200) ** 2 / (1 + (hz / 200) ** 2.5) * np.exp(-((hz / 1500) ** 2))
    phases = np.random.default_rng(0).random(len(hz))
    surf = np.fft.irfft(shape * np.exp(2j * np.pi * phases), frames)
    turn = 2 * np.pi * np.arange(frames) / frames
    chord = sum(np.sin(pitch_hz * WAVES_LOOP_S * turn) for pitch_hz in (147, 185, 220))
    return _column(0.04 * surf / surf.std() * (1 + 0.3 * np.sin(turn)) + 0.018 * chord)


def with_soft_edges(sound: np.ndarray, edge_frames: int) -> np.ndarray:
    """The sound faded in and out along its first axis, so that it cannot click."""
    index = np.arange(len(sound))
    ramp = np.minimum(np.minimum(index, index[::-1]) / edge_frames, 1)
    return (sound.T * np.sin(np.pi / 2 * ramp) ** 2).T


def _note(pitch_hz: float, length_s: float, rate_hz: float) -> np.ndarray:
    phase = 2 * np.pi * pitch_hz * np.arange(round(length_s * rate_hz)) / rate_hz
    return with_soft_edges(np.sin(phase) + 0.12 * np.sin(2 * phase), round(0.015 * rate_hz))


def _column(sound: np.ndarray) -> np.ndarray:
    return sound.astype(np.float32)[:, None]
