"""Scenes in, samples out. It has no clock, thread or device: time is the frames rendered."""

from dataclasses import dataclass

import numpy as np

from feedback.audio import sounds
from feedback.audio.sound_files import load_cue
from protocols.definition.schema import Protocol
from protocols.errors import ProtocolError
from protocols.messages.scene import Scene

OUTSIDE_RUN = ("waiting", "instructions", "break", "finished")
WAVES_RISE_S = 0.15
FALL_S = 0.03
TONE_GLIDE_S = 0.06
TONE_LEVEL = 0.14
# A scene this old means a stalled stream or a paused replay, through which nothing should drone.
STALE_S = 1.0
LATEST_CUE_S = 1.0


@dataclass
class _Fader:
    """A level from 0 to 1 that never jumps. `rise` and `fall` are its limits per frame."""

    rise: float
    fall: float
    level: float = 0.0
    target: float = 0.0

    @property
    def is_off(self) -> bool:
        return self.level == 0 and self.target == 0

    def next_levels(self, frames: int) -> np.ndarray | float:
        if self.level == self.target:
            return self.level
        steps = np.arange(1, frames + 1)[:, None]
        if self.target > self.level:
            levels = np.minimum(self.level + self.rise * steps, self.target)
        else:
            levels = np.maximum(self.level - self.fall * steps, self.target)
        self.level = float(levels[-1, 0])
        return levels


@dataclass
class _Clip:
    samples: np.ndarray
    fader: _Fader
    position: int = 0  # negative while it waits to start


class Synthesiser:
    """The mixer of a protocol's sounds, which turns scenes into samples.

    `problem` tells of a sound file that was replaced by the built-in cue.
    """

    def __init__(self, protocol: Protocol, rate_hz: float) -> None:
        self.problem: str | None = None
        self._protocol = protocol
        self.rate_hz = rate_hz
        names = protocol.class_names
        self._beep = sounds.beep(rate_hz)
        self._chime = sounds.chime(rate_hz)
        self._closing = sounds.closing(rate_hz)
        self._waves = sounds.waves(rate_hz)
        self._cues = {name: self._cue_sound(index) for index, name in enumerate(names)}
        self._pitches_hz = {n: sounds.task_pitch_hz(i, len(names)) for i, n in enumerate(names)}
        self._waves_fader = self._fader(WAVES_RISE_S, FALL_S)
        self._tone_faders = {name: self._fader(TONE_GLIDE_S, TONE_GLIDE_S) for name in names}
        self._clips: list[_Clip] = []
        self._scene: Scene | None = None
        self._frame = 0
        self._scene_frame = 0

    @property
    def is_silent(self) -> bool:
        faders = (self._waves_fader, *self._tone_faders.values())
        return not self._clips and all(fader.is_off for fader in faders)

    def follow(self, scene: Scene) -> None:
        """Start and stop sounds as the newest scene asks. Call it before each `render`."""
        if scene is self._scene:
            if self._frame - self._scene_frame > STALE_S * self.rate_hz:
                self._aim(Scene())
            return
        before, self._scene, self._scene_frame = self._scene, scene, self._frame
        self._aim(scene)
        if before is not None:
            self._play_what_is_new(before, scene)

    def play_test_sound(self) -> None:
        """The chime. Then, where cues are sounds, each task's in order, for learning them."""
        self._fade_clips(keep=None)
        self._play(self._chime)
        if any(run.eyes_closed for run in self._protocol.runs):
            delay = len(self._chime)
            for cue in self._cues.values():
                delay += round(0.6 * self.rate_hz)
                self._play(cue, delay)
                delay += len(cue)

    def wind_down(self) -> None:
        """Fade out everything but the chime, without which closed eyes would stay closed."""
        self._aim(Scene())
        self._fade_clips(keep=self._chime)

    def render(self, out: np.ndarray) -> None:
        """Fill the next block, of shape (frames, 1 or 2)."""
        out.fill(0)
        frames = len(out)
        start, self._frame = self._frame, self._frame + frames
        if self.is_silent or not frames:
            return
        index = np.arange(start, start + frames)
        if not self._waves_fader.is_off:
            out += self._waves[index % len(self._waves)] * self._waves_fader.next_levels(frames)
        for name, fader in self._tone_faders.items():
            if not fader.is_off:
                phase = index[:, None] * (2 * np.pi * self._pitches_hz[name] / self.rate_hz)
                out += TONE_LEVEL * np.sin(phase) * fader.next_levels(frames)
        self._clips = [clip for clip in self._clips if _mix(clip, out)]
        np.clip(out, -1, 1, out=out)

    def _aim(self, scene: Scene) -> None:
        self._waves_fader.target = float(scene.relax_sound)
        for fader in self._tone_faders.values():
            fader.target = 0.0
        if (output := scene.output) and output.toward in self._tone_faders and output.length > 0:
            self._tone_faders[output.toward].target = min(output.length, 1.0)

    def _play_what_is_new(self, before: Scene, scene: Scene) -> None:
        # Any other change in a counter is a new run or a jump in a replay.
        if scene.beeps == before.beeps + 1:
            self._play(self._beep)
        if scene.cues == before.cues + 1 and _eyes_closed(scene):
            cue = self._cues.get(scene.cue or "")
            if cue is not None and scene.since_cue_s < LATEST_CUE_S:
                self._fade_clips(keep=self._beep)
                self._play(cue)
        if scene.phase == "eyes_closed" != before.phase:
            self._play(self._closing)
        if _eyes_closed(before) and not _eyes_closed(scene):
            self._fade_clips(keep=None)
            self._play(self._chime)

    def _play(self, samples: np.ndarray, delay_frames: int = 0) -> None:
        fader = self._fader(FALL_S, FALL_S)
        fader.level = fader.target = 1.0
        self._clips.append(_Clip(samples, fader, -delay_frames))

    def _fade_clips(self, keep: np.ndarray | None) -> None:
        self._clips = [clip for clip in self._clips if clip.position > 0 or clip.samples is keep]
        for clip in self._clips:
            if clip.samples is not keep:
                clip.fader.target = 0.0

    def _fader(self, rise_s: float, fall_s: float) -> _Fader:
        return _Fader(1 / (rise_s * self.rate_hz), 1 / (fall_s * self.rate_hz))

    def _cue_sound(self, class_index: int) -> np.ndarray:
        classes = self._protocol.classes
        if classes[class_index].sound_file:
            try:
                return load_cue(classes[class_index], self.rate_hz)
            except ProtocolError as error:
                self.problem = f"{error} Until then, the built-in cue plays instead."
        return sounds.motif(class_index, len(classes), self.rate_hz)


def _eyes_closed(scene: Scene) -> bool:
    if scene.phase == "eyes_closed":
        return True
    return scene.phase not in OUTSIDE_RUN and scene.run is not None and scene.run.eyes_closed


def _mix(clip: _Clip, out: np.ndarray) -> bool:
    """Add the clip's next block to `out`, and say whether there is more of it."""
    wait = max(-clip.position, 0)
    part = clip.samples[max(clip.position, 0) : max(clip.position + len(out), 0)]
    if len(part):
        if part.shape[1] > out.shape[1]:
            part = part.mean(axis=1, keepdims=True)
        out[wait : wait + len(part)] += part * clip.fader.next_levels(len(part))
    clip.position += len(out)
    return clip.position < len(clip.samples) and not clip.fader.is_off
