import numpy as np
import pytest
from scipy.signal import resample

from acquisition.files.cues import find_cues, parse_events
from acquisition.files.markers.lines import Line
from acquisition.files.markers.sources import counted
from acquisition.files.markers.triggers import decode_line
from acquisition.files.recording import read_recording
from acquisition.timing.gaps import Gap
from tests.acquisition.files import writers
from tests.acquisition.files.writers import Take, pulses
from tests.acquisition.made_up import eeg_uv

CUES = [(500 + 1200 * trial, code) for trial, code in enumerate([1, 2, 2, 1, 3, 1, 2, 8])]
LINE = pulses(10_000, CUES, 20)
SIGNAL = eeg_uv(seconds=40)


def decoded(values, name="STI"):
    line = Line(name, True, 250)
    line.extend(np.asarray(values, float))
    return decode_line(line, 250)


def codes(values):
    return [(it.sample, float(it.text)) for it in decoded(values).sources[0].markers]


def test_codes_that_are_held_until_the_next_are_not_shifted_by_the_commonest():
    levels = [1, 2, 1, 3, 1, 3, 1, 2, 1]
    assert codes(np.repeat(levels, 1000)) == [(1000 * n, code) for n, code in enumerate(levels)]


def test_single_samples_side_by_side_stay_apart():
    cues = [(100, 1), (101, 3), (900, 2), (1700, 1), (2500, 2)]
    assert codes(pulses(3000, cues)) == cues


def test_a_button_on_top_of_a_held_code_does_not_repeat_it():
    line = pulses(10_000, CUES, 800)
    line[700:730] |= 128
    assert codes(line) == [CUES[0], (700, 129), *CUES[1:]]


@pytest.mark.parametrize("levels", [(1.5, 2.25), (-1, 1), (769, 33025)])
def test_fractions_signs_and_large_codes_are_kept(levels):
    line = np.zeros(3000)
    line[[500, 1500, 2500]] = cued = [*levels, levels[0]]
    assert codes(line) == list(zip([500, 1500, 2500], cued, strict=True))


def test_a_16_bit_port_that_was_stored_with_a_sign():
    cues = [(500, 32771), (1500, 5), (2500, 32771)]
    assert codes(pulses(3000, cues, 5).astype(np.int16)) == cues


@pytest.mark.parametrize("until", [3000, 7700, 8000])
def test_a_high_byte_that_comes_and_goes_and_makes_the_line_negative(until):
    line = LINE.copy()
    line[1000:until] |= 0xFF00
    assert codes(line.astype(np.int16)) == CUES


def test_a_line_that_another_program_resampled_as_eeg():
    result = decoded(resample(LINE[::2].astype(float), 10_000))
    found = result.sources[0].markers
    assert [int(marker.text) for marker in found] == [code for _, code in CUES]
    assert np.abs([it.sample - at for it, (at, _) in zip(found, CUES, strict=True)]).max() <= 1
    assert "estimated" in result.notices[0]


def test_pulses_through_an_analogue_input_are_numbered_by_height():
    cues = [cue for cue in CUES if cue[1] < 3]
    noise = np.random.default_rng(0).normal(700, 30, 10_000)
    assert codes(noise + 2500 * pulses(10_000, cues, 20)) == cues


def test_noise_alone_is_no_code():
    assert codes(np.random.default_rng(0).normal(0, 30, 10_000)) == []


def test_biosemi_status_gives_codes_and_pauses_and_answers_to_its_old_codes(tmp_path):
    status = LINE | 0x10FF00
    status[:250] |= 1 << 16
    status[2000:2250] |= 1 << 16
    status[5290:5305] ^= 1 << 22
    exact = {"physical_range": (-(2**23), 2**23 - 1)}
    writers.edf(tmp_path / "a.bdf", Take(SIGNAL, []), [("Status", status, 250, exact)])
    recording = read_recording(tmp_path / "a.bdf")
    assert [(it.sample, int(it.text)) for it in recording.markers] == CUES
    assert recording.gaps == [Gap(2000, 0, long=True)]
    new, old = (parse_events(f"{base + 1}=left,{base + 2}=right") for base in (0, 0xFF00))
    assert find_cues(recording, new, 4) == find_cues(recording, old, 4)


def test_minus_one_on_a_line_called_status_is_no_pause():
    result = decoded(np.where(LINE, LINE, -1), "Status")
    assert [(it.sample, int(it.text)) for it in result.sources[0].markers] == CUES
    assert result.resumed == []


def test_bits_stored_under_the_calibration_of_the_eeg(tmp_path):
    scaled = {"physical_range": (-3276.8, 3276.7), "physical_dimension": "uV"}
    writers.edf(tmp_path / "a.edf", Take(SIGNAL, []), [("Event", LINE / 10, 250, scaled)])
    assert [(it.sample, int(it.text)) for it in read_recording(tmp_path / "a.edf").markers] == CUES


def test_each_signal_of_an_edf_keeps_its_own_rate(tmp_path):
    others = [
        ("Marker", LINE[::10], 25, {}),
        ("Microphone", np.random.default_rng(0).normal(size=80_000), 2000, {}),
        ("Pulse", np.repeat([60, 61, 63, 62], 10), 1, {}),
    ]
    writers.edf(tmp_path / "a.edf", Take(SIGNAL, []), others)
    recording = read_recording(tmp_path / "a.edf")
    assert [(it.sample, int(it.text)) for it in recording.markers] == CUES
    np.testing.assert_allclose(recording.microvolts(), SIGNAL.T, atol=0.01)


def test_a_line_that_is_sparser_than_the_samples_judged_is_found(tmp_path):
    header = writers.eeg_header(labels=("",) * 9)
    with writers.XdfWriter(tmp_path / "a.xdf") as writer:
        values = np.column_stack([eeg_uv(seconds=400), pulses(100_000, [(400, 7), (1400, 7)])])
        writer.write_samples(writer.add_stream(header), np.arange(100_000) / 250, values)
    assert counted(read_recording(writer.path).markers) == {"7": 2}
