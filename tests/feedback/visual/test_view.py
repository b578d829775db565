import math
from dataclasses import replace
from itertools import combinations
from typing import get_args

import numpy as np
import pytest
from PyQt5.QtCore import QPointF
from PyQt5.QtGui import QPainter, QPixmap

from feedback.visual.colours import BACKGROUND, task_colours
from feedback.visual.drawing import box, draw_text, marker
from feedback.visual.labels import LabelPlacer
from feedback.visual.view import ParticipantView
from processing.evidence import Tip
from protocols.definition.loading import BUILTIN_NAMES, amended, builtin, with_pair
from protocols.definition.schema import Picture
from protocols.definition.words import LANGUAGES
from protocols.messages.scene import Advice, Assessment, Bar, Cloud, Phase, Scene
from tests.feedback.visual.pixels import as_array, bounds, coloured, drawn

COACH, SOUSA = builtin("coach"), builtin("sousa2017")
FEEDBACK = Scene("feedback", COACH.runs[-1], cue="left", cues=1)


@pytest.fixture
def show(qtbot, clock):
    """Gives the pixels of a scene once its bar has settled."""

    def show(protocol, scene, size=(640, 360)):
        view = ParticipantView(protocol)
        qtbot.addWidget(view)
        view.resize(*size)
        view.show_scene(scene)
        clock.now_s += 0.1
        view.show_scene(replace(scene))
        return drawn(view)

    return show


def assessment(advice=None):
    rng = np.random.default_rng(0)
    centres = {"left": (-0.6, 0.3), "right": (0.6, 0.3), None: (0, -0.6)}
    clouds = tuple(
        Cloud(name, tuple(map(tuple, rng.normal(centre, 0.1, (12, 2)).tolist())))
        for name, centre in centres.items()
    )
    return Assessment(24, advice or Advice(), clouds=clouds)


def differing(a, b):
    return (a != b).any(axis=2)


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("name", BUILTIN_NAMES)
def test_every_phase_shows_something_and_stays_clear_of_the_edges(show, name, language):
    protocol = amended(builtin(name), language=language)
    for run in (protocol.runs[0], protocol.runs[-1]):
        for phase in get_args(Phase):
            cue = protocol.class_names[1] if phase in ("cue", "feedback") else None
            pixels = show(protocol, Scene(phase, run, 2, 5, 3, 40, cue=cue), (480, 270))
            left, top, right, bottom = bounds(~coloured(pixels, BACKGROUND))
            assert left > 2 and top > 2 and right < 478 and bottom < 268, phase


@pytest.mark.parametrize("size", [(640, 360), (300, 500), (1500, 300)])
@pytest.mark.parametrize(
    ("direction", "way"), [("left", (-1, 0)), ("right", (1, 0)), ("up", (0, -1)), ("down", (0, 1))]
)
def test_the_bar_grows_in_its_tasks_direction_in_proportion(show, direction, way, size):
    protocol = amended(COACH, classes=[{"name": "left"}, {"name": "b", "direction": direction}])
    colour = task_colours(protocol)["b"]
    half, full = (
        bounds(coloured(show(protocol, replace(FEEDBACK, bar=Bar("b", n)), size), colour))
        for n in (0.5, 1.0)
    )
    offset = (full[:2] + full[2:] - size) / 2
    assert tuple(np.sign(offset) * (np.abs(offset) > 2)) == way
    lengths = [(rect[2:] - rect[:2]) @ np.abs(way) for rect in (half, full)]
    assert lengths[0] == pytest.approx(lengths[1] / 2, abs=2)


@pytest.mark.parametrize(
    "directions",
    [
        ("none", "left", "right"),
        ("none",) * 3,
        ("up", "up", "down"),
        ("up", "down", *["none"] * 10),
    ],
)
def test_every_task_has_a_cue_and_a_gauge_of_its_own(show, directions):
    classes = [{"name": f"task {i}", "direction": way} for i, way in enumerate(directions)]
    protocol = amended(COACH, classes=classes)
    cues = [show(protocol, replace(FEEDBACK, cue=name)) for name in protocol.class_names]
    assert len({cue.tobytes() for cue in cues}) == len(classes)
    scene = replace(FEEDBACK, cue="task 0")
    gauges = [
        differing(show(protocol, replace(scene, bar=Bar(name, 1))), cues[0])
        for name in protocol.class_names
    ]
    assert all(gauge.sum() > 50 for gauge in gauges)
    assert not any((a & b).any() for a, b in combinations(gauges, 2))


def test_each_picture_differs_and_only_two_change_with_the_seed(show):
    seen, seeded = set(), set()
    for picture in get_args(get_args(Picture)[0]):
        protocol = amended(COACH, classes=[{"name": "left", "picture": picture}, {"name": "b"}])
        first, second = (show(protocol, replace(FEEDBACK, trial_seed=s)) for s in (1, 2))
        seen.add(first.tobytes())
        seeded |= {picture} if differing(first, second).any() else set()
    assert len(seen) == 10 and seeded == {"subtraction", "rotation"}


def test_tasks_differ_in_shape_as_well_as_colour():
    protocol = amended(COACH, classes=[{"name": str(index)} for index in range(12)])
    assert len(set(task_colours(protocol).values())) == 12
    assert all(marker(a, 10) != marker(b, 10) for a, b in combinations(range(12), 2))


