"""The watch on a stream in use: how late it comes, how fast, whether it is EEG, and how large.

Whose it is can only change when it reconnects, so `amplifier.py` sees to that.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.column_stats import filled
from acquisition.channels.layout import ChannelLayout
from acquisition.live.ring import RingBuffer
from acquisition.timing.gaps import CLOCK_DRIFT, LONG_GAP_S, MAX_BURST_S

# The stream is judged this much at a time. Anything missing for less is a short drop.
FRAME_S = LONG_GAP_S
# A stream must be sound for this long before a run goes on, so that a poor link cannot flicker.
MENDED_S = 2.0

# Feedback that is later than this answers another part of the trial than the one under way.
LATE_S = 0.5
# A burst, or a computer that was busy, catches up sooner than this.
LATE_FOR_S = 1.0
# Stamps that are further than this from our clock are taken to be on a clock of their own.
FOREIGN_CLOCK_S = 60.0
# A rate that is further than this from the declared one is another setting, and no slow clock.
MOST_RATE_ERROR = 0.1

# 250 Hz and 200 Hz, the nearest rates that amplifiers offer, are 20% apart.
RATE_TOLERANCE = 0.15
# One dropout or stall spoils one frame, and the catching up another.
WRONG_RATE_FRAMES = 4
# A stream that comes this much too fast in its first seconds is a recording that is being played.
PLAYED_TIMES, FIRST_S = 1.3, 8.0

# Closed eyes or a clenched jaw change the level by less. A change of gain or unit changes it more.
# Once it has been seen, less is enough to show that it lasts.
SCALE_TIMES, STILL_TIMES = 6.0, 3.5
# Movement can raise the level for a moment, but not this much. Nothing in a person lowers it.
MOVEMENT_TIMES, MOVEMENT_S = 200.0, 1.5
# A level that comes into this range from outside it is a cap that settles, and no fault.
EEG_LEVELS_UV = (0.5, 40.0)
LEVEL_BAND_HZ = (4, 30)
# The usual level moves this share of the way to each sound frame's.
LEVEL_STEP = 0.02
# A program that has lost its board may send its last packet or buffer again and again.
LONGEST_LOOP_S = 2.5
# Or it fills lost packets with zeros or the last value. A trial may lose a quarter by default.
MOST_FILLED_SHARE, FILLED_FRAMES = 0.25, 4
# A few channels at a low rate tell as much as all, and cost next to nothing.
MOST_CHANNELS, ENOUGH_HZ = 8, 250


class StreamWatch:
    """The judge of whether a stream can be trusted now. `problem` is its sentence while not.

    One thread calls `take` after each write to the ring. Until `expect` has said which columns are
    EEG, only the timing is watched. `tell` gets the notices that need not stop a run.
    """

    def __init__(self, name: str, ring: RingBuffer, rate_hz: float) -> None:
        self.tell: Callable[[str], None] = lambda notice: None
        self.timing = Timing(name, rate_hz)
        self.not_ready: str | None = None
        self._name, self._ring = name, ring
        self._content: Content | None = None
        self._start_is_untold = True
        self._newest = (0, 0.0)  # The ring's position, and when that sample was measured.

    @property
    def problem(self) -> str | None:
        content = self._content
        if content is None:
            return self.not_ready or self.timing.late.problem
        return content.alarm.problem or self.timing.late.problem or self.timing.rate.problem

    @property
    def doubt(self) -> str | None:
        """What seems wrong with the newest samples, and has not yet lasted long enough."""
        return self._content.alarm.doubt if self._content else None

    def reconnected(self) -> None:
        """Time the stream afresh, since its stamps may count from another start."""
        self.timing, self._start_is_untold = self.timing.afresh(), True

    def expect(self, layout: ChannelLayout) -> None:
        """Take the last seconds for sound EEG in this layout, and hold the rest to them."""
        slower = self.timing.rate_hz / layout.rate_hz - 1
        # Stamps that count at the declared rate fall behind by as much as a profile's is lower.
        self.timing.drift += slower if 0 < slower < MOST_RATE_ERROR else 0.0
        self.timing.rate_hz = layout.rate_hz
        self._content, self.not_ready = Content(self._name, self._ring, layout), None

    def take(self, arrived_s: float, stamps: NDArray[np.float64] | None) -> None:
        """Judge what has just been written. Without `stamps`, its timing says nothing."""
        age_s = 0.0
        if stamps is not None:
            age_s = self.timing.take(arrived_s, stamps.item(0), stamps.item(-1), len(stamps))
        self._newest = (written := self._ring.written, arrived_s - age_s)
        if content := self._content:
            while written >= content.due:
                content.judge_frame()
                if self._start_is_untold and self.timing.has_begun:
                    self._start_is_untold = False
                    if notice := self.timing.start_notice():
                        self.tell(notice)

    def position_at(self, moment_s: float) -> int:
        """The position of the sample measured at about this moment, even if it is still to come."""
        written, measured_s = self._newest
        return written + round((moment_s - measured_s) * self.timing.rate_hz)


class Alarm:
    """A `problem` that is raised once it has lasted, and dropped once it has been over a while.

    `raised` is its kind, and `doubt` its wording until then.
    """

    def __init__(self, mended_s: float) -> None:
        self.problem: str | None = None
        self.doubt: str | None = None
        self._mended_s = mended_s
        self.raised = self._kind = ""
        self._since_s = 0.0

    def wrong(self, now_s: float, kind: str, patience_s: float, problem: str) -> None:
        """Note a fault. While its `kind` lasts, its first wording stands."""
        if kind != self._kind:
            self._kind, self._since_s, self.doubt = kind, now_s, problem
        if kind != self.raised and now_s - self._since_s >= patience_s:
            self.problem, self.raised = problem, kind

    def right(self, now_s: float) -> None:
        """Note that there is no fault now."""
        if self._kind:
            self._kind, self._since_s, self.doubt = "", now_s, None
        if self.raised and now_s - self._since_s >= self._mended_s:
            self.problem, self.raised = None, ""


class Timing:
    """How late and how fast a stream comes, from its stamps and their times of arrival.

    A chunk's *lag* is its arrival less its newest stamp. The stamps may be on any clock, so it is
    late by as much as its lag exceeds the least so far. `clock_offset_s` is what to add to a stamp
    for the clock of the arrivals, where LSL knows that.
    """

    def __init__(self, name: str, rate_hz: float) -> None:
        self.rate_hz, self.drift = rate_hz, CLOCK_DRIFT
        self.clock_offset_s: float | None = None
        self.late, self.rate = Alarm(0.0), Alarm(MENDED_S / 2)  # Its rate looks back as well.
        self._name = name
        self._stamp, self._lag_s = -math.inf, math.inf
        self._least_lag_s = self._floor_s = math.inf
        self._delay_s = self._still_s = 0.0
        self._frame_start_s, self._frame_samples, self._least_late_s = -math.inf, 0, math.inf
        self._frames = 0
        self._first_samples, self._first_s = 0, 0.0
        self._recent = deque[tuple[int, float]](maxlen=WRONG_RATE_FRAMES)
        self._streak, self._last_side = (0, 0.0, 0.0), ""

    @property
    def is_live(self) -> bool:
        """Whether it keeps to the clock. A recording that is played fast never did."""
        return self._first_samples < PLAYED_TIMES * self.rate_hz * self._first_s

    @property
    def has_begun(self) -> bool:
        """Whether enough has come to say how it began."""
        return self._first_s >= FIRST_S and self._frames * FRAME_S >= FIRST_S / 2

    def afresh(self) -> "Timing":
        """A timing for the stream's next connection. What was live cannot return as a recording."""
        timing = Timing(self._name, self.rate_hz)
        timing.drift = self.drift
        if self.is_live:
            timing._first_samples, timing._first_s = round(FIRST_S * self.rate_hz), FIRST_S
        return timing

    def take(self, arrived_s: float, first_stamp: float, last_stamp: float, count: int) -> float:
        """Judge a chunk, and return how old its newest sample is."""
        lag_s = arrived_s - last_stamp
        self._still_s = self._still_s + count / self.rate_hz if last_stamp == self._stamp else 0.0
        # Stamps that jump, stand still or are no numbers say nothing of how late the chunk is.
        has_jumped = last_stamp < self._stamp - LATE_S / 2 or not lag_s > self._floor_s - LATE_S
        if has_jumped or self._still_s > MAX_BURST_S:
            self._least_lag_s = self._floor_s = lag_s
            first_stamp, self._delay_s = last_stamp, 0.0
        elif lag_s < self._floor_s and self._lag_s < self._floor_s:  # One wild stamp is no floor.
            self._floor_s = max(lag_s, self._lag_s)
        self._stamp, self._lag_s = last_stamp, lag_s
        late_s = lag_s - self._floor_s if lag_s > self._floor_s else 0.0
        if late_s > (LATE_S / 2 if self.late.problem else LATE_S):
            self.late.wrong(arrived_s, "late", LATE_FOR_S, self._lateness(late_s))
        else:
            self.late.right(arrived_s)
        # Timed by when it was due, a backlog does not pass for another rate.
        due_s = min(arrived_s, first_stamp + self._floor_s)
        if not 0 <= due_s - self._frame_start_s + FRAME_S < 2 * FRAME_S:
            self._end_frame(due_s)
        self._frame_samples += count
        self._least_late_s = min(self._least_late_s, late_s)
        return late_s + self._delay_s

    def _lateness(self, late_s: float) -> str:
        return (
            f"'{self._name}' is late: its samples arrive {late_s:.1f} s behind their stamps. Close "
            "other programs and check the link. If it does not catch up, restart its program."
        )

    def _end_frame(self, now_s: float) -> None:
        if 0 < (length_s := now_s - self._frame_start_s) < math.inf:
            self._least_lag_s = min(self._least_lag_s, self._floor_s)
            if self._least_late_s < LATE_S / 4:  # An amplifier's clock drifts; a backlog stays.
                self._floor_s += min(self._least_late_s, self.drift * length_s)
            self._frames += 1
            self._note_delay()
            if self._frames > 1 and self._first_s < FIRST_S:  # The first may hold a backlog.
                self._first_samples += self._frame_samples
                self._first_s += length_s
            if self.is_live:
                self._judge_rate(self._frame_samples, length_s)
        self._frame_start_s, self._frame_samples, self._least_late_s = now_s, 0, math.inf

    def _note_delay(self) -> None:
        """A short delay that the stamps have always shown is the amplifier's own."""
        if self.clock_offset_s is not None:
            delay_s = self._least_lag_s - self.clock_offset_s
            self._delay_s = delay_s if 0 < delay_s < LATE_S else 0.0

    def start_notice(self) -> str | None:
        """What to say of how it began. That may be meant, or a clock's fault, so it only tells."""
        if not self.is_live:
            return (
                f"'{self._name}' should have {self.rate_hz:g} samples a second, and delivers about "
                f"{self._first_samples / self._first_s:.0f}. It is taken for a recording that is "
                "played fast. If it is a live amplifier, stop and correct the rate in its program."
            )
        offset_s = math.nan if self.clock_offset_s is None else self.clock_offset_s
        if LATE_S <= (delay_s := self._least_lag_s - offset_s) < FOREIGN_CLOCK_S:
            return (
                f"By its stamps, '{self._name}' has been {delay_s:.1f} s late from the "
                "start. If its clock is right, feedback and cues are that far out: restart its "
                "program."
            )
        return None

    def _judge_rate(self, samples: int, length_s: float) -> None:
        self._recent.append((samples, length_s))
        side = self._side(samples / length_s)
        frames, excess_s, longest_s = self._streak if side == self._last_side else (0, 0.0, 0.0)
        frames, longest_s = frames + 1, max(longest_s, length_s)
        excess_s += samples / self.rate_hz - length_s
        self._streak, self._last_side = (frames, excess_s, longest_s), side
        now_s = self._frames * FRAME_S  # So that one long silence is only one frame.
        # Uneven bursts can put a frame's worth in the next frame. Catching up looks fast too.
        if side and frames >= WRONG_RATE_FRAMES and not -longest_s < excess_s < 2 * longest_s:
            self.rate.wrong(now_s, side, 0.0, self._wrong_rate(side))
        elif not self.rate.problem or self._side(self._recent_rate_hz()) != self.rate.raised:
            self.rate.right(now_s)

    def _recent_rate_hz(self) -> float:
        return sum(it[0] for it in self._recent) / sum(it[1] for it in self._recent)

    def _side(self, rate_hz: float) -> str:
        if abs(rate_hz / self.rate_hz - 1) <= RATE_TOLERANCE:
            return ""
        return "slowly" if rate_hz < self.rate_hz else "fast"

    def _wrong_rate(self, side: str) -> str:
        link = "Move the receiver closer and charge the battery. " if side == "slowly" else ""
        return (
            f"'{self._name}' comes too {side}: {self._recent_rate_hz():.0f} samples a second, not "
            f"{self.rate_hz:g}. {link}Check the sampling rate in its program."
        )


