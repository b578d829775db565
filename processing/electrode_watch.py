"""Watching each electrode throughout a run. docs/concepts/signal.md gives the idea."""

import re
from collections import deque
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Array, NamedArrays
from processing.filters import aliased_hz

Fault = Literal["dead", "railed", "noisy"]
Flags = NDArray[np.bool_]

# A frame is the last second, and one is judged every half second.
FRAME_S, HOP_S = 1.0, 0.5
# Blinks and drift; rhythms; beta; and muscles, below the mains.
BANDS_HZ = np.array([(1, 4), (5, 15), (16, 30), (32, 44)])
SLOW, RHYTHMS, BETA, FAST, WHOLE = range(5)
# An electrode's usual level is its median over the last minute of sound signal.
USUAL_FRAMES, FEWEST_USUAL_FRAMES = 120, 10

# Railed: pinned to the ends of a swing larger than EEG's, or still at the cap's greatest value.
PINNED_SHARE, STILL_SHARE = 0.1, 0.9
CLIPPED_SWING_UV, RAIL_UV = 200.0, 1000.0
# Dead: far below both its usual level and the others', or nearly silent whatever is usual.
DEAD_TIMES, DEAD_UV2 = 15.0, 10.0
SILENT_TIMES, SILENT_UV2 = 50.0, 0.5
# By band: how many times its usual unshared power an electrode must have, and how much at least.
NOISY_TIMES = np.array([100.0, 5.0, 2.5, 40.0])
NOISY_UV2 = np.array([2500.0, 10.0, 0.0, 25.0])
# Among many electrodes, some are this far above their usual level by chance.
CHANCE_RISE = 1.4
GROSS_RISE = 30.0
# Muscles give less than this in the band of the rhythms, for each µV²/Hz in the fast one.
MUSCLE_SLOPE = 0.35

# A faulty frame adds to an electrode's tally, and a sound one takes away.
NAMING_TALLY, NOISY_STEP, GROSS_STEP, DEAD_STEP, SOUND_STEP = 6.0, 1.0, 1.5, 2.0, -0.2
# Once named, an electrode must do this many times better to count as sound.
MENDED_MARGIN = 1.5
# One that fails again must stay sound twice as long, so that its notice does not flicker.
MENDED_FRAMES, MOST_MENDED_FRAMES = 10, 60

# Hum is heavy above this RMS, for three quarters of the frames, so that no brief burst counts.
HUM_ON_ONE_UV, HUM_ON_MOST_UV = 20.0, 10.0
HUM_FRAMES = 8
# Hum is over once it has fallen to this share of what is heavy.
HUM_GONE = 0.5

_NEAR_THE_EYES = re.compile(r"(fp|af|f)(z|\d+)", re.IGNORECASE)
_TINY_UV2 = 1e-12


