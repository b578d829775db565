"""Tell what kind of file a recording is, and read it or say how to convert it."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.files.formats import mne_files
from acquisition.files.formats.brainvision import read_brainvision
from acquisition.files.formats.contents import Contents
from acquisition.files.formats.edf import read_edf
from acquisition.files.formats.text_files import read_table, written_by
from acquisition.files.formats.text_tables import find_table
from acquisition.text import unreadable
from acquisition.xdf.format import MAGIC
from acquisition.xdf.reader import XDF_SUFFIX, XdfFile, read_xdf

FORMATS_READ = "XDF, EDF, BDF, GDF, FIF, BrainVision, EEGLAB, OpenBCI, BrainFlow or OpenViBE CSV"


def _mne(reader: str, **options: Any) -> Callable[[Path], Any]:
    def open_raw(path: Path) -> Any:
        import mne

        return getattr(mne.io, f"read_raw{reader}")(path, verbose="warning", **options)

    return open_raw


_THROUGH_MNE: dict[str, tuple[str, Callable[[Path], Any]]] = {
    ".gdf": ("GDF", mne_files.open_gdf),
    ".fif": ("FIF", mne_files.open_fif),
    ".fif.gz": ("FIF", mne_files.open_fif),
    ".set": ("an EEGLAB data set", mne_files.open_eeglab),
    ".cnt": ("Neuroscan CNT", _mne("_cnt")),
    ".nedf": ("Neuroelectrics NEDF", _mne("_nedf")),
    ".nxe": ("Nexstim eXimia", _mne("_eximia")),
    ".lay": ("Persyst", _mne("_persyst")),
    ".ns3": ("Blackrock NSx", _mne("_nsx")),
    ".sqd": ("KIT", _mne("_kit")),
    ".con": ("KIT", _mne("_kit")),
    ".ds": ("CTF", _mne("_ctf")),
}
# Other files have these suffixes too, so a recording must also start as its format does.
_BY_THEIR_START: dict[str, tuple[bytes, str, Callable[[Path], Any]]] = {
    ".dat": (rb"(BCI2000V|HeaderLen)=", "BCI2000", _mne("_bci2k", preload=True)),
    ".eeg": (rb"(EEG|QI|DAE)-\d", "Nihon Kohden", _mne("_nihon")),
    ".raw": (rb"\0\0\0[\2\4\6]", "EGI simple binary", _mne("_egi")),
}
_EDF_START = re.compile(rb"(0 {7}|\xffBIOSEMI).{160}\d\d\D\d\d\D", re.DOTALL)
_EDF_SUFFIXES, _HEADER_SUFFIXES = (".edf", ".bdf"), (".vhdr", ".ahdr")
_FOLDER_SUFFIXES = (".ds", ".mff", ".mefd")
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
# For each part of a recording that people pick, the files that stand for the whole.
_MAIN_SUFFIXES = {
    **dict.fromkeys((".eeg", ".vmrk", ".amrk"), _HEADER_SUFFIXES),
    ".dat": (*_HEADER_SUFFIXES, ".lay"),
    ".fdt": (".set",),
}
_WITH_PACKAGE = (
    "MNE reads this format only with the package {0}. Run `pip install {0}` where bcicoach is "
    "installed, or export the recording as EDF+ from the program that made it."
)
_PACKAGES = {
    ".mff": "mffpy",
    ".mefd": "pymef",
    **dict.fromkeys((".cdt", ".dap", ".rs3", ".cef", ".dpa"), "curryreader"),
}
_AS_RAW = "make an mne.io.RawArray of its signal, add the cues as annotations, and save that as FIF"
_CONVERSIONS = {
    ".mat": "MATLAB files have no common layout. If it holds the classes of trials, give it with "
    f"--labels. If it holds EEG, save it from EEGLAB as a .set, or {_AS_RAW}.",
    ".ov": "Convert it to GDF or CSV with OpenViBE's openvibe-convert.",
    ".easy": "Give the .nedf or .edf file that NIC writes beside it.",
    ".fdt": "It is half of an EEGLAB data set. Put its .set file beside it.",
    **dict.fromkeys((".eeg", ".vmrk"), "If it is from BrainVision, put its .vhdr file beside it."),
    **dict.fromkeys((".xls", ".xlsx", ".ods"), "Save it as CSV, with a first line of names."),
    **dict.fromkeys((".zip", ".7z", ".rar", ".tar", ".gz"), "Unpack it first."),
    **dict.fromkeys((".npy", ".npz", ".pkl", ".h5", ".hdf5", ".nwb"), f"In Python, {_AS_RAW}."),
}


def is_recording(path: Path) -> bool:
    """Whether a file met in a folder is a recording, and not a part of one or something else."""
    suffix = _suffix(path)
    known = (*_EDF_SUFFIXES, *_HEADER_SUFFIXES, *_FOLDER_SUFFIXES, *_THROUGH_MNE, ".cdt")
    if XDF_SUFFIX.search(path.name) or suffix in known:
        return True
    with suppress(OSError):
        if suffix in _BY_THEIR_START:
            return bool(re.match(_BY_THEIR_START[suffix][0], _start(path)))
        if suffix in _TEXT_SUFFIXES and (table := find_table(path)):
            return written_by(table) is not None
    return False


def recordings_in(folder: Path) -> set[Path]:
    """The recordings directly in a folder, each once, though some programs write two files."""
    found = {
        path
        for path in folder.iterdir()
        if not path.name.startswith(".")
        and (path.is_file() or path.is_symlink() or _suffix(path) in _FOLDER_SUFFIXES)
        and is_recording(path)
    }
    names = {path.name for path in found}
    has_openbci = any(name.startswith("OpenBCI-RAW") for name in names)
    return {
        path
        for path in found
        if not (has_openbci and path.name.startswith("BrainFlow-RAW"))
        and not (path.suffix == ".nedf" and f"{path.stem}.edf" in names)
        and not _continues_another(path.name, names)
    }


def _continues_another(name: str, names: set[str]) -> bool:
    """MNE splits a large FIF file, and reads the later parts with the first."""
    first = re.sub(
        r"(?<=_split-)\d+(?=_\w+\.fif$)", "01", re.sub(r"(?<=[_-](raw|eeg))-\d+(?=\.fif)", "", name)
    )
    return first != name and first in names


def main_file(path: Path) -> Path:
    """The file that stands for a recording of several files, since people pick any of them."""
    suffixes = _MAIN_SUFFIXES.get(_suffix(path), ())
    names = (path.with_suffix(it) for suffix in suffixes for it in (suffix, suffix.upper()))
    return next((name for name in names if name.is_file()), path)


def read_file(path: Path) -> XdfFile | Contents:
    """What a file holds, told by its first bytes where they say, and otherwise by its suffix."""
    suffix = _suffix(path)
    try:
        start = b"" if suffix in _FOLDER_SUFFIXES and path.is_dir() else _start(path)
        if start.startswith((b"version https://git-lfs", b"/annex/objects/", b"../")):
            raise InputError(
                f"{path} is only a pointer to a recording. Fetch it with `git lfs pull` or "
                "`datalad get`, or download the data set as an archive."
            )
        if start.startswith(MAGIC) or XDF_SUFFIX.search(path.name):
            return read_xdf(path)
        if _EDF_START.match(start) or suffix in _EDF_SUFFIXES:
            return read_edf(path)
        if suffix in _HEADER_SUFFIXES:
            return read_brainvision(path)
        if opener := _mne_opener(path, suffix, start):
            return mne_files.read_with_mne(path, *opener)
        if suffix not in _CONVERSIONS and (table := find_table(path)):
            return read_table(table)
    except OSError as error:
        raise unreadable(path, error) from error
    raise InputError(f"{path} is not a recording that bcicoach reads. {_conversion(suffix, start)}")


def _mne_opener(path: Path, suffix: str, start: bytes) -> tuple[str, Callable[[Path], Any]] | None:
    from importlib.util import find_spec

    is_ant = suffix == ".cnt" and start.startswith((b"RIFF", b"RF64"))
    if package := "antio" if is_ant else _PACKAGES.get(suffix):
        if not find_spec(package):
            raise InputError(f"{path} cannot be read here. {_WITH_PACKAGE.format(package)}")
        return suffix, _mne("_ant" if is_ant else "")
    if suffix in _BY_THEIR_START and re.match(_BY_THEIR_START[suffix][0], start):
        return _BY_THEIR_START[suffix][1:]
    if suffix == ".data" and path.with_suffix(".head").is_file():
        return "Nicolet", _mne("_nicolet", ch_type="eeg")
    return _THROUGH_MNE.get(suffix)


def _conversion(suffix: str, start: bytes) -> str:
    if not start:
        return "It is empty: check that it was copied or downloaded whole."
    if suffix in _TEXT_SUFFIXES:
        return (
            "A recording in text is a table of numbers with a row for each sample, under a line "
            "such as time,C3,Cz,C4,marker. Give a list of the trials' classes with --labels."
        )
    return _CONVERSIONS.get(suffix) or (
        f"It reads {FORMATS_READ} files. Export it as EDF+ from the program that made it, or "
        "open it in MNE-Python and save it as FIF."
    )


def _suffix(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)
