import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch

from acquisition.errors import InputError
from acquisition.simulator import DEFAULT_LABELS, KINDS, SimulatedParticipant, cap_labels
from processing.electrodes import position


def power(person, task, band_hz, trials=12, seconds=3):
    """By channel name, over some trials of the task."""
    rate = int(person.rate_hz)
    segments = []
    for _ in range(trials):
        person.imagine("idle" if task is None else None)
        person.generate(rate // 2)
        person.imagine(task)
        segments.append(person.generate((seconds + 1) * rate)[rate:])
    hz, density = welch(np.array(segments), rate, nperseg=rate, axis=1)
    inside = (hz >= band_hz[0]) & (hz <= band_hz[1])
    return dict(zip(person.labels, density[:, inside].mean(axis=(0, 1)), strict=True))


def ratios(first, second, band_hz=(8, 26), **options):
    a, b = (power(SimulatedParticipant(**options), task, band_hz) for task in (first, second))
    return {label: a[label] / b[label] for label in a}


def scripted(kind, chunk, seed=3):
    person, parts = SimulatedParticipant(seed=seed, kind=kind, labels=cap_labels(16)), []
    script = [
        (300, lambda: person.imagine("left")),
        (724, lambda: person.hear_relax_sound(True)),
        (9, person.end_calibration),
        (410, lambda: person.imagine(None)),
        (600, lambda: None),
    ]
    for samples, action in script:
        parts += [person.generate(min(chunk, samples - at)) for at in range(0, samples, chunk)]
        action()
    return np.vstack(parts)


@given(st.sampled_from(KINDS), st.integers(1, 600))
def test_chunking_changes_no_sample(kind, chunk):
    assert np.array_equal(scripted(kind, chunk), scripted(kind, 1000))


def test_samples_are_microvolts_and_follow_the_seed():
    samples = scripted("good", 1000)
    assert samples.dtype == np.float32 and samples.shape == (2043, 16)
    assert 5 < np.median(samples.std(axis=0)) < 30
    assert not np.array_equal(samples, scripted("good", 1000, seed=4))


@pytest.mark.parametrize(
    ("task", "where"),
    [
        ("left", {"C4"}),
        ("right", {"C3"}),
        ("feet", {"Cz"}),
        ("subtraction", {"P3", "P5", "P1"}),
        ("rotation", {"P4", "P6", "P2", "PO8"}),
    ],
)
def test_a_task_lowers_the_rhythms_in_its_own_place(task, where):
    change = ratios(task, None)
    lowest = min(change, key=change.get)
    assert lowest in where and change[lowest] < 0.8


def test_frontal_alpha_grows_with_imagined_motion():
    static, constant, alternate = (
        power(SimulatedParticipant(), task, (8, 13))["F3"]
        for task in ("static", "constant", "alternate")
    )
    assert 1.3 * static < constant < alternate / 1.3


def test_any_other_task_has_a_pattern_of_its_own():
    hum, swim = (np.log(list(ratios(task, None).values())) for task in ("hum a tune", "swim"))
    again = np.log(list(ratios("hum a tune", None, seed=1).values()))
    assert np.corrcoef(hum, again)[0, 1] > max(0.7, np.corrcoef(hum, swim)[0, 1])


@pytest.mark.parametrize("options", [{"skill": 0}, {"kind": "no-control"}, {"kind": "alike"}])
def test_without_control_the_tasks_do_not_differ(options):
    assert list(ratios("left", "right", **options).values()) == pytest.approx([1] * 34)


def test_the_relax_sound_calms_tense_muscles():
    calm, tense, soothed = (SimulatedParticipant(kind=k) for k in ("good", "tense", "tense"))
    soothed.hear_relax_sound(True)
    calm, tense, soothed = (power(p, "left", (55, 90))["PO7"] for p in (calm, tense, soothed))
    assert calm < soothed < tense / 2


def test_background_falls_with_frequency_and_carries_hum_and_blinks():
    samples = SimulatedParticipant().generate(15000)
    channel = dict(zip(DEFAULT_LABELS, samples.T, strict=True))
    _, density = welch(channel["CPz"], 250, nperseg=250)
    assert density[2] > 2 * density[6] > 8 * density[35]
    assert density[50] > 5 * density[45]
    assert channel["Fp1"].max() > 90 > channel["Pz"].max()
    near, far = np.corrcoef([channel["C3"], channel["C1"], channel["P6"]])[0, 1:]
    assert near > far + 0.3


@pytest.mark.parametrize(("kind", "moves"), [("good", False), ("shifted-cap", True)])
def test_only_a_shifted_cap_moves_after_calibration(kind, moves):
    still, ended = SimulatedParticipant(kind=kind), SimulatedParticipant(kind=kind)
    ended.end_calibration()
    assert np.array_equal(still.generate(100), ended.generate(100)) != moves


@pytest.mark.parametrize("count", [8, 19, 34, 64, 128])
def test_caps_have_distinct_known_electrodes_over_the_hands(count):
    labels = cap_labels(count)
    assert len(set(labels)) == count and {"C3", "C4"} <= set(labels)
    assert all(position(label) is not None for label in labels)


def test_unknown_labels_and_low_rates_are_simulated_too():
    samples = SimulatedParticipant(labels=("1", "2", "C3"), rate_hz=100).generate(600)
    assert np.linalg.matrix_rank(samples) == 3


@pytest.mark.parametrize(
    "options", [{"kind": "expert"}, {"skill": 1.5}, {"seed": -1}, {"labels": ()}, {"rate_hz": 10}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        SimulatedParticipant(**options)


def test_a_cap_of_another_size_is_refused():
    with pytest.raises(InputError, match="8 to 128"):
        cap_labels(129)
