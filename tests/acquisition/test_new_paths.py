import errno
import os
from pathlib import Path

import pytest

from acquisition.channels.profiles import DeviceProfile, remember_profile
from acquisition.errors import InputError
from acquisition.header import StreamHeader
from acquisition.new_paths import free_name, try_writing_in
from analysis.new_files import check_new
from app.runtime.storage.paths import check_writable


def test_a_free_name_counts_past_those_that_are_taken(tmp_path):
    for expected in ("a.b.html", "a.b-2.html", "a.b-3.html"):
        path = free_name(tmp_path / "a.b.html")
        assert path.name == expected
        path.touch()


def test_trying_a_folder_leaves_nothing_in_it(tmp_path):
    try_writing_in(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "check",
    [
        check_writable,
        lambda folder: check_new(folder / "a.html"),
        lambda _: remember_profile(StreamHeader("amp", "EEG", 2, 250.0), DeviceProfile()),
    ],
)
def test_a_folder_that_denies_access_is_tried_once(check, tmp_path, monkeypatch):
    """Windows says that such a folder is writable, so `tempfile` tries name after name."""
    tries = []

    def deny(path, *arguments, **options):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(errno.EACCES, "Access is denied", str(path))

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Access is denied"):
        patch.setattr(Path, "open", deny)
        patch.setattr(os, "open", deny)
        check(tmp_path)
