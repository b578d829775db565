"""What the participant's window costs the processor, by kind of frame, at 1920x1080.

Run as `python -m benchmarks.painting`. It needs a screen; Xvfb will do.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from feedback.visual.qt import application
from feedback.visual.window import ParticipantWindow
from protocols.definition.loading import builtin
from protocols.definition.schema import Protocol
from protocols.messages.scene import Advice, Assessment, Bar, Cloud, Scene

FRAMES = 300


def bar_frames(protocol: Protocol) -> Iterator[Scene]:
    """Scenes in which the bar swings from side to side."""
    scene = Scene(phase="feedback", run=protocol.runs[-1], cue="left")
    for value in np.sin(np.arange(FRAMES) / 5).tolist():
        yield replace(scene, bar=Bar("left" if value < 0 else "right", abs(value)))


def dot_frames(protocol: Protocol) -> Iterator[Scene]:
    """Scenes in which the dot of visual imagery moves."""
    for index in range(FRAMES):
        yield Scene(phase="feedback", run=protocol.runs[0], cue="alternate", since_cue_s=index / 16)


def cue_frames(protocol: Protocol) -> Iterator[Scene]:
    """Scenes in which the cue changes every time."""
    for index in range(FRAMES):
        yield Scene(phase="cue", run=protocol.runs[-1], cue=("left", "right")[index % 2])


def panel_frames(protocol: Protocol) -> Iterator[Scene]:
    """Scenes in which the coach's map is new every time."""
    rng = np.random.default_rng(0)
    for _ in range(FRAMES):
        clouds = tuple(
            Cloud(name, tuple(map(tuple, rng.normal([x, 0], 0.2, (count, 2)).tolist())))
            for name, x, count in (("left", -0.4, 24), ("right", 0.4, 24), (None, 0.0, 48))
        )
        assessment = Assessment(48, Advice("working"), clouds=clouds, newest=clouds[0].points[-1])
        yield Scene(phase="between", run=protocol.runs[-1], assessment=assessment)


def cpu_ms(protocol: Protocol, scenes: Iterator[Scene]) -> list[float]:
    """The GUI thread's processor time from `wake` until each scene is painted and flushed."""
    app, newest, costs = application(), [Scene()], []
    painted: list[Scene] = []
    window = ParticipantWindow(protocol, lambda: newest[0])
    window.scene_painted.connect(painted.append)
    window.present(None, full_screen=False)
    window.setGeometry(0, 0, 1920, 1080)
    for newest[0] in scenes:
        start_s = time.thread_time()
        window.wake()
        while not painted or painted[-1] is not newest[0]:
            app.processEvents()
        costs.append(1000 * (time.thread_time() - start_s))
        time.sleep(1 / 60)
    window.close()
    return costs[10:]


def main() -> None:
    """Print the cost of each kind of frame."""
    coach, sousa = builtin("coach"), builtin("sousa2017")
    kinds = {
        "bar": (coach, bar_frames),
        "dot": (sousa, dot_frames),
        "cue": (coach, cue_frames),
        "panel": (coach, panel_frames),
    }
    print(f"{'frame':8}{'median ms':>12}{'99% ms':>10}")
    for name, (protocol, frames) in kinds.items():
        median, high = np.percentile(cpu_ms(protocol, frames(protocol)), [50, 99])
        print(f"{name:8}{median:12.2f}{high:10.2f}")


if __name__ == "__main__":
    main()
