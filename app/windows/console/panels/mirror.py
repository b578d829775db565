"""A small copy of what the participant sees."""

from PyQt5.QtWidgets import QSizePolicy

from app.windows.console.widgets.parts import Card, Label
from feedback.visual.view import ParticipantView
from protocols.definition.schema import Protocol, Run
from protocols.messages.scene import Scene

# Named one by one, so that whatever a later display adds to a scene stays hidden.
_SHOWN_BLIND = (
    *("phase", "run_number", "run_count", "trial", "trial_count", "trial_seed"),
    *("cue", "since_cue_s", "beeps", "cues", "simulated", "seconds_left"),
)


def blinded(scene: Scene) -> Scene:
    """The scene as it is in every condition of a study: the cues, and no sign of feedback."""
    run = scene.run and Run(kind=scene.run.kind, eyes_closed=scene.run.eyes_closed)
    return Scene(run=run, **{name: getattr(scene, name) for name in _SHOWN_BLIND})


class Mirror(Card):
    """A small copy of the participant's view, which also names the sounds that play."""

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
        sounds = ["♪ relax"] if scene.relax_sound else []
        sounds += [f"♪ {scene.output.toward[:12]}"] if scene.output else []
        self.remark.say("  ".join(sounds))
