import json
from dataclasses import replace

import mne
import numpy as np
import pytest

from acquisition.channels.labels import POSITIONS
from acquisition.channels.layout import (
    ChannelLayout,
    canonical_label,
    describe_columns,
    infer_layout,
)
from acquisition.errors import InputError
from acquisition.header import StreamHeader
from tests.acquisition.made_up import LABELS, eeg_header, eeg_uv

UNNAMED = tuple(f"Ch{number}" for number in range(1, 9))
PINS = tuple(f"{bank}{number}" for bank in "ABC" for number in range(1, 33))
MUSE = ("TP9", "AF7", "AF8", "TP10")
INSIGHT = ("AF3", "T7", "Pz", "T8", "AF4")


def side_channel(kind, count):
    index, noise = np.arange(count), np.random.default_rng(3).normal(size=count)
    return {
        "count": index + 7000,
        "wrap": index % 128,
        "clock": 1.7e9 + index / 128,
        "pulse": 3.0 * (index % 200 < 4),
        "idle": np.full(count, -1.0),
        "one": np.ones(count),
        "small": 1 + 0.002 * noise,
        "large": 12 * noise,
    }[kind]


def amplifier(
    labels=LABELS, *, rate=500, unit="microvolts", eeg_type="EEG", per_uv=1.0, offset_uv=0.0,
    before=(), after=(), expected=None, stream_type="EEG",
):  # fmt: skip
    """Side channels are (label, declared type, kind of signal)."""
    return locals()


AMPLIFIERS = {
    "actiCHamp": amplifier(
        offset_uv=2e4,
        after=[("AUX_1", "AUX", "large"), ("Markers", "Markers", "idle"),
               ("SampleCounter", "SampleCounter", "count")],
    ),
    "LiveAmp": amplifier(
        after=[("ACC_X", "ACC", "large"), ("DeviceTrigger", "Trigger", "pulse"),
               ("STETriggerIn", "Trigger", "idle"), ("STESync", "Trigger", "one")],
    ),
    "g.Nautilus": amplifier(
        unit="uV", offset_uv=-160_000,
        after=[("Accelerometer X", "", "small"), ("Counter", "", "count"), ("Battery", "", "one")],
    ),
    "Unicorn": amplifier(
        ("",) * 8, rate=250, unit="", eeg_type="", offset_uv=7e5, stream_type="Data",
        after=[("", "", kind) for kind in ["small"] * 3 + ["large"] * 3 + ["one", "count", "one"]],
        expected=UNNAMED,
    ),
    "BioSemi": amplifier(
        PINS, rate=2048, offset_uv=-2e4, before=[("Trig1", "Trigger", "pulse")],
        after=[("EX1", "EXG", "large"), ("AUX1", "AUX", "large"), ("AIB1", "Analog", "large")],
        expected=tuple(f"Pin {pin}" for pin in PINS),
    ),
    "eego": amplifier(tuple(f"Ch{number}" for number in range(8)), per_uv=1e-6, offset_uv=1e4),
    "eego with trigger and counter": amplifier(
        ("",) * 8, per_uv=1e-6, after=[("", "", "pulse"), ("", "", "count")], expected=UNNAMED
    ),
    "OpenBCI": amplifier(
        ("",) * 8, rate=125, unit="", eeg_type="", offset_uv=75_000, expected=UNNAMED
    ),
    "Muse": amplifier(MUSE, rate=256, after=[("Right AUX", "EEG", "large")]),
    "Emotiv": amplifier(
        INSIGHT, rate=128, offset_uv=4200,
        before=[("Timestamp", "EEG", "clock"), ("Counter", "EEG", "wrap"),
                ("Interpolate", "EEG", "one")],
        after=[("HardwareMarker", "EEG", "pulse"), ("Markers", "EEG", "idle")],
    ),
    "NIC": amplifier(UNNAMED, unit="nanovolts", per_uv=1e3, offset_uv=3e4),
    "NIC without a unit": amplifier(UNNAMED, unit="", per_uv=1e3, offset_uv=3e4),
    "Smarting": amplifier(unit="uV", after=[("GyroX", "", "large"), ("QuatW", "", "small")]),
    "OpenViBE": amplifier(unit="unknown", eeg_type="signal", stream_type="signal"),
    "MNE-LSL": amplifier(
        ("Fc5.", "C3..", "Cz.."), rate=160, unit="0", eeg_type="eeg", per_uv=1e-6,
        after=[("STI 014", "stim", "pulse")], expected=("FC5", "C3", "Cz"),
    ),
    "nanovolts called microvolts": amplifier(per_uv=1e3),
    "millivolts undeclared": amplifier(unit="", per_uv=1e-3),
    "microvolts called volts": amplifier(unit="V", offset_uv=1e5),
}  # fmt: skip


