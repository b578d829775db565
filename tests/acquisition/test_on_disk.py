import mne
import numpy as np
import pytest

from acquisition.files.recording import read_recording
from acquisition.on_disk import SamplesOnDisk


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
