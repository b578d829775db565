"""Reading in pages gives what reading the whole file gives, whatever the size of the pages."""

from functools import partial

import mne
import numpy as np
import pytest

from acquisition.files.recording import read_recording
from acquisition.on_disk import SamplesOnDisk
from tests.acquisition.files import writers
from tests.acquisition.files.writers import Take, pulses
from tests.acquisition.made_up import eeg_uv

CUES = [(100, 1), (495, 2), (700, 1)]
SIGNAL = eeg_uv(seconds=4)
EVENTS, LINED = Take(SIGNAL, CUES), Take(SIGNAL, CUES, pulses(1000, CUES, 30))
SLOW_EOG = [("EOG", SIGNAL[::5, 0], 50, {"physical_dimension": "uV"})]


def brainvision_by_channel(path, take):
    writers.through_mne(path, take)
    path.write_bytes(path.read_bytes().replace(b"=MULTIPLEXED", b"=VECTORIZED"))
    data = path.with_suffix(".eeg")
    data.write_bytes(np.fromfile(data, "<f4").reshape(1000, -1).T.tobytes())


def table_with_held_words(path, take):
    writers.named_table(path, take)
    path.write_text(path.read_text().replace(",2.0000\n", ",right\n"))


FILES = {
    "a_raw.fif": (writers.through_mne, LINED),
    "a_raw.fif.gz": (writers.through_mne, EVENTS),
    "a.edf": (writers.edf, LINED),
    "slow.edf": (partial(writers.edf, others=SLOW_EOG), EVENTS),
    "slow.bdf": (partial(writers.edf, others=SLOW_EOG), LINED),
    "a.gdf": (writers.gdf, EVENTS),
    "a.vhdr": (writers.through_mne, EVENTS),
    "vectorized.vhdr": (brainvision_by_channel, EVENTS),
    "two.set": (writers.eeglab, LINED),
    "one.set": (partial(writers.eeglab, one_file=True), EVENTS),
    "a.dat": (writers.bci2000, EVENTS),
    "a.cnt": (writers.neuroscan, EVENTS),
    "blocks.cnt": (partial(writers.neuroscan, dtype="<i4", block=40), EVENTS),
    "a.lay": (writers.persyst, EVENTS),
    "a.data": (writers.nicolet, EVENTS),
    "a.nedf": (writers.nedf, Take(SIGNAL[:998], CUES, LINED.line[:998])),
    "a.eeg": (writers.nihon_kohden, EVENTS),
    "a.ns3": (writers.blackrock, EVENTS),
    "a.raw": (writers.egi, EVENTS),
    "a.nxe": (writers.eximia, EVENTS),
    "a.xdf": (writers.xdf, LINED),
    "openbci.txt": (writers.openbci, LINED),
    "brainflow.csv": (writers.brainflow, LINED),
    "openvibe.csv": (writers.openvibe, EVENTS),
    "words.csv": (table_with_held_words, LINED),
}


def in_pages(monkeypatch, source, samples):
    monkeypatch.setattr("acquisition.on_disk.MOST_VALUES_IN_MEMORY", 0)
    monkeypatch.setattr("acquisition.on_disk.PAGE_VALUES", samples)
    return read_recording(source)


@pytest.mark.parametrize("name", FILES)
def test_pages_of_any_size(tmp_path, monkeypatch, name):
    write, take = FILES[name]
    write(path := tmp_path / name, take)
    whole = read_recording(path)
    rng = np.random.default_rng(list(FILES).index(name))
    # Pages that end at a pause, start after one, leave a single sample over, and fall anywhere.
    for samples in (500, 260, 333, rng.integers(100, 300)):
        paged = in_pages(monkeypatch, path, int(samples) * whole.raw.shape[1])
        assert isinstance(paged.raw, SamplesOnDisk)
        for part in ("layout", "sources", "gaps", "notices"):
            assert getattr(paged, part) == getattr(whole, part)
        for key in (np.s_[:], slice(*sorted(rng.integers(0, 1000, 2)))):
            np.testing.assert_array_equal(paged.raw[key], whole.raw[key])


def test_a_raw_that_is_stored_in_blocks_and_not_loaded(tmp_path, monkeypatch):
    writers.neuroscan(tmp_path / "a.cnt", EVENTS, block=40)
    paged = in_pages(monkeypatch, mne.io.read_raw_cnt(tmp_path / "a.cnt", verbose="error"), 8 * 333)
    np.testing.assert_allclose(paged.microvolts(), SIGNAL.T, atol=0.01)


def test_a_slow_channel_is_as_mne_loads_it(tmp_path, monkeypatch):
    writers.edf(path := tmp_path / "a.edf", EVENTS, SLOW_EOG)
    loaded = mne.io.read_raw_edf(path, preload=True, verbose="error").get_data().T
    np.testing.assert_allclose(in_pages(monkeypatch, path, 9 * 333).raw[:], loaded, atol=1e-10)
