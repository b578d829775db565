"""Tell what kind of file a recording is, and read it or say how to convert it."""

import re
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.files.formats import bci2000, mne_files
from acquisition.files.formats.brainvision import read_brainvision
from acquisition.files.formats.contents import Contents
from acquisition.files.formats.edf import read_edf
from acquisition.files.formats.neuroscan import read_neuroscan
from acquisition.files.formats.persyst import read_persyst
from acquisition.files.formats.text_files import read_table, written_by
from acquisition.files.formats.text_tables import find_table
from acquisition.text import unreadable
from acquisition.xdf.format import MAGIC
from acquisition.xdf.reader import XDF_SUFFIX, XdfFile, read_xdf

FORMATS_READ = (
    "XDF, EDF, BDF, GDF, FIF, BrainVision, EEGLAB, BCI2000, Neuroscan, OpenBCI, BrainFlow or "
    "OpenViBE CSV"
)


Reader = Callable[[Path], Contents]


def _through_mne(kind: str, opener: str | Callable[[Path], Any], **options: Any) -> Reader:
    """`opener` gives a Raw, or is the end of the name of MNE's function that does."""

    def open_raw(path: Path) -> Any:
        import mne

        if callable(opener):
            return opener(path)
        return getattr(mne.io, f"read_raw_{opener}")(path, verbose="warning", **options)

    return lambda path: mne_files.read_with_mne(path, kind, open_raw)


def _with_package(package: str, kind: str, opener: str) -> Reader:
    def read(path: Path) -> Contents:
        if not find_spec(package):
            raise InputError(
                f"{path} cannot be read here. MNE reads {kind} only with the package {package}. "
                f"Run `pip install {package}` where bcicoach is installed, or export the recording "
                "as EDF+ from the program that made it."
            )
        return _through_mne(kind, opener)(path)

    return read


_read_curry = _with_package("curryreader", "Curry", "curry")
_BY_SUFFIX: dict[str, Reader] = {
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    **dict.fromkeys((".vhdr", ".ahdr"), read_brainvision),
    **dict.fromkeys((".fif", ".fif.gz"), _through_mne("FIF", mne_files.open_fif)),
    **dict.fromkeys((".sqd", ".con"), _through_mne("KIT", "kit")),
    ".gdf": _through_mne("GDF", mne_files.open_gdf),
    ".set": _through_mne("an EEGLAB data set", mne_files.open_eeglab),
    ".cnt": read_neuroscan,
    ".lay": read_persyst,
    ".nedf": _through_mne("Neuroelectrics NEDF", "nedf"),
    ".nxe": _through_mne("Nexstim eXimia", "eximia"),
    ".ns3": _through_mne("Blackrock NSx", "nsx"),
    ".ds": _through_mne("CTF", "ctf"),
    ".cdt": _read_curry,
    ".mff": _with_package("mffpy", "EGI's MFF", "egi"),
    ".mefd": _with_package("pymef", "MEF", "mef"),
}
# Other files have these suffixes too, so a recording is known by how it starts,
_BY_START: dict[str, tuple[bytes, Reader]] = {
    ".dat": (bci2000.START, bci2000.read_bci2000),
    ".cnt": (rb"RIFF|RF64", _with_package("antio", "ANT's CNT", "ant")),
    ".eeg": (rb"(EEG|QI|DAE)-\d", _through_mne("Nihon Kohden", "nihon")),
    ".raw": (rb"\0\0\0[\2\4\6]", _through_mne("EGI simple binary", "egi")),
}
# or else by the header beside it.
_BY_HEADER: dict[str, tuple[str, Reader]] = {
    ".dat": (".dap", _read_curry),
    ".data": (".head", _through_mne("Nicolet", "nicolet", ch_type="eeg")),
}
_EDF_START = re.compile(rb"(0 {7}|\xffBIOSEMI).{160}\d\d\D\d\d\D", re.DOTALL)
_HEADER_SUFFIXES = (".vhdr", ".ahdr")
_FOLDER_SUFFIXES = (".ds", ".mff", ".mefd")
_CURRY_PARTS = (".dap", ".rs3", ".cef", ".ceo", ".dpa", ".dpo")
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
# For each part of a recording that people pick, the files that stand for the whole.
_MAIN_SUFFIXES = {
    **dict.fromkeys((".eeg", ".vmrk", ".amrk"), _HEADER_SUFFIXES),
    ".dat": (*_HEADER_SUFFIXES, ".lay"),
    ".fdt": (".set",),
    **dict.fromkeys(_CURRY_PARTS, (".cdt", ".dat")),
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
    if XDF_SUFFIX.search(path.name) or suffix in _BY_SUFFIX:
        return True
    with suppress(OSError):
        if _by_start(path) or _by_header(path):
            return True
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
    with suppress(OSError):
        if _by_start(path):
            return path
    stem = path.with_suffix("") if path.stem.lower().endswith(".cdt") else path  # As in a.cdt.dpa.
    return _beside(stem, _MAIN_SUFFIXES.get(_suffix(path), ())) or path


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
        if _EDF_START.match(start):
            return read_edf(path)
        if read := _by_start(path) or _by_header(path) or _BY_SUFFIX.get(suffix):
            return read(path)
        if suffix not in _CONVERSIONS and (table := find_table(path)):
            return read_table(table)
    except OSError as error:
        raise unreadable(path, error) from error
    raise InputError(f"{path} is not a recording that bcicoach reads. {_conversion(suffix, start)}")


def _by_start(path: Path) -> Reader | None:
    pattern, read = _BY_START.get(_suffix(path), (b"", None))
    return read if read and re.match(pattern, _start(path)) else None


def _by_header(path: Path) -> Reader | None:
    suffix, read = _BY_HEADER.get(_suffix(path), ("", None))
    return read if read and _beside(path, (suffix,)) else None


def _beside(path: Path, suffixes: tuple[str, ...]) -> Path | None:
    names = (path.with_suffix(it) for suffix in suffixes for it in (suffix, suffix.upper()))
    return next((name for name in names if name.is_file()), None)


def _conversion(suffix: str, start: bytes) -> str:
    if not start:
        return "It is empty: check that it was copied or downloaded whole."
    if suffix in (".dat", *_CURRY_PARTS):
        return (
            "It does not start as BCI2000's files do. Put the rest of the recording beside it: "
            "Curry's .dat, .dap and .rs3 (or .cdt), Persyst's .lay, or BrainVision's .vhdr."
        )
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