def test_the_map_dims_what_the_advice_is_not_about(show):
    def solid(advice):
        pixels = show(COACH, Scene("between", assessment=assessment(advice)), (1280, 720))
        return {name for name, c in task_colours(COACH).items() if coloured(pixels, c).any()}

    assert solid(Advice("like_rest", ("left",))) == {"left"}
    both = Advice("like_rest", ("left",), Tip("also_like_rest", ("right",)))
    assert solid(both) == {"left", "right"}
    assert solid(Advice("listening", tip=Tip("weaker", ("right",)))) == {"right"}
    assert solid(Advice("unstable", ("right",))) == {"right"}
    assert solid(Advice("alike", ("left", "right"))) == {"left", "right"}


def test_the_newest_trial_and_the_live_point_follow_the_map(show):
    def centre(plain, marked):
        rect = bounds(differing(show(COACH, plain), show(COACH, marked)))
        return (rect[:2] + rect[2:]) / 2

    between = Scene("between", assessment=assessment())
    low, high = (
        centre(between, replace(between, assessment=replace(assessment(), newest=point)))
        for point in ((-0.9, -0.9), (0.9, 0.9))
    )
    assert high[0] > low[0] and high[1] < low[1]
    live = replace(FEEDBACK, assessment=assessment(), live_point=(0, 0))
    low, high = (centre(live, replace(live, live_point=p)) for p in ((-1, -1), (9, 9)))
    assert high[0] > low[0] and high[1] < low[1]


def test_odd_values_are_drawn_without_an_error(show):
    clouds = (
        Cloud("left", ()),
        Cloud("right", ((0, 0), (math.nan, 1), (0, 0))),
        Cloud(None, ((math.inf, 0), (9, 9))),
        Cloud("stranger", ((0, 0),)),
    )
    odd = Assessment(clouds=clouds, newest=(math.nan, math.nan))
    assert coloured(
        show(COACH, Scene("between", assessment=odd)), task_colours(COACH)["right"]
    ).any()
    stranger = replace(FEEDBACK, cue="x", bar=Bar("y", math.inf), live_point=(math.nan, 0))
    assert not coloured(show(COACH, stranger), BACKGROUND).all()
    assert show(COACH, FEEDBACK, (1, 1)).shape == (1, 1, 3)


def test_labels_of_one_spot_overlap_neither_each_other_nor_the_edge():
    card = box(0, 0, 1000, 600)
    placer = LabelPlacer(card, np.array([[280.0, 280.0]]))
    rects = [
        placer.place(240, 50, lambda b: np.full((len(b), 2), 280.0), QPointF(1, 1))[0]
        for _ in range(5)
    ]
    assert all(card.contains(rect) for rect in rects)
    assert not any(a.intersects(b) for a, b in combinations(rects, 2))


def ink(text):
    pixmap = QPixmap(600, 300)
    pixmap.fill()
    with QPainter(pixmap) as painter:
        draw_text(painter, box(300, 150, 400, 120), text, 60, "black")
    return bounds(~coloured(as_array(pixmap), "white"))


@pytest.mark.parametrize("text", ["très long " * 40, "W" * 150, "un\ndeux\ntrois\nquatre"])
def test_long_text_shrinks_to_fit_and_is_not_cut(qapp, text):
    left, top, right, bottom = ink(text)
    assert left >= 100 and right <= 500 and top > 90 and bottom < 210


def test_markup_is_shown_as_typed(qapp):
    widths = [ink(text)[2] - ink(text)[0] for text in ("x", "&x", "<b>x</b>")]
    assert widths[1] > 1.5 * widths[0] and widths[2] > 5 * widths[0]


@pytest.mark.parametrize("protocol", [COACH, SOUSA], ids=["coach", "sousa2017"])
def test_the_simulated_label_is_on_every_screen(show, protocol):
    for phase in get_args(Phase):
        scene = Scene(phase, protocol.runs[-1])
        label = differing(show(protocol, scene), show(protocol, replace(scene, simulated=True)))
        assert label[:40, 520:].sum() > 500, phase


def test_closed_eyes_are_shown_nothing_of_the_trial(show):
    cross = Scene("cross", SOUSA.runs[-1])
    trial = replace(cross, phase="feedback", cue="constant", bar=Bar("constant", 1))
    assert np.array_equal(show(SOUSA, trial), show(SOUSA, cross))
    assert show(SOUSA, trial).max() < 100


def test_the_photodiode_patch_has_an_edge_at_each_cue_even_back_to_back(qtbot):
    view = ParticipantView(amended(SOUSA, display={"photodiode": True}))
    qtbot.addWidget(view)
    view.resize(640, 360)
    levels = []
    for cues, since_s in [(0, 0), (1, 0), (1, 0.125), (1, 1.9), (2, 0.4), (2, 0.7)]:
        cue = "static" if cues else None
        scene = Scene("cue" if cue else "cross", SOUSA.runs[0], cue=cue, cues=cues)
        view.show_scene(replace(scene, since_cue_s=since_s))
        levels.append(drawn(view)[-5, 5].max())
    assert levels == [0, 255, 255, 0, 255, 0]


def test_a_new_protocol_redraws_the_same_scene(qtbot, show):
    view = ParticipantView(COACH)
    qtbot.addWidget(view)
    view.resize(640, 360)
    english = drawn(view)
    view.set_protocol(french := amended(COACH, language="fr"))
    assert differing(drawn(view), english).any()
    assert np.array_equal(drawn(view), show(french, Scene()))


def test_a_task_keeps_its_colour_after_a_screening():
    screening = builtin("screening")
    pair = task_colours(with_pair(screening, ("right", "feet")))
    assert len(pair) == 2 and pair.items() <= task_colours(screening).items()
