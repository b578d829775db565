from dataclasses import replace

import pytest

from acquisition.channels.layout import infer_layout
from acquisition.channels.profiles import (
    DeviceProfile,
    load_profile,
    remember_profile,
    save_profile,
    saved_profile_for,
)
from acquisition.errors import InputError
from acquisition.header import StreamHeader
from tests.acquisition.made_up import eeg_uv

PROFILE = DeviceProfile(labels=("C3", "c4", ""), unit="mV", eeg_channels=(1, "C4"), rate_hz=125)
HEADER = StreamHeader("../obci: 1", "EEG", 3, 250)


def test_a_profile_is_saved_and_never_overwritten(tmp_path):
    save_profile(PROFILE, tmp_path / "p.toml")
    with pytest.raises(InputError, match="already exists"):
        save_profile(DeviceProfile(), tmp_path / "p.toml")
    assert load_profile(tmp_path / "p.toml") == PROFILE


def test_keys_and_units_ignore_case(tmp_path):
    text = (
        'LABELS = "C3, c4,"\r\nUnit = "MilliVolts"\r\n"EEG channels" = [1, "C4"]\r\nRate-Hz = 125'
    )
    (tmp_path / "p.toml").write_bytes(text.encode("utf-16"))
    assert load_profile(tmp_path / "p.toml") == PROFILE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lables = []", "'lables' is not a key. Did you mean labels"),
        ("rate = 250", "Did you mean rate_hz"),
        ('unit = "amps"', "unit is 'amps'. Use one of"),
        ("rate_hz = nan", "rate_hz is nan"),
        ("rate_hz = true", "plain number"),
        ("eeg_channels = [0, 1]", "counted from 1"),
        ("labels = [1]", "in quotes"),
        ("labels = [C3]", "not valid TOML.*line 1"),
        ("labels = " + "[" * 5000, "not valid TOML"),
        ('unit = "V"\nUNIT = "V"', "twice"),
        ("version = 2\nnew_key = 1", "update bcicoach"),
        ("", "empty"),
    ],
    ids=range(12),
)
def test_a_mistake_names_file_key_and_fix(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=rf"p\.toml.*{message}"):
        load_profile(tmp_path / "p.toml")


def test_a_profile_overrides_the_stream():
    layout = infer_layout(HEADER, eeg_uv(3) / 1000, PROFILE)
    assert (layout.labels, layout.scales_to_uv, layout.rate_hz) == (("C3", "C4"), (1e3, 1e3), 125)


def test_a_chosen_unit_is_obeyed_but_questioned():
    layout = infer_layout(HEADER, eeg_uv(3), PROFILE)
    assert layout.scales_to_uv == (1e3, 1e3)
    assert any("not the size of EEG" in notice for notice in layout.notices)


def test_a_profile_for_another_amplifier_is_refused():
    with pytest.raises(InputError, match=r"3 entries.*4 channels"):
        infer_layout(replace(HEADER, channel_count=4), eeg_uv(4), PROFILE)
    with pytest.raises(InputError, match="names 9"):
        infer_layout(HEADER, eeg_uv(3), DeviceProfile(eeg_channels=(9,)))


def test_a_profile_is_remembered_for_the_same_declaration_only(tmp_path, monkeypatch):
    monkeypatch.setenv("BCICOACH_HOME", str(tmp_path))
    remember_profile(HEADER, DeviceProfile(unit="V"))
    assert remember_profile(HEADER, PROFILE).parent == tmp_path / "settings" / "devices"
    assert saved_profile_for(replace(HEADER, source_id="new at each start")) == PROFILE
    assert saved_profile_for(replace(HEADER, labels=("F3", "F4", "Fz"))) is None