class ElectrodeWatch:
    """The judge of which electrodes are dead, railed or noisy, and of whether hum is heavy.

    `faults` maps the row of each electrode that is at fault now to its fault. `hum_hz` is the
    mains frequency while its hum is heavy. `hum_uv` is the hum's RMS on most electrodes, and never
    under what counts as heavy there. `state` is that of an earlier run of the same day.
    """

    def __init__(
        self,
        labels: Sequence[str],
        rate_hz: float,
        mains_hz: Sequence[float],
        state: NamedArrays | None = None,
    ) -> None:
        channels = len(labels)
        self.faults: dict[int, Fault] = {}
        self.hum_hz: float | None = None
        self.hum_uv = HUM_ON_MOST_UV
        self._spectrum = _Spectrum(rate_hz)
        self._mains_hz = tuple(mains_hz)
        self._hop = max(1, round(HOP_S * rate_hz))
        self._blinks_reach = np.array([bool(_NEAR_THE_EYES.fullmatch(name)) for name in labels])
        self._blocks: list[Array] = []
        self._until_frame = self._spectrum.samples
        self._levels_uv2 = np.full((USUAL_FRAMES, WHOLE + 1, channels), np.nan)
        self._frames_kept = np.zeros(channels, int)
        self._tally = np.zeros(channels)
        self._sound_frames = np.zeros(channels, int)
        self._frames_to_mend = np.full(channels, MENDED_FRAMES)
        self._hums_uv: deque[list[Array]] = deque(maxlen=HUM_FRAMES)
        if state and state["usual_uv2"].shape == self._levels_uv2.shape[1:]:
            known = np.isfinite(state["usual_uv2"]).all(axis=0)
            self._levels_uv2[: 2 * FEWEST_USUAL_FRAMES] = state["usual_uv2"]
            self._frames_kept[known] = 2 * FEWEST_USUAL_FRAMES
            # It may have been mended in the break: if not, its first frame names it again.
            self._tally[state["at_fault"].astype(bool)] = NAMING_TALLY - NOISY_STEP / 2

    @property
    def suspects(self) -> set[int]:
        """The rows that are at fault, or whose newest frame was."""
        newest = (self._sound_frames == 0) & (self._tally > 0)
        return {*self.faults, *np.flatnonzero(newest).tolist()}

    def state(self) -> NamedArrays:
        """Each electrode's usual levels, and whether it is at fault, for the day's next run."""
        usual_uv2 = np.where(self._frames_kept >= FEWEST_USUAL_FRAMES, self._usual_uv2(), np.nan)
        return {"usual_uv2": usual_uv2, "at_fault": self._named()}

    def push(self, block: Array) -> bool:
        """Take raw samples, shape (channels, samples), and say whether a frame was judged."""
        self._blocks.append(block)
        self._until_frame -= block.shape[1]
        if self._until_frame > 0:
            return False
        frame = np.hstack(self._blocks)[:, -self._spectrum.samples :]
        self._blocks = [frame]
        self._until_frame = max(self._until_frame + self._hop, 1)
        self._judge(frame)
        return True

    def _judge(self, frame: Array) -> None:
        is_number = np.abs(frame) < 1e12
        frame = np.where(is_number.all(axis=1, keepdims=True), frame, 0.0)
        spectrum = self._spectrum.of(frame)
        levels_uv2 = self._spectrum.levels_uv2(spectrum)
        usual_uv2 = self._usual_uv2()
        railed, still = _pinned(frame)
        dead = ~railed & (still | self._faint(levels_uv2[WHOLE], usual_uv2[WHOLE]))
        noisy, gross = self._noisy(levels_uv2[:WHOLE], usual_uv2[:WHOLE], dead | railed)
        # A few missing samples are the link's doing, and say nothing of the electrode.
        judged = is_number.all(axis=1) | (is_number.mean(axis=1) < 1 - STILL_SHARE)
        steps = np.select(
            [~judged, dead | railed, gross, noisy],
            [0.0, DEAD_STEP, GROSS_STEP, NOISY_STEP],
            SOUND_STEP,
        )
        self._count(steps, dead, railed)
        sound = np.flatnonzero(judged & ~(dead | railed | noisy | self._named()))
        self._levels_uv2[self._frames_kept[sound] % USUAL_FRAMES, :, sound] = levels_uv2.T[sound]
        self._frames_kept[sound] += 1
        self._hear_hum(spectrum)

    def _named(self) -> Flags:
        named = np.zeros(len(self._tally), bool)
        named[list(self.faults)] = True
        return named

    def _usual_uv2(self) -> Array:
        """Each electrode's median levels over its recent sound frames; NaN if it has had none."""
        middle = np.minimum(self._frames_kept, USUAL_FRAMES) // 2
        return np.sort(self._levels_uv2, axis=0)[middle, :, np.arange(len(middle))].T

    def _faint(self, power_uv2: Array, usual_uv2: Array) -> Flags:
        others_uv2 = np.sort(power_uv2)[3 * len(power_uv2) // 4]
        power_uv2 = np.where(self._named(), power_uv2 / MENDED_MARGIN, power_uv2)
        fallen = power_uv2 < np.minimum(np.minimum(usual_uv2, others_uv2) / DEAD_TIMES, DEAD_UV2)
        fallen &= self._frames_kept >= FEWEST_USUAL_FRAMES
        return fallen | (power_uv2 < min(others_uv2 / SILENT_TIMES, SILENT_UV2))

    def _noisy(self, unshared_uv2: Array, usual_uv2: Array, silent: Flags) -> tuple[Flags, Flags]:
        """Which electrodes rise above their usual level and the others, and which do so grossly."""
        named = self._named()
        peers = ~(named | silent)
        if not peers.any():
            was_noisy = np.array([self.faults.get(row) == "noisy" for row in range(len(named))])
            return was_noisy & ~silent, np.zeros_like(named)
        # Two electrodes may come loose together, if the cap has enough others to tell.
        rank = 2 if peers.sum() > 4 else 1
        # One that has been loose all day must not pass for usual.
        known_uv2 = np.where(np.isnan(usual_uv2), unshared_uv2, usual_uv2)
        most_uv2 = _highest_other(known_uv2, peers, rank)
        least_uv2 = np.sort(known_uv2[:, peers])[:, (peers.sum() - 1) // 2, np.newaxis] / 2
        rise = unshared_uv2 / np.fmin(np.maximum(usual_uv2, least_uv2), most_uv2)
        others = _highest_other(rise, peers, rank)
        others[FAST] = _highest_other(rise, peers, 1)[FAST]
        margin = np.where(named, MENDED_MARGIN, 1.0)
        over = margin * rise > NOISY_TIMES[:, np.newaxis] * np.maximum(others / CHANCE_RISE, 1)
        over &= margin * unshared_uv2 > NOISY_UV2[:, np.newaxis]
        density = unshared_uv2 / (np.diff(BANDS_HZ) + 1)
        broad = over[RHYTHMS] & over[BETA] & (density[RHYTHMS] > MUSCLE_SLOPE * density[FAST])
        noisy = ~silent & (broad | over[FAST] | (over[SLOW] & ~self._blinks_reach))
        return noisy, noisy & (rise[BETA] > GROSS_RISE * np.maximum(others[BETA], 1))

    def _count(self, steps: Array, dead: Flags, railed: Flags) -> None:
        self._tally = np.clip(self._tally + steps, 0, NAMING_TALLY)
        self._sound_frames = np.where(steps > 0, 0, self._sound_frames + (steps < 0))
        for row in np.flatnonzero((steps > 0) & (self._tally == NAMING_TALLY)).tolist():
            fault: Fault = "railed" if railed[row] else "dead" if dead[row] else "noisy"
            self.faults.setdefault(row, fault)
        for row in list(self.faults):
            if self._sound_frames[row] >= self._frames_to_mend[row]:
                del self.faults[row]
                # One that comes and goes has to stay sound for longer each time.
                self._frames_to_mend[row] = min(2 * self._frames_to_mend[row], MOST_MENDED_FRAMES)

    def _hear_hum(self, spectrum: NDArray[np.complex128]) -> None:
        self._hums_uv.append([self._spectrum.line_uv(spectrum, hz) for hz in self._mains_hz])
        in_use = ~self._named()
        if len(self._hums_uv) < HUM_FRAMES or not self._mains_hz or not in_use.any():
            return
        hums_uv = np.sort(self._hums_uv, axis=0)[HUM_FRAMES // 4][:, in_use]
        on_most_uv = np.sort(hums_uv)[:, in_use.sum() // 2]
        self.hum_uv = max(float(on_most_uv.max()), HUM_ON_MOST_UV)
        heaviness = np.maximum(hums_uv.max(axis=1) / HUM_ON_ONE_UV, on_most_uv / HUM_ON_MOST_UV)
        heaviest = int(heaviness.argmax())
        if self.hum_hz:
            own = heaviness[self._mains_hz.index(self.hum_hz)]
            if own >= HUM_GONE * max(1, heaviness[heaviest]):
                return
        self.hum_hz = self._mains_hz[heaviest] if heaviness[heaviest] > 1 else None


class _Spectrum:
    """A frame's Fourier transform in steps of 1 Hz, scaled so that squares add up to µV²."""

    def __init__(self, rate_hz: float) -> None:
        self.samples = max(4, round(FRAME_S * rate_hz))
        self._rate_hz = rate_hz
        # Kaiser's taper keeps hum 60 dB down from 3 Hz away.
        taper = np.kaiser(self.samples + 1, 8)[:-1]
        self._taper = taper * np.sqrt(2 / self.samples / (taper @ taper))
        ramp = np.arange(self.samples) - (self.samples - 1) / 2
        self._ramp = ramp / np.linalg.norm(ramp)

    def of(self, frame: Array) -> NDArray[np.complex128]:
        frame = frame - frame.mean(axis=1, keepdims=True)
        frame -= np.outer(frame @ self._ramp, self._ramp)
        return np.fft.rfft(frame * self._taper)

    def levels_uv2(self, spectrum: NDArray[np.complex128]) -> Array:
        """Each channel's unshared power in each band, then its whole power up to 30 Hz.

        The unshared power is P (1 - r²), with r the correlation with the most alike channel.
        The brain, the eyes and the reference reach several electrodes; a bad contact does not.
        """
        powers, unshared = [], []
        for low_hz, high_hz in BANDS_HZ:
            part = spectrum[:, low_hz : high_hz + 1]
            parts = np.hstack([part.real, part.imag])
            products = parts @ parts.T
            powers.append(products.diagonal() + _TINY_UV2)
            np.fill_diagonal(products, 0)
            unshared.append(powers[-1] - (products**2 / powers[-1]).max(axis=1))
        return np.maximum([*unshared, np.sum(powers[:FAST], axis=0)], _TINY_UV2)

    def line_uv(self, spectrum: NDArray[np.complex128], frequency_hz: float) -> Array:
        """Each channel's RMS in a line that stands well above the spectrum round it."""
        powers = np.abs(spectrum[:, : round(frequency_hz) + 10]) ** 2
        away_hz = np.abs(np.arange(powers.shape[1]) - aliased_hz(frequency_hz, self._rate_hz))
        peak, around = away_hz <= 3, (away_hz > 4) & (away_hz < 10)
        if not around.any() or peak[: BANDS_HZ[RHYTHMS, 1]].any():
            return np.zeros(len(spectrum))
        line = powers[:, peak].sum(axis=1)
        background = np.median(powers[:, around], axis=1) * peak.sum()
        return np.sqrt(np.where(line > 5 * background, line - background, 0.0))


def _pinned(frame: Array) -> tuple[Flags, Flags]:
    """Which channels sit at the amplifier's limit, and which do not move."""
    highs, lows = frame.max(axis=1, keepdims=True), frame.min(axis=1, keepdims=True)
    share = ((frame == highs) | (frame == lows)).mean(axis=1)
    peaks_uv = np.maximum(highs, -lows)[:, 0]
    still = share > STILL_SHARE
    furthest = peaks_uv >= max(RAIL_UV, 0.99 * peaks_uv.max())
    clipped = (share > PINNED_SHARE) & ((highs - lows)[:, 0] > CLIPPED_SWING_UV)
    return clipped | (still & furthest), still


def _highest_other(values: Array, peers: Flags, rank: int) -> Array:
    """For each channel, the rank-th highest value among its peers; its own if it has none."""
    ranked = np.sort(values[:, peers])[:, ::-1]
    highest, next_ = (ranked[:, min(n, ranked.shape[1] - 1), np.newaxis] for n in (rank - 1, rank))
    return np.where(peers & (values >= highest), next_, highest)
