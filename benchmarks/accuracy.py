"""Window accuracy of the decoders on public recordings: python -m benchmarks.accuracy

Each sequence calibrates on its first file and is scored on the others, by `bcicoach evaluate`.
"""

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from scipy.io import loadmat

from analysis.protocol_files import load_protocol
from analysis.runs.evaluation import evaluate
from benchmarks.planted_faults import CuedEeg
from benchmarks.recordings import DATA, PEOPLE, Files, openbci, physionet


@dataclass(frozen=True)
class Method:
    """A column of the table: a protocol and its decoder's settings."""

    title: str
    protocol: str
    decoder_settings: dict[str, Any]


ACCURACY_SET = (
    *(physionet(person, *runs) for person in (1, 2, 3) for runs in ((4, 8, 12), (3, 7, 11))),
    openbci("rec03", "rec04", "rec05"),
    openbci("rec06", "rec07", "rec08"),
)
OTHER_SEQUENCES = (
    *(physionet(person, *runs) for person in (1, 2, 3) for runs in ((12, 8, 4), (11, 7, 3))),
    openbci("rec05", "rec04", "rec03"),
    openbci("rec08", "rec07", "rec06"),
    Files(
        "OpenBCI, one file split",
        ("odd/openbci_mi_duplicate_marker_stream.xdf",),
        "1=idle,2=left,3=right",
        "0.5:5",
    ),
    Files("OpenViBE rec1 rec2", ("openvibe/rec1.edf", "openvibe/rec2.edf"), None, "0.5:5"),
)

LOTTE = Method("csp-lda, lotte2017", "lotte2017", {})
CSP_LDA = Method("csp-lda", "coach", {"name": "csp-lda"})
ADAPTIVE = Method("adaptive", "coach", {})
METHODS = (
    LOTTE,
    CSP_LDA,
    Method("mdm", "coach", {"name": "mdm"}),
    Method("tangent", "coach", {"name": "tangent"}),
    Method("adaptive, no recentring", "coach", {"recentre": False}),
    Method("adaptive, no refit", "coach", {"refit_every": 0, "refit_when_stale": False}),
    ADAPTIVE,
)


def graz(person: int, folder: Path) -> Files:
    """Sessions 3 to 5 of one person in BCI Competition IV set 2b, written as files in `folder`.

    We have only the 4 s from each cue, so each is padded with its mirror image to 8 s.
    """
    paths = []
    for source in sorted((DATA / "graz2b").glob(f"B{person:02}*.mat")):
        content = loadmat(source)
        trials = np.pad(content["data"].T, ((0, 0), (0, 0), (750, 250)), "symmetric")
        names = ["left" if label == 1 else "right" for label in content["label"].ravel()]
        cues = tuple((750 + 2000 * number, name) for number, name in enumerate(names))
        run = CuedEeg(np.hstack(trials), 250.0, ("C3", "Cz", "C4"), cues, 4.0)
        paths.append(str(run.save(folder / f"{source.stem}_raw.fif")))
    return Files(f"B{person:02}", tuple(paths), "left=left,right=right", "0.5:4", days=(1, 2, 3))


def window_accuracy(
    folder: Path, files: Files, method: Method, shuffle_seed: int | None = None
) -> float:
    """A method's share of windows classified right, as the mean over the scored runs."""
    protocol = load_protocol(Path(method.protocol))
    decoding = protocol.decoder.model_copy(update=method.decoder_settings)
    evaluation = evaluate(
        [folder / path for path in files.paths],
        protocol=protocol.model_copy(update={"decoder": decoding}),
        events=files.events,
        imagery=files.imagery,
        days=files.days,
        shuffle_seed=shuffle_seed,
    )
    accuracies = [run.outcome.window_accuracy for run in evaluation.runs]
    return fmean(accuracy for accuracy in accuracies if accuracy is not None)


def chance(files: Files) -> float:
    """The accuracy of guessing.

    Recordings without an event map are OpenViBE's, with four classes.
    """
    return 1 / (len(files.events.split(",")) if files.events else 4)


def print_table(
    sequences: Sequence[Files], methods: Sequence[Method], shuffle: bool = True
) -> None:
    """Print each method's accuracy on each sequence, as Markdown."""

    def print_row(title: str, values: Sequence[float]) -> None:
        print(f"| {title} | {' | '.join(f'{value:.3f}' for value in values)} |", flush=True)

    print(f"| Files, calibration first | {' | '.join(method.title for method in methods)} |")
    print("|---" * (len(methods) + 1) + "|")
    rows = []
    for files in sequences:
        rows.append([window_accuracy(DATA, files, method) for method in methods])
        print_row(files.title, rows[-1])
    print_row("**Mean**", [fmean(column) for column in zip(*rows, strict=True)])
    if not shuffle:
        return
    shuffled = [
        fmean(window_accuracy(DATA, files, method, seed) for seed, files in enumerate(sequences))
        for method in methods
    ]
    print_row(f"Shuffled labels (chance {fmean(map(chance, sequences)):.3f})", shuffled)


def main() -> None:
    """Print the table that the arguments choose."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="every decoder and adaptation")
    parser.add_argument("--others", action="store_true", help="other run orders and recordings")
    parser.add_argument("--people", action="store_true", help="those not used in the design")
    options = parser.parse_args()
    if not DATA.is_dir():
        parser.error(f"no recordings at {DATA}; set BCICOACH_DATA to their folder")
    if options.people:
        with tempfile.TemporaryDirectory() as folder:
            people = [*PEOPLE.values(), *(graz(person, Path(folder)) for person in (1, 3, 6, 8))]
            print_table(people, (CSP_LDA, ADAPTIVE), shuffle=False)
        return
    sequences = OTHER_SEQUENCES if options.others else ACCURACY_SET
    print_table(sequences, METHODS if options.all else (LOTTE, CSP_LDA, ADAPTIVE))


if __name__ == "__main__":
    main()
