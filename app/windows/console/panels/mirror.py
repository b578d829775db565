"""A small copy of what the participant sees."""

from dataclasses import replace

from PyQt5.QtWidgets import QSizePolicy

from app.windows.console.widgets.parts import Card, Label
from feedback.visual.view import ParticipantView
from protocols.definition.schema import Protocol, Run
from protocols.messages.scene import Scene


def blinded(scene: Scene) -> Scene:
    """The same in every condition of a study: the cues, and no feedback or word of it."""
    run = scene.run and Run(kind=scene.run.kind, eyes_closed=scene.run.eyes_closed)
    return replace(
        scene, run=run, bar=None, output=None, relax_sound=False, assessment=None, live_point=None
    )


class Mirror(Card):
    def __init__(self, protocol: Protocol) -> None:
        self.view = ParticipantView(protocol)
        self.view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.view.setMinimumSize(240, 110)
        super().__init__("Participant's view", self.view)
        self.body.setStretchFactor(self.view, 1)
        self.remark = Label(role="warning")
        self.top.addWidget(self.remark)

    def show_scene(self, scene: Scene) -> None:
        if self.view.protocol.study.blind:
            self.view.show_scene(blinded(scene))
            self.remark.say("Blind: feedback is hidden")
            return
        self.view.show_scene(scene)
        sounds = ["♪ relax"] * scene.relax_sound
        sounds += [f"♪ {scene.output.toward[:12]}"] if scene.output else []
        self.remark.say("  ".join(sounds))