class Content:
    """Whether a stream still holds EEG of its usual size. The next frame ends at position `due`.

    A channel's *level* is the geometric mean of its spectrum. A change of scale moves that in full,
    and a rhythm, a blink or hum hardly at all.
    """

    def __init__(self, name: str, ring: RingBuffer, layout: ChannelLayout) -> None:
        self.alarm = Alarm(MENDED_S)
        self._name, self._ring, self._rate_hz = name, ring, layout.rate_hz
        count = min(MOST_CHANNELS, len(layout.columns))
        chosen = np.linspace(0, len(layout.columns) - 1, count).round().astype(int)
        self._columns = np.array(layout.columns)[chosen]
        self._log_scales = np.log(layout.scales_to_uv)[chosen]
        self._quartile = (count - 1) // 3
        self._stride = max(1, int(layout.rate_hz // ENOUGH_HZ))
        samples = max(8, round(FRAME_S * layout.rate_hz / self._stride))
        self._length = samples * self._stride
        self._waves = _waves(samples, layout.rate_hz / self._stride)
        self._mix = np.sqrt(np.arange(2.0, count + 2))  # Under an average reference, sums are 0.
        self._past = deque[bytes](maxlen=1 + round(LONGEST_LOOP_S / FRAME_S))
        self._filled_shares = deque([0.0], maxlen=FILLED_FRAMES)
        self.due = ring.written + self._length
        stops = range(ring.written, self._length - 1, -self._length)[:8]
        levels = [self._levels(self._frame(stop)) for stop in stops]
        low, high = np.median(levels or [(0.0, 0.0)], axis=0).tolist()
        self._usual: tuple[float, float] = (low, high)

    def judge_frame(self) -> None:
        """Judge the frame that ends at `due`, which the ring must hold."""
        frame, now_s = self._frame(self.due), self.due / self._rate_hz
        self.due += self._length
        # Summed in one order for every row, which a matrix product does not promise.
        sums = (frame * self._mix).sum(axis=1)
        # Three alike, since some programs send every sample twice.
        self._filled_shares.append(np.count_nonzero(sums[2:] == sums[:-2]) / len(sums))
        is_patchy = sum(self._filled_shares) > MOST_FILLED_SHARE * FILLED_FRAMES
        if self._repeats(sums.tobytes()) or (is_patchy and self._filled_shares[-1]):
            problem = (
                f"'{self._name}' holds no EEG: its values are missing, flat or repeating. Switch "
                "the amplifier on, and check its battery, its link and the reference."
            )
            self.alarm.wrong(now_s, "flat", 0.0, problem)
        else:
            self._judge_levels(now_s, *self._levels(frame))

    def _judge_levels(self, now_s: float, low: float, high: float) -> None:
        usual_low, usual_high = self._usual
        rise, fall = low - usual_low, usual_high - high
        limit = math.log(STILL_TIMES if self.alarm.doubt else SCALE_TIMES)
        if rise < limit and fall < limit:
            self.alarm.right(now_s)
            self._usual = (
                usual_low + LEVEL_STEP * max(-limit, rise),
                usual_high - LEVEL_STEP * max(-limit, fall),
            )
        elif _is_eeg_sized(low, high) and not _is_eeg_sized(usual_low, usual_high):
            self.alarm.right(now_s)
            self._usual = (low, high)
        elif rise >= limit:
            patience_s = MOVEMENT_S if rise < math.log(MOVEMENT_TIMES) else FRAME_S
            self.alarm.wrong(now_s, "large", patience_s, self._resized(rise))
        else:
            self.alarm.wrong(now_s, "small", FRAME_S, self._resized(-fall))

    def _resized(self, log_times: float) -> str:
        times = float(f"{math.exp(abs(log_times)):.1g}")
        return (
            f"The signal of '{self._name}' is too {'large' if log_times > 0 else 'small'}: its "
            f"scale has changed about {times:.0f} times. Check the cap, the reference and the "
            "ground, and the gain and unit in its program. To go on at the new scale, leave the "
            "session and take it up again with --resume."
        )

    def _frame(self, stop: int) -> NDArray[np.float64]:
        """Some channels of the frame that ends here. What is no number repeats the last that is."""
        raw = self._ring.between(stop - self._length, stop, self._stride)
        frame = raw.take(self._columns, axis=1).astype(np.float64)
        return frame if np.vdot(frame, frame) < 1e60 else filled(frame.T).T

    def _repeats(self, newest: bytes) -> bool:
        """Whether the whole frame has come before, be it only one sample earlier."""
        self._past.append(newest)
        past = b"".join(self._past)
        at = past.rfind(newest[:32], 0, len(past) - len(newest) + 24)
        return at >= 0 and past.startswith(newest, at)

    def _levels(self, frame: NDArray[np.float64]) -> tuple[float, float]:
        """The log level in µV that most channels are above, and the one that most are below."""
        parts = self._waves.dot(frame)
        parts *= parts
        bins = len(parts) // 2
        logs = np.log(parts[:bins] + parts[bins:] + 1e-60).sum(axis=0)
        levels = sorted((logs / (2 * bins) + self._log_scales).tolist())
        return levels[self._quartile], levels[-1 - self._quartile]


def _is_eeg_sized(low: float, high: float) -> bool:
    return math.log(EEG_LEVELS_UV[0]) < low and high < math.log(EEG_LEVELS_UV[1])


def _waves(samples: int, rate_hz: float) -> NDArray[np.float64]:
    """Tapered cosines, then sines, that ignore offset and drift. A level is then about an RMS."""
    low, high = (round(hz * samples / rate_hz) for hz in LEVEL_BAND_HZ)
    bins = np.arange(min(low, 2), max(3, min(high, samples // 2 - 1)) + 1)
    phases = 2 * np.pi * np.outer(bins, np.arange(samples)) / samples
    waves = np.vstack([np.cos(phases), np.sin(phases)]) * np.hanning(samples)
    trend, _ = np.linalg.qr(np.vander(np.arange(samples, dtype=float), 2))
    return (waves - waves @ trend @ trend.T) * np.sqrt(16 / 3 * len(bins)) / samples
