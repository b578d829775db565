import numpy as np
import pytest
from scipy.signal import welch

from acquisition.channels.layout import infer_layout
from acquisition.channels.profiles import DeviceProfile
from acquisition.channels.quality import check_signal
from tests.acquisition.made_up import burst_stamps, eeg_header, eeg_uv, even_stamps

STAMPS = even_stamps(250, 4)


def check(raw, stamps=STAMPS, rate_hz=250, profile=None):
    header = eeg_header(rate_hz)
    return check_signal(raw, stamps, header, infer_layout(header, raw, profile, stamps))


def test_a_good_signal_needs_no_advice_and_its_spectrum_is_welchs():
    raw = eeg_uv() + 75_000
    result = check(raw)
    assert {channel.state for channel in result.channels} == {"good"}
    assert (result.advice, result.blocks_calibration, result.mains_hz) == ([], False, None)
    frequencies_hz, expected = welch(raw.T, 250, nperseg=250, detrend="linear")
    np.testing.assert_allclose(result.frequencies_hz, frequencies_hz)
    np.testing.assert_allclose(result.spectrum_uv2_per_hz, expected, rtol=1e-6)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_each_fault_is_named_on_its_channel(mains_hz):
    raw = eeg_uv()
    raw[:, 0], raw[:, 1] = 0, -187_500
    raw[:, 2] *= 10
    raw[:, 3] += 100 * np.sqrt(2) * np.sin(2 * np.pi * mains_hz * STAMPS)
    raw[:, 4] = np.clip(raw[:, 4] * 60, -1000, 1000)
    raw[7, 5] = np.nan
    result = check(raw)
    states = [channel.state for channel in result.channels]
    assert states == ["flat", "railed", "noisy", "mains", "railed", "noisy", "good", "good"]
    assert result.mains_hz == mains_hz
    named = [advice.split(":")[0].split(" on ")[1] for advice in result.advice]
    assert named == ["FC3", "FC4, C4", "C3, CP3", "Cz"] and not result.blocks_calibration


@pytest.mark.parametrize(("hum_uv", "state"), [(17, "good"), (23, "mains")])
def test_hum_is_measured_in_microvolts(hum_uv, state):
    raw = eeg_uv()
    raw[:, 3] += hum_uv * np.sqrt(2) * np.sin(2 * np.pi * 50 * STAMPS)
    assert check(raw).channels[3].state == state


def test_a_rate_far_off_blocks_calibration_until_a_profile_confirms_it():
    raw, stamps = eeg_uv(rate_hz=110), even_stamps(110, 4)
    result = check(raw, stamps, 200)
    assert (
        result.blocks_calibration and "110 samples arrive each second, not 200" in result.advice[0]
    )
    assert not check(raw, stamps, 200, DeviceProfile(rate_hz=110)).blocks_calibration


@pytest.mark.parametrize("burst_s", [0.5, 2])
def test_bursts_warn_of_latency_and_do_not_block(burst_s):
    result = check(eeg_uv(), burst_stamps(250, 4, burst_s))
    assert not result.blocks_calibration and "bursts" in result.advice[0]


def test_no_signal_at_all_blocks_and_a_mended_channel_is_pointed_out():
    header, raw = eeg_header(), eeg_uv()
    layout = infer_layout(header, raw * [0, 1, 1, 1, 1, 1, 1, 1])
    assert check_signal(raw * 0, STAMPS, header, layout).blocks_calibration
    assert check_signal(raw[:0], STAMPS[:0], header, layout).blocks_calibration
    assert "back on FC3" in check_signal(raw, STAMPS, header, layout).advice[0]
