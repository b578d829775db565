"""From what a user typed (a name, a list of labels or a file) to electrodes on the head."""

import difflib
import os
import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from acquisition.channels.labels import canonical_label, canonical_labels, label_key
from acquisition.errors import InputError
from acquisition.files.recording import read_recording
from acquisition.text import listed, printable, read_text
from analysis.head.alignment import fit_to_head
from analysis.head.electrodes import Electrodes, has_position, standard_electrodes
from analysis.head.tables import Listing, parse_listing, split_labels

_19 = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_32 = f"{_19} AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz"
# The paper lists no labels. These are the 10-20 system, BioSemi's 32, its 64 without Iz, and a
# block over the motor, parietal and occipital areas.
PAPER_MONTAGES = {
    "ranta19": _19,
    "ranta32": _32,
    "ranta63": f"{_32} Fpz AF7 AFz AF8 F5 F1 F2 F6 FT7 FC3 FCz FC4 FT8 C5 C1 C2 C6 TP7 CP3 CPz CP4 "
    "TP8 P9 P5 P1 P2 P6 P10 PO7 POz PO8",
    "motor32": "FC5 FC3 FC1 FCz FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6 CP5 CP3 CP1 CPz CP2 CP4 CP6 "
    "P3 P1 Pz P2 P4 PO3 POz PO4 O1 Oz O2",
}
_SHORT_NAMES = {"19": "ranta19", "10-20": "ranta19", "32": "ranta32", "63": "ranta63"}
_SHORT_NAMES |= {"32mi": "motor32"}
_RECORDING = re.compile(r"\.(xdfz?|edf|bdf|gdf|fif|vhdr|vmrk|eeg|set)(\.gz)?$", re.IGNORECASE)
_ANGULAR_FORMATS = {".loc", ".locs", ".eloc", ".bvef", ".csd", ".elp"}
_MOST_ELECTRODES = 1024


@dataclass(frozen=True, eq=False)
class Montage:
    """A named set of electrodes, with notices of what was left out in reading it."""

    name: str
    electrodes: Electrodes
    notices: tuple[str, ...] = ()


def montage_names() -> list[str]:
    """The names of the built-in montages: ours, then MNE's without its optode layouts."""
    theirs = [name for name in mne.channels.get_builtin_montages() if "artinis" not in name]
    return [*PAPER_MONTAGES, *theirs]


def load_montage(typed: str) -> Montage:
    """A named montage, a file of labels or positions, a recording, or labels such as 'C3,Cz'."""
    key = re.sub("^standard_", "colin27_", typed.strip().casefold())  # MNE's former names.
    names = {name.casefold(): name for name in montage_names()} | _SHORT_NAMES
    path = Path(os.path.expanduser(typed))  # noqa: PTH111 (Path's raises on an unknown user)
    if os.path.isfile(path):  # noqa: PTH113 (Path's raises on an overlong name)
        return _from_file(path)
    if key in names:
        return Montage(names[key], _named(names[key]))
    labels = split_labels(typed)
    if any(has_position(label) for label in canonical_labels(labels)) and "/" not in typed:
        return Montage(f"{len(labels)} labels", _from_labels(labels))
    close = difflib.get_close_matches(key[:80], names, 1, 0.75)
    raise InputError(
        f"'{printable(typed[:200])}' is not a file, a named montage or a list of 10-05 labels. "
        + (f"Did you mean {names[close[0]]}? " if close else "")
        + f"The names are {', '.join(montage_names())}."
    )


def montage_of_channels(name: str, labels: Sequence[str]) -> Montage:
    """A recording's channels. Those without a 10-05 label are left out, with a notice."""
    labels = canonical_labels(labels)
    placed = [label for label in labels if has_position(label)]
    if not placed:
        raise InputError(
            f"No channel has a 10-05 label ({listed(labels)}), and positions are not guessed. "
            "Give the cap's name, its labels or a file of its positions."
        )
    others = [label for label in labels if not has_position(label)]
    notices = (f"Left out for want of a position: {listed(others)}.",) if others else ()
    return Montage(name, _from_labels(placed), notices)


