"""All that stands still in a scene, which the view draws once and keeps."""

from dataclasses import replace

from PyQt5.QtGui import QPainter

from feedback.visual.colours import QUIET_TEXT
from feedback.visual.drawing import box, draw_text, faded
from feedback.visual.pages import draw_instructions, draw_message, draw_progress
from feedback.visual.panel import Panel
from feedback.visual.trial import TrialLayout, draw_cross
from protocols.definition.schema import Protocol
from protocols.definition.words import Words
from protocols.messages.scene import Scene

MESSAGE_PHASES = ("waiting", "break", "finished", "paused", "no_signal")
RUNNING_PHASES = ("lead_in", "between", "cross", "hold", "cue", "feedback")


def eyes_are_closed(scene: Scene) -> bool:
    return scene.phase in RUNNING_PHASES and scene.run is not None and scene.run.eyes_closed


class Backdrop:
    def __init__(self, protocol: Protocol) -> None:
        self.words = Words(protocol)
        self.trial = TrialLayout(protocol, self.words)
        self.dots = {t.name: t.picture for t in protocol.classes if t.picture.startswith("dot-")}
        self._protocol = protocol
        self._panel = Panel(protocol, self.words)

    def shows_dot(self, scene: Scene) -> bool:
        """In a stimulation run the dot also stands in for the cross."""
        watching = scene.run is not None and scene.run.kind == "stimulation"
        if not watching or scene.phase not in RUNNING_PHASES or eyes_are_closed(scene):
            return False
        return scene.cue in self.dots if scene.cue else bool(self.dots)

    def shows_bar(self, scene: Scene) -> bool:
        return (
            scene.phase == "feedback" and not eyes_are_closed(scene) and not self.shows_dot(scene)
        )

    def still_part(self, scene: Scene) -> Scene:
        """The scene less what moves or sounds. Equal results have the same backdrop."""
        if eyes_are_closed(scene) or self.shows_dot(scene):
            phase = scene.phase if scene.phase in ("lead_in", "hold") else "cross"
            return Scene(phase=phase, run=scene.run, simulated=scene.simulated)
        # The inset stays up through a step that has no live point, rather than flicker.
        expects_point = self._protocol.coach.live_point and scene.assessment is not None
        inset = scene.cue is not None and (expects_point or scene.live_point is not None)
        return replace(
            scene,
            # One backdrop serves both, so that the first bar is as quick as the rest.
            phase="cue" if scene.phase == "feedback" else scene.phase,
            since_cue_s=0.0,
            bar=None,
            output=None,
            relax_sound=False,
            beeps=0,
            assessment=scene.assessment if inset or scene.phase == "between" else None,
            live_point=(0.0, 0.0) if inset else None,
        )

    def draw(self, painter: QPainter, still: Scene) -> None:
        """Draw a result of `still_part`, in stage units."""
        if still.phase in MESSAGE_PHASES:
            draw_message(painter, self.words, still)
        elif still.phase == "instructions":
            draw_instructions(painter, self._protocol, self.words, still)
        elif eyes_are_closed(still):
            self._draw_eyes_closed(painter, still)
        elif still.phase == "between":
            if still.assessment:
                self._panel.draw(painter, still.assessment)
            draw_progress(painter, still)
        else:
            self._draw_trial(painter, still)

    def _draw_eyes_closed(self, painter: QPainter, still: Scene) -> None:
        area = box(0, 0, 1200, 200)
        if still.phase == "lead_in":
            draw_text(painter, area, self.words.text("lead_in_eyes_closed"), 64, QUIET_TEXT)
        else:
            draw_text(painter, area, self.words.text("eyes_closed"), 34, faded(QUIET_TEXT, 0.4))

    def _draw_trial(self, painter: QPainter, still: Scene) -> None:
        has_dot = self.shows_dot(still)
        if still.phase == "lead_in" and not has_dot:
            draw_text(painter, box(0, 0, 1200, 200), self.words.text("lead_in"), 52, QUIET_TEXT)
            return
        if still.phase in ("lead_in", "hold"):
            draw_text(painter, box(0, 130, 1200, 110), self.words.text(still.phase), 38, QUIET_TEXT)
        if still.cue is not None:
            with_bar = still.run is None or still.run.bar != "none"
            self.trial.draw_cue(painter, still.cue, still.trial_seed, with_bar)
        if still.live_point is not None:
            self._panel.draw_inset(painter, still.assessment)
        if not has_dot:
            draw_cross(painter)
