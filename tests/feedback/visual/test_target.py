import math
from itertools import combinations

import pytest

from feedback.visual.colours import TEXT
from feedback.visual.displays.registry import make_display
from feedback.visual.displays.target import goal_directions
from feedback.visual.view import ParticipantView
from protocols.definition.loading import amended, builtin
from protocols.definition.schema import Task
from protocols.definition.words import Words
from protocols.messages.scene import Bar, Scene
from tests.feedback.visual.pixels import coloured, drawn

TARGET = amended(builtin("coach"), display={"name": "target"})


@pytest.mark.parametrize("count", range(2, 13))
def test_every_task_has_a_goal_of_its_own_in_its_own_direction(count):
    tasks = [Task(name=str(n), direction="up" if n == 1 else "none") for n in range(count)]
    ways = goal_directions(tasks)
    assert ways["1"] == (0, -1)
    assert min(math.dist(*pair) for pair in combinations(ways.values(), 2)) > 0.5


def test_the_ball_enters_a_goal_just_where_the_engine_counts_it(qtbot):
    display = make_display(TARGET, Words(TARGET))
    goal = display._goal_box("right")
    for length in (0, 0.1, 0.199, 0.201, 0.5, 1):
        centre = display.ball_centre(Bar("right", length))
        assert goal.contains(centre) == (length >= TARGET.display.goal_at)
        assert display.ball_centre(Bar("left", length)) == -centre


@pytest.mark.parametrize(("phase", "cue"), [("feedback", "left"), ("practice", None)])
def test_the_ball_rolls_to_the_recognised_side(qtbot, clock, phase, cue):
    qtbot.addWidget(view := ParticipantView(TARGET))
    view.resize(640, 360)
    for _ in range(2):
        view.show_scene(Scene(phase, TARGET.runs[-1], cue=cue, bar=Bar("right", 0.5)))
        clock.now_s += 0.1
    white = coloured(drawn(view), TEXT)
    assert white[:, 440:].sum() > 300 and not white[:, :200].any()


@pytest.mark.parametrize("display", ["bar", "target"])
@pytest.mark.parametrize("ways", ["left right down", "left right up down", "up down none none"])
def test_the_picture_and_the_name_are_straight_over_or_under_the_cross(qtbot, display, ways):
    tasks = [{"name": str(n), "direction": way} for n, way in enumerate(ways.split())]
    protocol = amended(TARGET, classes=tasks, display={"name": display})
    made = make_display(protocol, Words(protocol))
    for place in (made._picture_box, made._name_box):
        assert place.center().x() == 0 and abs(place.center().y()) <= 220
    assert not made._picture_box.intersects(made._name_box)
