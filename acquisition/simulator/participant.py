"""The simulated participant's EEG: sources, scaled by what they are doing, mixed to the cap."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.simulator import head, sources
from acquisition.simulator.behaviour import KINDS, MUSCLES, PATCHES, Behaviour
from acquisition.simulator.head import DEFAULT_LABELS
from acquisition.simulator.sources import BATCH_SAMPLES, Approach, ColouredNoise, Urges, Wander

BACKGROUND_UV = 11.0
AMPLIFIER_UV = 0.5
MUSCLE_UV = 5.0
BLINK_UV = 190.0
GLANCE_UV = 130.0
MAINS_UV, MAINS_HZ = 3.0, 50.0
CAP_SLIP_RAD = 0.25  # 2.3 cm on a head of radius 9 cm
# Standard deviations of log amplitude: rhythms wax and wane, and drift with alertness.
WAXING, DRIFT = 0.16, 0.1
RATE_RANGE_HZ = (80.0, 20_000.0)


class SimulatedParticipant:
    """EEG that answers the cue. `skill` runs from 0 to 1, and `kind` is one of KINDS.

    The samples depend on the seed and on when each call came, never on the sizes asked for:
    whole batches are rendered ahead, and rendered again when the participant changes course.
    """

    def __init__(
        self,
        *,
        seed: int = 0,
        skill: float = 0.7,
        kind: str = "good",
        labels: Sequence[str] = DEFAULT_LABELS,
        rate_hz: float = 250.0,
    ) -> None:
        _check(seed, skill, kind, labels, rate_hz)
        self.labels = tuple(labels)
        self.rate_hz = float(rate_hz)
        anatomy, conduct, self._noise, *urges = np.random.default_rng(seed).spawn(6)
        self._behaviour = Behaviour(kind, skill, conduct)
        self._grow_head(anatomy)
        self._start_sources(anatomy)
        self._cap_will_slip = kind == "shifted-cap"
        self._blinks = Urges(0.7, (0.25, 0.4), rate_hz, urges[0])
        self._glances = Urges(1.5, (0.4, 0.9), rate_hz, urges[1])
        self._twitches = Urges(0.3, (0.3, 1.0), rate_hz, urges[2])
        self._twitchiness = 0.6 if kind == "tense" else 0.12

        self._task: str | None = None
        self._hears_sound = False
        self._effort = self._behaviour.rest()
        self._patch_levels = Approach(self._effort.patches, 0.25 * rate_hz)
        self._muscle_levels = Approach(self._effort.muscles, 0.3 * rate_hz)
        self._calm = Approach(np.zeros(1), 1.0 * rate_hz)
        self._now = self._first = 0
        # None where it has yet to be rendered for what the participant is now doing.
        self._batch: NDArray[np.float32] | None = None
        self._draw_batch()

    def imagine(self, task: str | None) -> None:
        """Start on a task, or rest. Naming the task in hand changes nothing."""
        task = None if task is None else task.strip().casefold()
        if task == self._task:
            return
        self._batch = None
        self._task = task
        effort = self._behaviour.rest() if task is None else self._behaviour.attempt(task)
        self._patch_levels.aim(effort.patches, self._now, effort.delay_s * self.rate_hz)
        self._muscle_levels.aim(effort.muscles, self._now, effort.delay_s * self.rate_hz)
        self._effort = effort

    def hear_relax_sound(self, on: bool) -> None:
        """Start or stop the sound, which loosens the muscles within a second or so."""
        if on != self._hears_sound:
            self._batch = None
            self._hears_sound = on
            self._calm.aim(np.array([float(on)]), self._now, 0.0)

    def end_calibration(self) -> None:
        """Note that calibration is over, when a `shifted-cap` participant's cap slips."""
        if self._cap_will_slip:
            self._batch = None
            self._cap_will_slip = False
            self._wear_cap(head.turned(self._electrodes, self._slip_axis, CAP_SLIP_RAD))

    def generate(self, samples: int) -> NDArray[np.float32]:
        """The next samples in microvolts, shape (samples, channels)."""
        out = np.empty((samples, len(self.labels)), np.float32)
        done = 0
        while done < samples:
            if self._now == self._first + BATCH_SAMPLES:
                self._first = self._now
                self._draw_batch()
            if self._batch is None:
                self._batch = self._render()
            part = self._batch[self._now - self._first :][: samples - done]
            out[done : done + len(part)] = part
            done += len(part)
            self._now += len(part)
        return out

    def _grow_head(self, rng: np.random.Generator) -> None:
        sites = np.array([head.site(name) for name in PATCHES] * 2)
        self._directions = sites + rng.normal(0, 0.05, sites.shape)
        self._moments = self._directions + rng.normal(0, 0.2, sites.shape)
        self._patch_uv = np.array(list(PATCHES.values())).T.ravel()
        self._patch_uv *= rng.lognormal(0, 0.1, len(sites))
        scatter = rng.standard_normal((2, head.BACKGROUND_DIPOLES, 3))
        scatter[0, :, 2] = np.abs(scatter[0, :, 2]) - 0.3
        self._scatter = scatter
        self._slip_axis = np.array([rng.normal(0, 0.5), rng.choice([-1, 1]), rng.normal(0, 0.5)])
        self._mains_uv = MAINS_UV * rng.lognormal(0, 0.4, len(self.labels))
        self._wear_cap(head.place(self.labels))

    def _wear_cap(self, electrodes: head.Floats) -> None:
        self._electrodes = electrodes
        left_eye, right_eye, left_temple, right_temple = (
            head.surface_map(electrodes, np.array(centre), 0.65)
            for centre in [
                (-0.3, 0.92, -0.25),
                (0.3, 0.92, -0.25),
                (-0.7, 0.7, -0.2),
                (0.7, 0.7, -0.2),
            ]
        )
        self._mixing = np.column_stack(
            [
                BACKGROUND_UV * head.background_mixing(electrodes, *self._scatter),
                self._patch_uv * head.dipole_maps(electrodes, self._directions, self._moments),
                *(MUSCLE_UV * head.surface_map(electrodes, head.site(m), 0.65) for m in MUSCLES),
                BLINK_UV / 1.3 * (left_eye + right_eye),
                GLANCE_UV * (left_temple - right_temple),
                self._mains_uv,
            ]
        )

    def _start_sources(self, anatomy: np.random.Generator) -> None:
        rate_hz, rng, patches = self.rate_hz, self._noise, len(PATCHES)
        alpha_hz = anatomy.uniform(9.5, 11.5)
        bands_hz = [(alpha_hz - 1.5, alpha_hz + 1.5), (2 * alpha_hz - 4, 2 * alpha_hz + 4)]
        self._background = ColouredNoise(sources.pink_sections(rate_hz), len(self.labels), rng)
        self._rhythms = [
            ColouredNoise(sources.band_sections(*band, rate_hz), patches, rng) for band in bands_hz
        ]
        self._muscle = ColouredNoise(sources.band_sections(20, 150, rate_hz), len(MUSCLES), rng)
        self._waxing = Wander(3.0, patches, rate_hz, rng)
        self._drift = Wander(300.0, patches, rate_hz, rng)

    def _draw_batch(self) -> None:
        envelope = np.exp(WAXING * self._waxing() + DRIFT * self._drift())
        self._drawn = (self._background(), [envelope * rhythm() for rhythm in self._rhythms])
        self._muscle_noise = self._muscle()
        shape = (BATCH_SAMPLES, len(self.labels))
        self._hiss = np.sqrt(12) * AMPLIFIER_UV * (self._noise.random(shape) - 0.5)
        self._batch = None

    def _render(self) -> NDArray[np.float32]:
        samples = np.arange(self._first, self._first + BATCH_SAMPLES, dtype=float)
        when, effort = (self._first, self._now), self._effort
        background, rhythms = self._drawn
        gains = np.exp(self._patch_levels.at(samples))
        twitches = self._twitches.render(*when, self._twitchiness, sources.bump)
        strain = self._muscle_levels.at(samples) + twitches
        hum = np.sin(2 * np.pi * MAINS_HZ / self.rate_hz * samples)
        activity = np.vstack(
            [
                background,
                *(gains * rhythm for rhythm in rhythms),
                np.exp(strain * (1 - 0.7 * self._calm.at(samples))) * self._muscle_noise,
                self._blinks.render(*when, effort.blinking, sources.bump),
                self._glances.render(*when, effort.gaze, sources.plateau),
                hum if self.rate_hz > 2 * MAINS_HZ else np.zeros_like(hum),
            ]
        )
        return (activity.T @ self._mixing.T + self._hiss).astype(np.float32)


def _check(seed: int, skill: float, kind: str, labels: Sequence[str], rate_hz: float) -> None:
    if kind not in KINDS:
        raise InputError(f"No simulated participant is of kind {kind!r}. Use {', '.join(KINDS)}.")
    if not 0 <= skill <= 1:
        raise InputError(f"The simulated skill must lie between 0 and 1, not {skill:g}.")
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    if not labels:
        raise InputError("A simulated participant needs at least one channel label.")
    low_hz, high_hz = RATE_RANGE_HZ
    if not low_hz <= rate_hz <= high_hz:
        raise InputError(
            f"The simulated rate must be {low_hz:g} to {high_hz:g} Hz, not {rate_hz:g}."
        )
