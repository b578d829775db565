import math

import numpy as np
import pytest

from feedback.visual.motion import FRAME_S, MAX_COAST_S, BarGlide, CueClock, dot_position_deg
from feedback.visual.pictures import block_object, subtraction
from protocols.definition.schema import Display
from protocols.messages.scene import Bar

STEP_S = 0.0625


def signed(bar):
    return 0 if bar is None else bar.length * (1 if bar.toward == "right" else -1)


def test_the_bar_moves_at_once_passes_through_zero_and_arrives_within_a_step():
    glide = BarGlide(STEP_S)
    glide.aim(Bar("left", 0.8), 0)
    glide.aim(Bar("right", 0.4), 1)
    path = [signed(glide.at(1 + frame * FRAME_S)) for frame in range(4)]
    assert path == pytest.approx([-0.48, -0.16, 0.16, 0.4])
    assert not glide.is_moving(1 + 3 * FRAME_S)


@pytest.mark.parametrize("gone", [None, Bar("left", 0.0), Bar("left", math.nan)])
def test_a_bar_that_goes_shrinks_to_nothing(gone):
    glide = BarGlide(STEP_S)
    glide.aim(Bar("right", 7.0), 0)
    assert glide.at(1) == Bar("right", 1.0)
    glide.aim(gone, 1)
    assert 0 < signed(glide.at(1)) < 1
    assert glide.at(1 + STEP_S) is None


def test_the_cue_clock_ignores_late_scenes_and_stops_without_any():
    clock = CueClock()
    for step, late_s in enumerate([0, 0.03, 0.01, 0.05, 0.02]):
        now_s = 50 + step * STEP_S + late_s
        clock.tell(step * STEP_S, now_s)
        assert clock.at(now_s) == pytest.approx(now_s - 50)
    assert clock.at(60) == pytest.approx(4 * STEP_S + MAX_COAST_S)
    clock.tell(5 * STEP_S, 60)
    assert clock.at(60) == pytest.approx(5 * STEP_S)


@pytest.mark.parametrize(("picture", "width_deg"), [("dot-two-ways", 0), ("dot-four-ways", 2.5)])
def test_the_dot_has_the_published_travel_and_speed(picture, width_deg):
    path = np.array([dot_position_deg(picture, Display(), 7, t / 100) for t in range(401)])
    assert np.ptp(path, axis=0) == pytest.approx([width_deg, 2.5])
    assert np.linalg.norm(np.diff(path, axis=0), axis=1) * 100 == pytest.approx(5.0)
    assert path[[0, -1]] == pytest.approx(0)


def test_each_trial_has_fresh_numbers_and_a_solid_object_that_its_seed_repeats():
    sums = [subtraction(seed) for seed in range(100)]
    assert len(set(sums)) > 95 and sums[3] == subtraction(3)
    assert all(100 <= large <= 999 and 10 <= small <= 99 for large, small in sums)
    objects = [block_object(seed) for seed in range(100)]
    assert len(set(map(tuple, objects))) > 70 and objects[3] == block_object(3)
    for cubes in objects:
        assert len(set(cubes)) == 10 and np.linalg.matrix_rank(cubes) == 3
        assert (np.abs(np.diff(cubes, axis=0)).sum(axis=1) == 1).all()
