import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.classification import class_distinctiveness
from pyriemann.geometry.covariance import covariances

from processing.errors import DataError
from processing.evidence import RawSkill
from processing.geometry.covariance import ledoit_wolf
from processing.skill import SkillTracker, class_dis, class_stab, rest_dis
from tests.processing.cued_segments import eegmmidb, openbci

seeds = st.integers(0, 10_000)


def cloud(rng, trials=6, channels=4):
    mixing = np.eye(channels) + 0.2 * rng.standard_normal((channels, channels))
    segments = mixing @ rng.standard_normal((trials, channels, 30))
    return segments @ segments.swapaxes(1, 2) / 30


def flat(skill):
    return [skill.class_dis, *skill.rest_dis.values(), *skill.class_stab.values()]


def online(classes, tasks, rests):
    tracker = SkillTracker("abcd"[: max(classes) + 1])
    for trial in zip(classes, tasks, rests, strict=True):
        tracker.add(*trial)
    return tracker.values()


def batch(classes, tasks, rests):
    stacks = [tasks[classes == k] for k in np.unique(classes)]
    return [class_dis(*stacks), *(rest_dis(s, rests) for s in stacks), *map(class_stab, stacks)]


def from_run(run):
    trials = [(t.class_index, ledoit_wolf(t.task), ledoit_wolf(t.rest)) for t in run.trials]
    return [np.array(column) for column in zip(*trials, strict=True)]


@given(seeds, st.integers(1, 12), st.integers(3, 200))
def test_ledoit_wolf_equals_pyriemann(seed, channels, samples):
    rng = np.random.default_rng(seed)
    segment = rng.normal(5, 3, (channels, channels)) @ rng.normal(2, 1, (channels, samples))
    assert ledoit_wolf(segment) == pytest.approx(covariances(segment[None], "lwf")[0], rel=1e-8)


@pytest.mark.parametrize("count", [2, 3])
def test_class_dis_equals_pyriemann(count):
    rng = np.random.default_rng(0)
    stacks = [cloud(rng) for _ in range(count)]
    expected = class_distinctiveness(np.concatenate(stacks), np.repeat(range(count), 6))
    assert class_dis(*stacks) == pytest.approx(expected)


def test_known_answers_for_multiples_of_the_identity():
    a, b = (np.exp(logs)[:, None, None] * np.eye(4) for logs in ([-1, 1], [2, 4]))
    assert class_dis(a, b) == pytest.approx(3)
    assert class_stab(a) == pytest.approx(1 / 3)


@given(seeds)
def test_batch_metrics_are_symmetric_and_affine_invariant(seed):
    rng = np.random.default_rng(seed)
    a, b, change = cloud(rng), cloud(rng), rng.standard_normal((4, 4)) + 4 * np.eye(4)
    moved_a, moved_b = change @ a @ change.T, change @ b @ change.T
    assert class_dis(moved_b, moved_a) == pytest.approx(class_dis(a, b), rel=1e-5)
    assert class_stab(moved_a) == pytest.approx(class_stab(a), rel=1e-5)


@given(seeds)
def test_online_metrics_are_symmetric_and_affine_invariant(seed):
    rng = np.random.default_rng(seed)
    classes, tasks, rests = np.arange(8) % 2, cloud(rng, 8), cloud(rng, 8)
    change = 1e-4 * (rng.standard_normal((4, 4)) + 4 * np.eye(4))
    plain = online(classes, tasks, rests)
    moved = online(1 - classes, change @ tasks @ change.T, change @ rests @ change.T)
    assert moved.class_dis == pytest.approx(plain.class_dis, rel=1e-3)
    assert moved.rest_dis["b"] == pytest.approx(plain.rest_dis["a"], rel=1e-3)
    assert moved.class_stab["b"] == pytest.approx(plain.class_stab["a"], rel=1e-3)


@pytest.mark.parametrize("count", [2, 4])
def test_online_stays_with_batch_through_a_long_drifting_session(count):
    rng = np.random.default_rng(1)
    classes = np.arange(240) % count
    tasks = np.stack([cloud(rng, 240 // count) for _ in range(count)], 1).reshape(-1, 4, 4)
    tasks, rests = tasks * np.linspace(1, 2, 240)[:, None, None], cloud(rng, 240)
    expected = batch(classes, tasks, rests)
    assert flat(online(classes, tasks, rests)) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("name", "by_pyriemann"),
    [
        ("S001R08", [0.5110, 0.4952, 0.5017, 0.1915, 0.1928]),
        ("S002R08", [0.5402, 0.5143, 0.5136, 0.1553, 0.1583]),
        ("S002R12", [0.4776, 0.4812, 0.4687, 0.1501, 0.1300]),
        ("S003R08", [0.5624, 0.4961, 0.4539, 0.1728, 0.1749]),
    ],
)
def test_online_is_within_a_percent_on_64_real_channels(data, name, by_pyriemann):
    assert flat(online(*from_run(eegmmidb(data, name)))) == pytest.approx(by_pyriemann, rel=0.01)


@pytest.mark.parametrize("name", ["rec03", "rec06"])
def test_online_is_within_a_percent_with_three_classes_and_outliers(data, name):
    trials = from_run(openbci(data, name))
    skill = online(*trials)
    assert flat(skill) == pytest.approx(batch(*trials), rel=0.01)
    assert list(skill.pairs) == ["a|b", "a|c", "b|c"]


def test_values_wait_for_two_usable_trials_a_class():
    tracker, matrices = SkillTracker(["a", "b"]), cloud(np.random.default_rng(0))
    for k, matrix in [(0, matrices[0]), (1, matrices[1]), (1, np.zeros((4, 4)))]:
        tracker.add(k, matrix, np.full((4, 4), np.nan))
    assert tracker.values() == RawSkill()
    tracker.add(0, matrices[2], None)
    tracker.add(1, matrices[3], None)
    assert tracker.values().class_dis == pytest.approx(class_dis(matrices[:4:2], matrices[1:4:2]))
    assert tracker.values().rest_dis == {}


def test_copies_of_one_trial_give_no_distinctness():
    skill = online([0, 1] * 20, [np.eye(3), 2 * np.eye(3)] * 20, [np.eye(3)] * 40)
    assert skill.class_dis is None and skill.class_stab == pytest.approx({"a": 1, "b": 1})


@pytest.mark.parametrize(
    ("stack", "message"),
    [
        (np.ones((5, 3, 100)), "shape"),
        (np.eye(3)[None], "two"),
        (np.full((2, 3, 3), np.nan), "NaN"),
        (np.ones((2, 3, 3)), "shrinkage"),
        (np.triu(np.ones((2, 3, 3))), "symmetric"),
        (np.array([np.eye(2), 2 * np.eye(2)]), "channels"),
    ],
)
def test_bad_stacks_are_refused_with_the_cause(stack, message):
    with pytest.raises(DataError, match=message):
        class_dis(cloud(np.random.default_rng(0), channels=3), stack)


def test_another_machines_rounding_does_not_change_the_online_metrics():
    rng = np.random.default_rng(0)
    for _ in range(30):
        exact, rounded = SkillTracker(["a", "b"]), SkillTracker(["a", "b"])
        for trial in range(30):
            signal = rng.normal(size=(6, 30))
            exact.add(trial % 2, signal @ signal.T)
            signal *= 1 + 1e-14 * rng.normal(size=signal.shape)
            rounded.add(trial % 2, signal @ signal.T)
            assert rounded.values().class_stab == pytest.approx(exact.values().class_stab, rel=1e-9)
