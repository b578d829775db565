"""The watch on a stream, on a clock of the test's own."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from acquisition.channels.layout import infer_layout
from acquisition.channels.profiles import DeviceProfile
from acquisition.channels.resemblance import why_not_eeg
from acquisition.files.recording import read_recording
from acquisition.header import StreamHeader
from acquisition.live.amplifier import is_identified, signs_of_another_device
from acquisition.live.ring import RingBuffer
from acquisition.live.watch import StreamWatch, Timing
from acquisition.timing.repair import StampRepairer

RATE = 160
ONSET_S, END_S, LENGTH_S = 10, 20, 32
RNG = np.random.default_rng
TIMES_S = np.arange(LENGTH_S * RATE) / RATE


@cache
def _recording(path):
    return read_recording(path)


@pytest.fixture
def eeg(data):
    """Real EEG in µV, on an offset as a DC-coupled amplifier has."""
    return _recording(data / "eegmmidb" / "S002R04.edf").microvolts()[::4].T + 20_000


def header_for(raw, unit="microvolts"):
    return StreamHeader("amp", "EEG", raw.shape[1], RATE, "double64", units=(unit,))


def watched(
    raw, measured_s=None, stamps=None, arrival=lambda s: s, chunk=8, offset_s=None, profile=None
):
    """The watch, its notices, and its problem and position at the arrival of each chunk."""
    measured_s = np.arange(LENGTH_S * RATE) / RATE if measured_s is None else measured_s
    stamps = 500 + measured_s if stamps is None else stamps
    ring, notices, seen = RingBuffer(header := header_for(raw)), [], []
    watch = StreamWatch("amp", ring, RATE)
    watch.tell, watch.timing.clock_offset_s = notices.append, offset_s
    for stop in range(chunk, len(stamps) + 1, chunk):
        ring.write(raw[stop - chunk : stop], stamps[stop - chunk : stop])
        watch.take(now_s := arrival(measured_s[stop - 1]), stamps[stop - chunk : stop])
        if stop - chunk < 4 * RATE <= stop:
            watch.expect(infer_layout(header, raw[:stop], profile))
        seen.append((now_s, watch.problem, watch.position_at(now_s)))
    return notices, seen


def alarm_in(seen):
    """When it began and ended, and its one wording."""
    times = [now_s for now_s, problem, _ in seen if problem]
    (problem,) = {problem for _, problem, _ in seen if problem}
    return times[0], times[-1], problem


FAULTS = {
    "railed": (lambda part: np.full_like(part, -187_500), "holds no EEG", 1.1),
    "zeros": (np.zeros_like, "holds no EEG", 1.1),
    "not numbers": (lambda part: part * np.nan, "holds no EEG", 1.1),
    "one packet for ever": (lambda part: np.resize(part[:12], part.shape), "holds no EEG", 1.1),
    "one second for ever": (lambda part: np.resize(part[:RATE], part.shape), "holds no EEG", 2.1),
    "lost packets held": (lambda part: part[np.arange(len(part)) // 5 * 5], "holds no EEG", 2.1),
    "volts": (lambda part: part * 1e-6, "too small", 1.6),
    "less gain": (lambda part: part / 12, "too small", 1.6),
    "more gain": (lambda part: part * 12, "too large", 2.1),
    "nanovolts": (lambda part: part * 1e3, "too large", 1.1),
    "off the head": (lambda part: RNG(0).normal(0, 2000, part.shape), "too large", 2.1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_signal_that_is_no_longer_this_eeg_is_named_until_it_is_again(eeg, fault):
    change, cause, within_s = FAULTS[fault]
    raw, rows = eeg.copy(), slice(ONSET_S * RATE, END_S * RATE)
    raw[rows] = change(raw[rows])
    began_s, ended_s, problem = alarm_in(watched(raw)[1])
    assert cause in problem
    assert ONSET_S < began_s < ONSET_S + within_s and END_S < ended_s < END_S + 3.1


def test_what_a_person_an_electrode_or_a_lost_packet_does_is_no_alarm(eeg):
    raw, times_s = eeg.copy(), np.arange(len(eeg))[:, np.newaxis] / RATE
    raw[5 * RATE : 6 * RATE] += RNG(0).normal(0, 500, raw[:RATE].shape)  # A tug on the cable.
    raw[8 * RATE : 16 * RATE] += 120 * np.sin(2 * np.pi * 10 * times_s[: 8 * RATE])  # Closed eyes.
    raw[12 * RATE :] += 2000 * np.sin(2 * np.pi * 50 * times_s[12 * RATE :])
    raw[18 * RATE :, 0], raw[20 * RATE :, -1] = 0, np.nan
    for start in range(22 * RATE, 30 * RATE, 2 * RATE):
        raw[start : start + 40] = np.nan
    assert not any(problem for _, problem, _ in watched(raw)[1])


@pytest.mark.parametrize("person", ["S001", "S003", "S015"])
@pytest.mark.parametrize("gain", [1 / 12, 12])
def test_another_gain_is_named_however_large_the_persons_eeg_is(data, person, gain):
    raw = _recording(data / "eegmmidb" / f"{person}R04.edf").microvolts()[::4].T
    raw[ONSET_S * RATE :] *= gain
    assert all(problem for now_s, problem, _ in watched(raw)[1] if now_s > ONSET_S + 2.6)


def test_a_backlog_is_not_forgiven_for_jitter_in_the_stamps(eeg):
    stamps = TIMES_S + np.repeat(RNG(0).normal(0, 0.02, len(TIMES_S) // 8), 8)
    _, seen = watched(eeg, stamps=stamps, arrival=lambda s: s + np.interp(s, [10, 20], [0, 2]))
    assert all("is late" in problem for now_s, problem, _ in seen if now_s > 16)


def test_ragged_bursts_stamped_on_arrival_are_no_alarm(eeg):
    for seed in range(20):
        ends_s = RNG(seed).uniform(0.05, 0.9, 200).cumsum()
        stamps = ends_s[ends_s.searchsorted(TIMES_S[7::8])].repeat(8)
        notices, seen = watched(eeg, stamps, stamps)
        assert not notices and not any(problem for _, problem, _ in seen)


def test_a_cap_that_settles_is_no_change_of_scale(eeg):
    raw = eeg.copy()
    raw[: 6 * RATE] += RNG(0).normal(0, 400, raw[: 6 * RATE].shape)
    assert not any(problem for _, problem, _ in watched(raw)[1])


@pytest.mark.parametrize("clock_s", [0, 1.7e9])
def test_a_backlog_is_named_while_it_lasts_and_positions_stay_true(eeg, clock_s):
    def arrival(s):
        return s + np.interp(s, [ONSET_S, END_S, END_S + 4], [0, 2, 0])

    notices, seen = watched(
        eeg, stamps=clock_s + np.arange(LENGTH_S * RATE) / RATE, arrival=arrival
    )
    began_s, ended_s, problem = alarm_in(seen)
    assert "is late" in problem and 13.5 < began_s < 14.6 and 23 < ended_s < 24 and not notices
    assert max(abs(position / RATE - now_s) for now_s, _, position in seen) < 0.03


@pytest.mark.parametrize(("delay_s", "is_told"), [(0.3, False), (3.0, True), (5000.0, False)])
def test_a_delay_from_the_start_is_allowed_for_if_short_and_told_if_long(eeg, delay_s, is_told):
    notices, seen = watched(eeg, arrival=lambda s: s + delay_s, offset_s=-500.0)
    assert ["3.0 s late from the start" in notice for notice in notices] == [True] * is_told
    now_s, problem, position = seen[-1]
    assert not problem and (delay_s > 1 or abs(position / RATE - now_s) < 0.02)


@pytest.mark.parametrize("by_count", [False, True], ids=["true stamps", "stamps by count"])
@pytest.mark.parametrize(
    ("times", "cause"), [(0.5, "slowly|late"), (0.8, "slowly|late"), (2, "fast")]
)
def test_another_rate_is_named(eeg, times, cause, by_count):
    counted_s = np.arange(LENGTH_S * RATE) / RATE
    measured_s = np.where(counted_s < ONSET_S, counted_s, ONSET_S + (counted_s - ONSET_S) / times)
    began_s, _, problem = alarm_in(watched(eeg, measured_s, counted_s if by_count else None)[1])
    assert any(word in problem for word in cause.split("|")) and ONSET_S < began_s < ONSET_S + 4


def in_bursts(length_s):
    return lambda s: np.ceil(s / length_s + 1e-9) * length_s


HARMLESS = {
    "bursts": {"arrival": in_bursts(0.5)},
    "long bursts": {"arrival": in_bursts(2.0)},
    "bursts stamped on arrival": {"arrival": in_bursts(0.5), "stamps": in_bursts(0.5)(TIMES_S)},
    "long bursts stamped on arrival": {"arrival": in_bursts(2), "stamps": in_bursts(2)(TIMES_S)},
    "a busy computer": {"arrival": lambda s: max(s, 13) if s > 10 else s},
    "a dropout": {"measured_s": TIMES_S + 0.9 * (TIMES_S > 10)},
    "a slow crystal": {"measured_s": TIMES_S * 1.003, "stamps": TIMES_S},
    "a clock that is set back": {"stamps": TIMES_S - 15 * (TIMES_S > 10)},
    "a clock that is set ahead": {"stamps": TIMES_S + 3600 * (TIMES_S > 10)},
    "one wild stamp": {"stamps": TIMES_S + 0.45 * (np.arange(len(TIMES_S)) == 1607)},
    "milliseconds": {"stamps": 1000 * TIMES_S},
    "stamps that are no numbers": {"stamps": TIMES_S * np.nan},
}


@pytest.mark.parametrize("kind", HARMLESS)
def test_harmless_delivery_is_no_alarm(eeg, kind):
    notices, seen = watched(eeg, **HARMLESS[kind])
    assert not notices and not any(problem for _, problem, _ in seen)
    assert abs(seen[-1][2] - LENGTH_S * RATE) <= 2


def test_a_slow_clock_looks_late_until_a_profile_gives_its_rate(eeg):
    for profile in (None, DeviceProfile(rate_hz=RATE / 1.03)):
        _, seen = watched(eeg, TIMES_S * 1.03, TIMES_S, profile=profile)
        assert any(problem for _, problem, _ in seen) == (profile is None)


def test_stamps_that_stand_still_are_no_lasting_alarm(eeg):
    assert not any(
        problem for now_s, problem, _ in watched(eeg, stamps=0 * TIMES_S)[1] if now_s > 3
    )


def test_a_live_stream_that_returns_at_another_rate_is_not_taken_for_a_recording():
    timing = Timing("amp", RATE)
    for samples_a_chunk in (8, 16):
        timing = timing.afresh()
        for now_s in np.arange(200) / 20:
            timing.take(now_s, now_s - 0.05, now_s, samples_a_chunk)
    assert "too fast" in timing.rate.problem


def test_a_recording_that_is_played_fast_gets_a_notice_and_no_alarm(eeg):
    notices, seen = watched(eeg, arrival=lambda s: s / 4 + (s > 25))
    assert "played fast" in notices[0] and not any(problem for _, problem, _ in seen)


@pytest.mark.parametrize("unit_uv", [1e6, 1, 1e-3], ids=["volts", "microvolts", "nanovolts"])
def test_a_unit_is_guessed_from_eeg_and_from_no_noise(eeg, unit_uv):
    def verdict(signal_uv):
        raw = signal_uv / unit_uv
        return why_not_eeg(header := header_for(raw, ""), raw, infer_layout(header, raw), None)

    real = eeg[: 4 * RATE] - 20_000
    white = RNG(1).normal(0, 8000, real.shape)
    hum = 30_000 * np.sin(2 * np.pi * 50 * TIMES_S[: 4 * RATE, np.newaxis])
    assert verdict(real) is None
    slow = lfilter([0.3], [1, -0.95], white, axis=0)
    for noise in (white, white + hum, slow, slow[:, :1], white / 20):
        assert "no EEG yet" in verdict(real + noise)


def test_lost_packets_on_an_offset_do_not_change_the_unit(eeg):
    raw = eeg[: 4 * RATE] * [1] + 100_000
    raw[40::RATE] = np.nan
    assert set(infer_layout(header_for(raw, ""), raw).scales_to_uv) == {1}


def described(desc, source_id="amp"):
    header = replace(StreamHeader("amp", "EEG", 1, 250), source_id=source_id, hostname="pc7")
    return StreamHeader.from_xml(header.to_xml().replace("<desc />", f"<desc>{desc}</desc>"))


@pytest.mark.parametrize(
    ("desc", "names_a_device"),
    [
        ("<acquisition><serial_number>{}</serial_number></acquisition>", True),
        ("<SerialNumber>{}</SerialNumber>", True),
        ("<mac_address>00:{}</mac_address>", True),
        ("<device><name>Muse-{}</name></device>", True),
        ("<headset_id>{}</headset_id>", True),
        ("<amplifier><model>{}</model></amplifier>", True),
        ("<device><battery>{}</battery></device>", False),
        ("<start_time>{}</start_time><session_id>{}</session_id>", False),
        ("<serial_port>COM{}</serial_port>", False),
    ],
)
def test_only_what_names_a_device_tells_two_apart(desc, names_a_device):
    ours, again, other = (described(desc.replace("{}", number)) for number in ("11", "11", "12"))
    assert not signs_of_another_device(ours, again)
    assert bool(signs_of_another_device(ours, other)) == names_a_device


def test_a_source_id_that_every_device_gets_identifies_none():
    told = [
        is_identified(described("", it)) for it in ("", "openbcigui", "pc7", "myuid34234", "SN-47")
    ]
    assert told == [False, False, False, False, True]


@pytest.mark.parametrize("pieces", [1, 7, 64])
@pytest.mark.parametrize("kind", HARMLESS)
def test_repaired_stamps_rise_and_sound_ones_stay(kind, pieces):
    given = HARMLESS[kind].get("stamps", HARMLESS[kind].get("measured_s", TIMES_S))
    repair = StampRepairer(RATE)
    repaired = np.concatenate([repair(part) for part in np.array_split(given, pieces)])
    assert np.diff(repaired).min() > 0.2 / RATE
    assert np.array_equal(repaired, given) == bool(np.diff(given).min() > 0)
    if kind.startswith("bursts") and pieces == 1:
        assert np.abs(repaired - TIMES_S).max() < 0.01