def _named(name: str) -> Electrodes:
    if name in PAPER_MONTAGES:
        return standard_electrodes(PAPER_MONTAGES[name].split())
    montage = mne.channels.make_standard_montage(name)
    if all(map(has_position, montage.ch_names)):
        return standard_electrodes(montage.ch_names)
    if name.startswith(("colin27", "mgh")):  # These are in MNI coordinates already.
        positions_m = montage.get_positions()["ch_pos"]
        return Electrodes(tuple(positions_m), np.array([*positions_m.values()]))
    listing = _listing_of(montage, on_sphere=False)
    return fit_to_head(dict(zip(listing.labels, listing.points or [], strict=True)))


def _from_labels(labels: Sequence[str]) -> Electrodes:
    names = canonical_labels(labels)
    if unknown := [label for label in labels if not has_position(canonical_label(label))]:
        raise InputError(
            f"No position is known for {listed([label[:40] or '(blank)' for label in unknown])}, "
            "and none is guessed. Use 10-05 labels such as C3, or give a file of positions."
        )
    _check_distinct(labels, label_key)
    return standard_electrodes(names)


def _check_distinct(labels: Sequence[str], key: Callable[[str], str]) -> None:
    if len(labels) > _MOST_ELECTRODES:
        raise InputError(f"There are {len(labels)} electrodes. Give at most {_MOST_ELECTRODES}.")
    counts = Counter(map(key, labels))
    if repeated := [label for label in labels if counts[key(label)] > 1]:
        raise InputError(f"An electrode is named more than once: {listed(repeated)}. Keep one.")


def _from_file(path: Path) -> Montage:
    content = read_recording(path).layout if _RECORDING.search(path.name) else read_text(path)
    try:
        if not isinstance(content, str):
            # A dead electrode is still part of the cap.
            dead = [channel.label for channel in content.dead]
            return montage_of_channels(path.name, [*content.labels, *dead])
        listing = _parse(content, path.suffix.lower())
        if listing.points is None:
            return Montage(path.name, _from_labels(listing.labels), tuple(listing.notices))
        _check_distinct(listing.labels, str.casefold)  # Templates list both T3 and T7.
        points = dict(zip(listing.labels, listing.points, strict=True))
        return Montage(path.name, fit_to_head(points, listing.on_sphere), tuple(listing.notices))
    except InputError as error:
        raise InputError(f"{printable(str(path))}: {error}") from None


def _parse(text: str, suffix: str) -> Listing:
    if suffix != ".elc" and suffix not in _ANGULAR_FORMATS:
        return parse_listing(text)
    # MNE gets a tidy copy, since its readers depend on the locale and on the line ends.
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)  # It only warns of a repeated label.
        copy = Path(folder) / f"montage{suffix}"
        tidy = re.sub(r"^<\?xml[^>]*>\s*", "", "\n".join(lines)) + "\n"
        copy.write_text(tidy, "ascii", "xmlcharrefreplace")
        try:
            montage = mne.channels.read_custom_montage(copy, verbose="warning")
        except Exception as error:  # On a damaged file MNE raises every kind.
            raise InputError(
                f"It cannot be read as {suffix} ({printable(str(error)[:200])}). Export it again, "
                "or give a table with the columns label, x, y and z."
            ) from error
    return _listing_of(montage, suffix in _ANGULAR_FORMATS)


def _listing_of(montage: Any, on_sphere: bool) -> Listing:
    found = montage.get_positions()
    marks = {name: found[name] for name in ("nasion", "lpa", "rpa") if found[name] is not None}
    points = found["ch_pos"] | marks
    # BrainVision gives a radius of zero to channels that are not on the scalp.
    placed = {n: point for n, point in points.items() if np.isfinite(point).all() and point.any()}
    unplaced = [name for name in points if name not in placed]
    notices = [f"Left out for want of a position: {listed(unplaced)}."] if unplaced else []
    return Listing(list(placed), list(placed.values()), on_sphere, notices)
