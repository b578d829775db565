"""Random time courses, made a batch at a time. None of them depends on the task."""

from collections.abc import Callable

import numpy as np

from acquisition.simulator.head import Floats

BATCH_SAMPLES = 512


class ColouredNoise:
    """Filtered Gaussian noise of unit variance, shape (rows, BATCH_SAMPLES) a call."""

    def __init__(self, sections: Floats, rows: int, rng: np.random.Generator) -> None:
        from scipy.signal import sosfilt

        self._sosfilt = sosfilt
        impulse = np.zeros(32 * BATCH_SAMPLES)
        impulse[0] = 1
        self._sections = sections.copy()
        self._sections[0, :3] /= np.linalg.norm(sosfilt(sections, impulse))
        self._state = np.zeros((len(sections), rows, 2))
        self._shape = (rows, BATCH_SAMPLES)
        self._rng = rng
        self()  # settles the filter

    def __call__(self) -> Floats:
        white = self._rng.standard_normal(self._shape)
        noise, self._state = self._sosfilt(self._sections, white, zi=self._state)
        return noise


def band_sections(low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """A Butterworth band-pass as second-order sections, kept below the Nyquist frequency."""
    from scipy.signal import butter

    edges_hz = (low_hz, min(high_hz, 0.47 * rate_hz))
    return butter(2, edges_hz, "bandpass", fs=rate_hz, output="sos")


def pink_sections(rate_hz: float) -> Floats:
    """A filter whose power falls as about 1/f^1.4 from 0.5 Hz, by alternating poles and zeros."""
    from scipy.signal import zpk2sos

    poles_hz = 0.5 * 6.0 ** np.arange(4)
    poles, zeros = (np.exp(-2 * np.pi * hz / rate_hz) for hz in (poles_hz, poles_hz * 6**0.7))
    return zpk2sos(zeros, poles, 1.0)


class Wander:
    """A slow Ornstein-Uhlenbeck drift of unit variance, shape (rows, BATCH_SAMPLES) a call."""

    KNOTS = 4

    def __init__(self, tau_s: float, rows: int, rate_hz: float, rng: np.random.Generator) -> None:
        self._keep = np.exp(-BATCH_SAMPLES / self.KNOTS / rate_hz / tau_s)
        self._value = rng.standard_normal(rows)
        self._rng = rng
        at = np.arange(BATCH_SAMPLES) * self.KNOTS / BATCH_SAMPLES
        self._between = np.maximum(0, 1 - np.abs(at - np.arange(self.KNOTS + 1)[:, None]))

    def __call__(self) -> Floats:
        knots = [self._value]
        for step in self._rng.standard_normal((self.KNOTS, len(self._value))):
            knots.append(self._keep * knots[-1] + np.sqrt(1 - self._keep**2) * step)
        self._value = knots[-1]
        return np.array(knots).T @ self._between


class Urges:
    """Brief events at random times. Each happens only if the readiness at its start allows."""

    def __init__(
        self, per_s: float, length_s: tuple[float, float], rate_hz: float, rng: np.random.Generator
    ) -> None:
        self._gap_samples = rate_hz / per_s
        self._length_samples = (length_s[0] * rate_hz, length_s[1] * rate_hz)
        self._rng = rng
        self._events: list[tuple[int, int, float, float]] = []
        self._happens: dict[int, bool] = {}
        self._next = int(rng.exponential(self._gap_samples))

    def render(
        self, first: int, now: int, readiness: float, shape: Callable[..., Floats]
    ) -> Floats:
        """The batch from sample `first`. Events that began before `now` keep their fate."""
        self._plan(first)
        trace = np.zeros(BATCH_SAMPLES)
        for start, length, size, reluctance in self._events:
            if start >= now:
                self._happens[start] = reluctance < readiness
            if self._happens[start]:
                phase = (np.arange(BATCH_SAMPLES) + first - start) / length
                trace += size * shape(np.clip(phase, 0, 1))
        return trace

    def _plan(self, first: int) -> None:
        self._events = [event for event in self._events if event[0] + event[1] > first]
        self._happens = {event[0]: self._happens[event[0]] for event in self._events}
        while self._next < first + BATCH_SAMPLES:
            length = int(self._rng.uniform(*self._length_samples))
            self._events.append(
                (self._next, length, self._rng.lognormal(0, 0.25), self._rng.random())
            )
            self._next += length + int(self._rng.exponential(self._gap_samples))


def bump(phase: Floats) -> Floats:
    """A shape that rises quickly and falls more slowly, like a blink or a twitch."""
    return np.sin(np.pi * phase**0.7) ** 2


def plateau(phase: Floats) -> Floats:
    """A shape that goes there and back in two quick steps, like a glance."""
    return np.minimum(1, 20 * np.minimum(phase, 1 - phase))


class Approach:
    """Values that hold for a delay and then move exponentially to their targets."""

    def __init__(self, values: Floats, tau_samples: float) -> None:
        self._from = self._to = values
        self._start = 0.0
        self._tau_samples = tau_samples

    def aim(self, targets: Floats, now: int, delay_samples: float) -> None:
        """Head for new targets, starting `delay_samples` after the sample `now`."""
        self._from = self.at(np.array([now]))[:, 0]
        self._to = targets
        self._start = now + delay_samples

    def at(self, samples: Floats) -> Floats:
        """The values at these samples, shape (values, samples)."""
        left = np.exp(-np.clip((samples - self._start) / self._tau_samples, 0, 50))
        return self._to[:, None] + (self._from - self._to)[:, None] * left
