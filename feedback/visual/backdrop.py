"""All that stands still in a scene, which the view draws once and keeps."""

from dataclasses import replace

from PyQt5.QtGui import QPainter

from feedback.visual.colours import QUIET_TEXT, TEXT
from feedback.visual.displays.registry import make_display
from feedback.visual.drawing import box, draw_text, faded, fill
from feedback.visual.pages import (
    draw_day,
    draw_instructions,
    draw_message,
    draw_progress,
    draw_question,
)
from feedback.visual.panel import Panel
from protocols.definition.questions import screen_words
from protocols.definition.schema import Protocol
from protocols.definition.words import Words
from protocols.messages.scene import Scene

MESSAGE_PHASES = ("waiting", "break", "finished", "paused", "no_signal")
RUNNING_PHASES = ("lead_in", "between", "cross", "hold", "cue", "feedback", "practice")


def eyes_are_closed(scene: Scene) -> bool:
    """Whether the scene lies in an eyes-closed run, where the screen gives nothing away."""
    return scene.phase in RUNNING_PHASES and scene.run is not None and scene.run.eyes_closed


class Backdrop:
    """The protocol's words, display and panel, and which of them a scene calls for."""

    def __init__(self, protocol: Protocol) -> None:
        self.words = Words(protocol)
        self.display = make_display(protocol, self.words)
        self.dots = {t.name: t.picture for t in protocol.classes if t.picture.startswith("dot-")}
        self._protocol = protocol
        self._panel = Panel(protocol, self.words)

    def shows_dot(self, scene: Scene) -> bool:
        """Whether the dot is up. In a stimulation run it also stands in for the cross."""
        watching = scene.run is not None and scene.run.kind == "stimulation"
        if not watching or scene.phase not in RUNNING_PHASES or eyes_are_closed(scene):
            return False
        return scene.cue in self.dots if scene.cue else bool(self.dots)

    def shows_bar(self, scene: Scene) -> bool:
        """Whether the participant sees the decoder's output now."""
        is_seen = not eyes_are_closed(scene) and not self.shows_dot(scene)
        return scene.phase in ("feedback", "practice") and is_seen

    def shows_moving_part(self, scene: Scene) -> bool:
        """Whether the display's moving part is up: from the cue on, in a run with feedback."""
        has_feedback = scene.run is None or scene.run.bar != "none" or scene.bar is not None
        is_seen = not eyes_are_closed(scene) and not self.shows_dot(scene)
        return scene.phase in ("cue", "feedback", "practice") and has_feedback and is_seen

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
            seconds_left=0.0,
            assessment=scene.assessment if inset or scene.phase == "between" else None,
            live_point=(0.0, 0.0) if inset else None,
        )

    def draw(self, painter: QPainter, still: Scene) -> None:
        """Draw a result of `still_part`, in stage units."""
        if still.phase == "finished" and still.day:
            draw_day(painter, self.words, still.day)
        elif still.phase in MESSAGE_PHASES:
            draw_message(painter, self.words, still)
        elif still.phase == "question":
            draw_question(painter, screen_words(self._protocol).title, still.question)
        elif still.phase == "instructions":
            draw_instructions(painter, self.display, still)
        elif still.phase == "eyes_open":
            _draw_cross(painter)
        elif still.phase == "eyes_closed":
            draw_text(painter, box(0, 0, 1200, 200), self.words.text("close_eyes"), 56, QUIET_TEXT)
        elif eyes_are_closed(still):
            self._draw_eyes_closed(painter, still)
        elif still.phase == "between":
            self.display.draw_still(painter, still)
            if still.assessment and not still.landing:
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
        if still.phase == "practice":
            draw_text(painter, box(0, -410, 1000, 56), self.words.text("practice"), 32, QUIET_TEXT)
        if not has_dot:
            self.display.draw_still(painter, still)
        if still.opening and still.phase != "lead_in":
            draw_text(painter, box(0, 420, 1400, 44), self.words.text("opening"), 30, QUIET_TEXT)
        if still.live_point is not None:
            self._panel.draw_inset(painter, still.assessment)
        if not has_dot:
            _draw_cross(painter)


def _draw_cross(painter: QPainter) -> None:
    fill(painter, TEXT)
    painter.drawRoundedRect(box(0, 0, 60, 7), 3.5, 3.5)
    painter.drawRoundedRect(box(0, 0, 7, 60), 3.5, 3.5)
