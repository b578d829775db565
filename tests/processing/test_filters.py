import numpy as np
import pytest
from scipy.signal import sosfilt

from processing.filters import Band, BlockFilter
from processing.windows import Frontend, Tap

BANDS = [Band(8, 30, 5), Band(40, 58, 4, (50.0, 60.0)), Band(0.5, 50, 4)]


@pytest.mark.parametrize("rate_hz", [125, 250, 2048, 2570, 10_000])
@pytest.mark.parametrize("band", BANDS)
def test_block_filter_equals_sosfilt(band, rate_hz):
    signal = np.random.default_rng(0).normal(0, 20, (5, 6 * rate_hz))
    signal[:, 0] = 0
    edges = np.arange(1, 96) * rate_hz // 16
    block_filter = BlockFilter(band, rate_hz, 5)
    ours = np.hstack([block_filter(block) for block in np.split(signal, edges, axis=1)])
    np.testing.assert_allclose(ours, sosfilt(band.sections(rate_hz), signal), atol=1e-6)


def test_a_huge_offset_leaves_no_transient():
    signal = np.random.default_rng(0).normal(0, 20, (2, 100))
    plain, offset = (BlockFilter(BANDS[0], 250, 2)(signal + dc) for dc in (0, 75_000))
    np.testing.assert_allclose(offset, plain, atol=1e-8)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_hum_is_notched_out(mains_hz):
    hum = np.sin(2 * np.pi * mains_hz * np.arange(1000) / 500)[np.newaxis]
    assert BlockFilter(Band(40, 70, 4, (50, 60)), 500, 1)(hum)[:, 500:].std() < 0.01


def test_a_band_past_nyquist_is_narrowed_or_dropped():
    assert Band(40, 70).below_nyquist(500) == Band(40, 70)
    assert Band(40, 70).below_nyquist(125).high_hz < 62.5
    assert Band(55, 85).below_nyquist(125) is None


def test_window_covariance_and_segments_match_the_whole_signal():
    signal = np.random.default_rng(1).normal(0, 20, (4, 1000))
    signal[:, 0] = 0
    whole = sosfilt(BANDS[0].sections(250), signal[[0, 2, 3]])
    frontend = Frontend(250, window_steps=16, keep_steps=32)
    tapped = frontend.signal(Tap(BANDS[0], (0, 2, 3)))
    for step, block in enumerate(np.split(signal, np.arange(1, 64) * 250 // 16, axis=1)):
        frontend.push(block)
        if step in (15, 16, 21, 63):
            window = whole[:, tapped.samples - 250 : tapped.samples]
            np.testing.assert_allclose(tapped.window(), window, atol=1e-9)
            np.testing.assert_allclose(tapped.covariance(), window @ window.T / 250, atol=1e-9)
    np.testing.assert_allclose(tapped.segment(611, 907), whole[:, 611:907], atol=1e-9)
    assert tapped.segment(100, 900) is None
    assert tapped.segment(900, 1001) is None
