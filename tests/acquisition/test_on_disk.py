import gzip

import mne
import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.files.recording import read_recording
from acquisition.on_disk import SamplesOnDisk
from acquisition.xdf.writer import XdfWriter
from tests.acquisition.files import writers
from tests.acquisition.made_up import eeg_header, eeg_uv, even_stamps


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr("acquisition.on_disk.MOST_VALUES_IN_MEMORY", 1000)
    monkeypatch.setattr("acquisition.on_disk.PAGE_VALUES", 3001)


@pytest.mark.parametrize("name", ["eegmmidb/S002R04.edf", "odd/test_bdf_stim_channel.bdf"])
def test_a_file_left_on_the_disk_reads_as_one_in_memory(data, monkeypatch, name):
    in_memory = read_recording(data / name)
    monkeypatch.setattr("acquisition.on_disk.MOST_VALUES_IN_MEMORY", 0)
    monkeypatch.setattr("acquisition.on_disk.PAGE_VALUES", 9999 * 7)
    on_disk = read_recording(data / name)
    assert isinstance(on_disk.raw, SamplesOnDisk)
    assert (on_disk.layout, on_disk.markers) == (in_memory.layout, in_memory.markers)
    whole = mne.io.read_raw(data / name, verbose="error").get_data().T.astype(np.float32)
    for key in (np.s_[:], np.s_[1000:3300], np.s_[4990:], np.s_[7:7], np.s_[-5:]):
        np.testing.assert_array_equal(on_disk.raw[key, :3], whole[key, :3])
    np.testing.assert_array_equal(on_disk.raw[:, 2], whole[:, 2])
    np.testing.assert_array_equal(on_disk.microvolts(5, 2500), in_memory.microvolts(5, 2500))


@pytest.mark.parametrize("name", ["a.xdf", "a.xdf.gz", "a.csv"])
def test_xdf_that_reconnected_and_text_stay_on_the_disk(tmp_path, small_pages, name):
    signal, stamps = eeg_uv(seconds=20).astype(np.float32), even_stamps(250, 20)
    with XdfWriter(tmp_path / "a.xdf") as writer:
        for first, last in ((0, 1800), (1800, 5000)):
            stream = writer.add_stream(eeg_header())
            for part in np.array_split(np.arange(first, last), 37):
                writer.write_samples(stream, stamps[part] + first, signal[part])
    (tmp_path / "a.xdf.gz").write_bytes(gzip.compress(writer.path.read_bytes()))
    writers.named_table(tmp_path / "a.csv", writers.Take(signal, [], np.zeros(5000)))
    raw = read_recording(tmp_path / name).raw
    assert isinstance(raw, SamplesOnDisk)
    for key in (np.s_[:], np.s_[1799:1801], np.s_[4990:6000], np.s_[7:7], np.s_[333:4000, 2]):
        np.testing.assert_allclose(raw[key], signal[key], atol=1e-4)


def test_a_file_that_goes_while_it_is_in_use_is_named(tmp_path, small_pages):
    path = writers.xdf(tmp_path / "a.xdf", writers.Take(eeg_uv(seconds=20), []))
    recording = read_recording(path)
    path.unlink()
    with pytest.raises(InputError, match=r"a\.xdf does not exist"):
        recording.microvolts()
