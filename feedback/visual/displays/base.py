"""What a display has to provide."""

from abc import ABC, abstractmethod

from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter

from feedback.visual.drawing import STAGE_HEIGHT, STAGE_WIDTH, box
from protocols.definition.schema import Protocol, Run
from protocols.definition.words import Words
from protocols.messages.scene import Bar, Scene


class FeedbackDisplay(ABC):
    """A way of drawing the cue and the feedback, in the stage units of `drawing`.

    It only draws, and remembers nothing: any scene may be skipped, and a replay jumps. What builds
    up over a trial or a run, such as a score, is the engine's to put in the `Scene`. The view adds
    the cross, the panel and the pages outside trials.
    """

    def __init__(self, protocol: Protocol, words: Words) -> None:
        self.protocol = protocol
        self.words = words

    @abstractmethod
    def explain(self, run: Run) -> str:
        """What the instructions say of this display, before a run that shows feedback."""

    @abstractmethod
    def draw_still(self, painter: QPainter, scene: Scene) -> None:
        """Draw what stands still, in a trial, between two, or in practice. The result is kept.

        `scene.cue` is None outside the cue and the feedback, and `scene.bar` is always None.
        """

    @abstractmethod
    def draw_moving(self, painter: QPainter, feedback: Bar | None) -> None:
        """Draw one frame, from the cue to the end of a trial that has feedback, or in practice.

        `feedback` glides from one decision to the next, and is None while it points nowhere.
        """

    def moving_bounds(self, feedback: Bar | None) -> QRectF:
        """The area that `draw_moving` covers. The smaller it is, the cheaper a frame."""
        return box(0, 0, STAGE_WIDTH, STAGE_HEIGHT)
