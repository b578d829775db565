import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.files.recording import read_recording
from acquisition.timing.gaps import Gap, GapDetector, burst_s, find_gaps, measured_rate_hz
from acquisition.timing.rates import check_rate
from tests.acquisition.made_up import burst_stamps, chunk_stamps, even_stamps

WHOLE = {
    "even": even_stamps(250, 60),
    "unix time": even_stamps(250, 60) + 1.7e9,
    "slow clock": even_stamps(250, 600) * 1.002,
    "fast clock": even_stamps(250, 600) * 0.998,
    "half-second bursts": burst_stamps(250, 60, 0.5),
    "two-second bursts": burst_stamps(250, 60, 2),
    "joined within a burst": burst_stamps(250, 60, 2)[480:],
    "small chunks": chunk_stamps(250, 250, 60, 10, jitter_s=0.015),
    "two-second chunks": chunk_stamps(250, 250, 60, 500, jitter_s=0.05),
    "jitter": even_stamps(250, 60) + np.random.default_rng(0).exponential(0.01, 15000),
}


@pytest.mark.parametrize("name", WHOLE)
def test_a_whole_stream_has_no_gap_and_its_rate_is_right(name):
    assert find_gaps(WHOLE[name], 250) == []
    assert not check_rate(250, WHOLE[name]).is_wrong
    assert not check_rate(250, WHOLE[name][:1100]).is_wrong
    assert measured_rate_hz(WHOLE[name]) == pytest.approx(250, rel=0.004)


@pytest.mark.parametrize("rate_hz", [125, 250, 2048])
@pytest.mark.parametrize("at_s", [0.05, 1.0, 5.03])
@pytest.mark.parametrize("lost_s", [0.048, 0.4])
def test_a_short_loss_is_found_at_its_sample(rate_hz, at_s, lost_s):
    at, lost = round(at_s * rate_hz), round(lost_s * rate_hz)
    stamps = np.delete(even_stamps(rate_hz, 10), np.s_[at : at + lost])
    assert find_gaps(stamps, rate_hz) == [Gap(at, pytest.approx(lost / rate_hz), long=False)]


@pytest.mark.parametrize("name", WHOLE)
def test_a_long_gap_is_reported_with_its_first_sample(name):
    stamps, detector = WHOLE[name].copy(), GapDetector(250)
    at = 5020 if name == "joined within a burst" else 5000
    stamps[at:] += 0.8
    assert detector.push(stamps[:at]) == []
    assert detector.push(stamps[at : at + 1]) == [Gap(at, pytest.approx(0.8, abs=0.08), True)]
    assert sum(gap.lost_s for gap in detector.push(stamps[at + 1 :])) < 0.08


def test_a_loss_among_bursts_is_found():
    stamps = WHOLE["half-second bursts"].copy()
    stamps[5000:] += 0.3
    assert find_gaps(stamps, 250) == [Gap(5000, pytest.approx(0.3, abs=0.03), False)]


def test_a_stall_that_catches_up_is_no_loss():
    stamps = even_stamps(250, 20)
    stamps[2000:2075] = stamps[2075]
    assert find_gaps(stamps, 250) == []


def test_a_backward_jump_is_a_long_gap_without_loss_and_bad_stamps_are_passed_over():
    stamps = even_stamps(250, 20)
    stamps[3000:] -= 15
    stamps[[0, 100, 200]] = np.nan, np.inf, np.nan
    assert find_gaps(stamps, 250) == [Gap(3000, 0.0, True)]
    assert measured_rate_hz(stamps) == pytest.approx(250)


@given(st.lists(st.integers(0, 5000), max_size=200), st.integers(0, 99))
def test_chunking_changes_nothing(cuts, seed):
    rng = np.random.default_rng(seed)
    steps_s = rng.choice([0, 0.1, 0.3, 2, -15], 5000, p=[0.996, 0.001, 0.001, 0.001, 0.001])
    stamps = chunk_stamps(250, 250, 20, 10) + np.cumsum(steps_s)
    detector = GapDetector(250)
    gaps = [gap for part in np.split(stamps, sorted(cuts)) for gap in detector.push(part)]
    assert gaps and gaps == GapDetector(250).push(stamps)


def test_burst_size():
    assert burst_s(even_stamps(250, 4)) == burst_s([]) == measured_rate_hz([1.0]) == 0
    assert burst_s(burst_stamps(250, 4, 0.5)) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("declared_hz", "true_hz", "stamps"),
    [
        (200, 110, even_stamps(110, 4)),
        (200, 110, chunk_stamps(110, 200, 4, 11)),
        (200, 110, burst_stamps(110, 4, 0.5)),
        (250, 125, chunk_stamps(125, 250, 4, 5, jitter_s=0)),
        (250, 500, chunk_stamps(500, 250, 4, 10)),
        (250, 256, even_stamps(256, 4)),
    ],
)
def test_a_wrong_rate_is_replaced_by_the_measured(declared_hz, true_hz, stamps):
    rate = check_rate(declared_hz, stamps)
    assert rate.is_wrong and rate.rate_hz == pytest.approx(true_hz, rel=0.01)
    assert f"declares {declared_hz} Hz" in rate.notices[0]


@pytest.mark.parametrize("seconds", [5, 120])
def test_steady_packet_loss_is_not_a_wrong_rate(seconds):
    stamps = even_stamps(256, seconds)
    arrives = np.random.default_rng(0).random(len(stamps)) > 0.25
    assert not check_rate(256, stamps[arrives[np.arange(len(stamps)) // 12]]).is_wrong


def test_a_stream_without_a_rate_or_stamped_in_milliseconds():
    assert check_rate(0, even_stamps(250, 4)).rate_hz == 250
    rate = check_rate(256, even_stamps(256, 4) * 1000)
    assert rate.rate_hz == 256 and "milliseconds" in rate.notices[0]


@pytest.mark.parametrize(
    ("name", "low", "high"), [("rec03", 0, 0.005), ("rec04", 0.02, 0.04), ("rec02", 0.23, 0.27)]
)
def test_real_wireless_loss(data, name, low, high):
    recording = read_recording(data / "openbci" / f"{name}.xdf")
    lost_s = sum(gap.lost_s for gap in recording.gaps)
    assert low <= lost_s / np.ptp(recording.stamps) <= high
    assert any(gap.long for gap in recording.gaps) == (name == "rec02")
    assert recording.rate_hz == 125 and not recording.layout.rate_is_wrong
