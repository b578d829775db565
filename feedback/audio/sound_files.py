"""A lab's own sound cues, from WAV files."""

import io
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np

from feedback.audio.sounds import with_soft_edges
from protocols.definition.schema import Protocol, Task
from protocols.errors import ProtocolError

MAX_BYTES = 100_000_000
MAX_LENGTH_S = 60
RATES_HZ = range(1000, 768_001)
# Leaves room for the other sounds to play over a file at full scale.
GAIN = 0.5
EDGE_S = 0.005


def check_sound_files(protocol: Protocol) -> None:
    """Raise ProtocolError for the first `sound_file` that cannot be played."""
    for task in protocol.classes:
        if task.sound_file:
            _read(task)


def load_cue(task: Task, rate_hz: float) -> np.ndarray:
    """The task's file at this rate, shape (frames, 1 or 2). Stereo stays stereo."""
    file_rate_hz, sound = _read(task)
    if file_rate_hz != rate_hz:
        from scipy.signal import resample_poly

        ratio = Fraction(round(rate_hz), file_rate_hz).limit_denominator(1000)
        sound = resample_poly(sound, ratio.numerator, ratio.denominator, axis=0)
    return (GAIN * with_soft_edges(sound, round(EDGE_S * rate_hz))).astype(np.float32)


def _read(task: Task) -> tuple[int, np.ndarray]:
    rate_hz, samples = _decode(task, _content(task))
    if rate_hz not in RATES_HZ:
        raise _refusal(task, f"claims a rate of {rate_hz} Hz. Save it again at 44100 Hz.")
    if len(samples) > MAX_LENGTH_S * rate_hz:
        raise _refusal(task, f"lasts over {MAX_LENGTH_S} s. Trim it to about a second.")
    sound: np.ndarray = samples.astype(np.float32)
    if samples.dtype.kind == "u":
        sound = sound / 128 - 1
    elif samples.dtype.kind == "i":
        sound /= -float(np.iinfo(samples.dtype).min)
    if not np.isfinite(sound).all() or not sound.any():
        raise _refusal(task, "is silent or damaged. Record or export it again.")
    sound = sound.reshape(len(sound), -1) / max(np.abs(sound).max(), 1)
    return rate_hz, sound if sound.shape[1] <= 2 else sound.mean(axis=1, keepdims=True)


def _content(task: Task) -> bytes:
    path = Path(task.sound_file)
    try:
        if not path.is_file():
            raise _refusal(task, "is not there. Correct the path, or remove sound_file.")
        if path.stat().st_size > MAX_BYTES:
            raise _refusal(task, f"is over {MAX_BYTES // 10**6} MB. Trim it to about a second.")
        return path.read_bytes()
    except OSError as error:
        raise _refusal(task, f"cannot be read ({error.strerror}). Check its permissions.") from None


def _decode(task: Task, content: bytes) -> tuple[int, np.ndarray]:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings():
            # Editors add chunks of their own, which do no harm.
            warnings.simplefilter("ignore", wavfile.WavFileWarning)
            # From memory, so that a length that the file only claims allocates nothing.
            return wavfile.read(io.BytesIO(content))
    except Exception:  # On a damaged header SciPy raises errors of many kinds.
        raise _refusal(
            task, "is not an uncompressed WAV file. Export it as WAV, 16-bit PCM."
        ) from None


def _refusal(task: Task, problem: str) -> ProtocolError:
    return ProtocolError(f"The sound_file of class '{task.name}', {task.sound_file}, {problem}")