@pytest.mark.parametrize("name", AMPLIFIERS)
def test_each_amplifier_gives_its_eeg_in_microvolts(name):
    amp = AMPLIFIERS[name]
    truth_uv = eeg_uv(len(amp["labels"]), amp["rate"]) + amp["offset_uv"]
    before, after = ([side_channel(it[2], len(truth_uv)) for it in amp[side]]
                     for side in ("before", "after"))  # fmt: skip
    raw = np.column_stack([*before, truth_uv * amp["per_uv"], *after]).astype(np.float32)
    declared = [*amp["before"], *((it, amp["eeg_type"]) for it in amp["labels"]), *amp["after"]]
    header = StreamHeader(
        "amp", amp["stream_type"], len(declared), amp["rate"],
        labels=tuple(it[0] for it in declared), units=(amp["unit"],) * len(declared),
        channel_types=tuple(it[1] for it in declared),
    )  # fmt: skip
    layout = infer_layout(StreamHeader.from_xml(header.to_xml()), raw)
    assert layout.labels == (amp["expected"] or amp["labels"])
    microvolts = layout.to_microvolts(raw)
    assert microvolts.dtype == np.float64 and microvolts.flags.c_contiguous
    np.testing.assert_allclose(microvolts, truth_uv.T, rtol=1e-6, atol=1e-5)


def test_a_corrected_unit_is_noticed_and_a_clean_stream_has_no_notice():
    assert infer_layout(eeg_header(), eeg_uv()).notices == ()
    (notice,) = infer_layout(eeg_header(), eeg_uv() * 1e-6).notices
    assert "declares microvolts" in notice and "read as volts" in notice


def test_heavy_hum_and_an_average_reference_change_nothing():
    signal = eeg_uv() + 4000 * np.sin(2 * np.pi * 50.02 * np.arange(1000) / 250)[:, None]
    clean = infer_layout(eeg_header(), eeg_uv())
    assert infer_layout(eeg_header(), signal) == clean
    assert infer_layout(eeg_header(), signal - signal.mean(axis=1, keepdims=True)) == clean


@pytest.mark.parametrize(
    ("label", "expected"),
    [("Fc5.", "FC5"), ("EEG C3-REF", "C3"), ("T3", "T7"), ("eeg t6-le", "P8"), (" FPZ ", "Fpz"),
     ("C4-A1", "C4"), ("fcc3H", "FCC3h"), ("C3-Cz", "C3-Cz"), ("Ch3", "Ch3"), ("C33", "C33"),
     ("EEG 003", "EEG 003"), ("Pin C3", "Pin C3")],
)  # fmt: skip
def test_canonical_label(label, expected):
    assert canonical_label(label) == expected


def test_positions_are_spelt_as_mne_spells_them():
    names = set(mne.channels.make_standard_montage("colin27_1005").ch_names)
    assert names - {"T3", "T4", "T5", "T6"} | {"O9", "O10"} == POSITIONS


def test_labels_of_the_wrong_number_are_not_trusted():
    layout = infer_layout(replace(eeg_header(), labels=LABELS[:7]), eeg_uv())
    assert layout.labels == UNNAMED
    assert "7 labels for 8 channels" in layout.notices[0]


def test_labels_are_made_unique_and_eog_is_set_apart():
    header, raw = eeg_header(labels=("T3", "T7", "", "Ch3", "VEOG")), eeg_uv(5)
    layout = infer_layout(header, raw)
    assert layout.labels == ("T7", "T7 (column 2)", "Ch3", "Ch3 (column 4)")
    assert layout.eog_labels == ("VEOG",)
    np.testing.assert_array_equal(layout.eog_to_microvolts(raw), raw.T[4:])


def faulty():
    raw = eeg_uv() + 75_000
    raw[:, 1], raw[:, 2], raw[:, 3], raw[500, 4] = 0, -187_500, np.nan, np.inf
    return raw


def test_flat_and_railed_channels_are_left_out():
    layout = infer_layout(eeg_header(), faulty())
    assert layout.columns == (0, 4, 5, 6, 7)
    assert layout.notices == ("Left out as flat: FC4, Cz.", "Left out as railed: C3.")
    assert describe_columns(eeg_header(), faulty(), None)[2] == ("C3", True, "uV", "railed")
    with pytest.raises(InputError, match=r"no usable EEG channel.*flat"):
        infer_layout(eeg_header(), np.zeros((1000, 8)))


def test_matching_reorders_keeps_what_went_flat_and_names_what_is_absent():
    layout = infer_layout(eeg_header(), faulty())
    matched = layout.matching(["Pz", "FC4", "FC3"])
    np.testing.assert_array_equal(matched.to_microvolts(faulty()), faulty().T[[7, 1, 0]])
    assert [notice for notice in matched.notices if "FC4" in notice] == [matched.notices[-1]]
    assert "now flat" in matched.notices[-1]
    with pytest.raises(InputError, match="used Oz, which"):
        layout.matching(["C4", "Oz"])


def test_a_layout_survives_json_and_a_damaged_one_is_refused():
    layout = infer_layout(eeg_header(), faulty())
    stored = json.loads(json.dumps(layout.to_json()))
    assert ChannelLayout.from_json(stored) == layout
    for change in ({"version": 2}, {"columns": [0]}, {"rate_hz": 0}, {"labels": None}):
        with pytest.raises(InputError, match="stored channel layout"):
            ChannelLayout.from_json(stored | change)
