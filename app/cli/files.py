"""The commands that read recordings: `evaluate`, `inspect` and `recover`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli import options
from app.cli.output import number, print_json, print_table, progress_bar, remark, say, share

MARKERS_SHOWN = 30
File = Annotated[Path, typer.Argument(help="A recording.")]


@options.with_reading
def evaluate(
    files: options.Files,
    shuffle: Annotated[
        int | None, typer.Option(min=0, metavar="SEED", help="Shuffle the labels, as a control.")
    ] = None,
    as_json: options.Json = False,
    **reading: Any,
) -> None:
    """Accuracy and skill metrics. The first file calibrates; a single file is split."""
    from analysis.runs import evaluation

    with progress_bar() as progress:
        document = evaluation.evaluate(
            files, shuffle_seed=shuffle, progress=progress, **reading
        ).to_json()
    for notice in document["notices"]:
        remark(notice)
    for run in document["runs"]:
        for notice in run["notices"]:
            remark(f"{Path(run['file']).name}: {notice}")
    if as_json:
        print_json(document)
    else:
        _print_evaluation(document)


def _marked_name(run: dict[str, Any]) -> str:
    marks = [mark for mark in ("simulated", "stopped", "discarded", "repeated") if run[mark]]
    marks += ["MUSCLES OR EYES"] if run["confounded"] else []
    marks += ["TRAINED ON"] if run["trained_on_trials"] else []
    return Path(run["file"]).name + (f" ({', '.join(marks)})" if marks else "")


def _print_evaluation(document: dict[str, Any]) -> None:
    def by_class(values: dict[str, float | None]) -> str:
        return " ".join(map(number, values.values()))

    say(f"{document['protocol']}, {document['decoder']}; classes {', '.join(document['classes'])}")
    runs = document["runs"]
    names = [_marked_name(run) for run in runs]
    print_table(
        ("File", "Kind", "Trials", "Void", "By window", "By trial", "Cross-validated"),
        (
            (
                *(name, run["kind"], run["trials"], run["voided_trials"]),
                *(share(run[f"{key}_accuracy"]) for key in ("window", "trial", "rwcv")),
            )
            for name, run in zip(names, runs, strict=True)
        ),
    )
    print_table(
        ("File", "classDis", "restDis", "classStab", "Coach's p", "Advice"),
        (
            (
                name,
                number(run["class_dis"]),
                by_class(run["rest_dis"]),
                by_class(run["class_stab"]),
                number(run["class_dis_p"]),
                _advice_words(run["advice"]),
            )
            for name, run in zip(names, runs, strict=True)
        ),
    )
    if document["confounded"]:
        say("MUSCLES OR EYES: that accuracy, and any ranking below, may not come from the brain.")
    say("Raw metrics fall as trials are added. The p-value tests recent trials against chance.")
    steps = [(name, run["next_step"]) for name, run in zip(names, runs, strict=True)]
    for name, step in steps:
        if step and (step["kind"] != "continue" or step is steps[-1][1]):
            say(f"After {name}: {' '.join([step['kind'], *step['classes']])}. {step['reason']}")
    if ranking := document["pair_ranking"]:
        _print_ranking(ranking)


def _print_ranking(ranking: dict[str, Any]) -> None:
    print_table(
        ("Pair", "Trials", "Accuracy", "95% interval", "Corrected p", "Beats chance"),
        (
            (
                *(" against ".join(pair["tasks"]), pair["trials"], share(pair["accuracy"])),
                f"{pair['low']:.0%} to {pair['high']:.0%}",
                number(pair["p"]),
                "yes" if pair["beats_chance"] else "no",
            )
            for pair in ranking["pairs"]
        ),
    )
    winner = ranking["winner"]
    verdict = f"The best pair is {' against '.join(winner)}" if winner else "No pair beats chance"
    if kept := ranking["kept"]:
        verdict = f"No pair is clearly better than the usual one, {' against '.join(kept)}"
    say(f"{verdict}. The figures allow for picking the best of {len(ranking['pairs'])}.")


def inspect(
    file: File,
    stream: options.FileStream = None,
    profile: options.Profile = None,
    markers: options.Markers = None,
    as_json: options.Json = False,
) -> None:
    """List a recording's streams and markers, and anything odd about it."""
    from acquisition.channels.profiles import load_profile
    from acquisition.files.inspection import inspect_file

    device = load_profile(profile) if profile else None
    document = inspect_file(file, stream=stream, profile=device, markers=markers)
    if as_json:
        print_json(document)
        return
    print_table(
        ("Stream", "Type", "Channels", "Samples", "Rate (Hz)"),
        (
            (s["name"], s["type"], s["channels"], s["samples"], f"{s['rate']:g}")
            for s in document["streams"]
        ),
    )
    if eeg := document["eeg"]:
        simulated = "Simulated " if eeg["simulated"] else ""
        say(f"{simulated}EEG: {eeg['duration_s']:.1f} s of {', '.join(eeg['labels'])}")
        if eeg["bad_spans"] or eeg["rejected_trials"]:
            say(
                f"The file marks {len(eeg['bad_spans'])} span(s) as bad, and "
                f"{eeg['rejected_trials']} trial(s) as rejected."
            )
    _print_markers(document["marker_sources"])
    for notice in document["notices"]:
        say(f"Note: {notice}")


def _print_markers(sources: list[dict[str, Any]]) -> None:
    rows = [
        (text[:80], count, source["name"] + ("" if source["declared"] else " (?)"))
        for source in sources
        for text, count in list(source["markers"].items())[:MARKERS_SHOWN]
    ]
    if rows:
        print_table(("Marker", "Count", "Source"), rows)
    if rarer := sum(len(source["markers"]) for source in sources) - len(rows):
        say(f"{rarer} rarer markers are listed by --json.")
    if any(source["markers"] and not source["declared"] for source in sources):
        say("A source with (?) is used only if the others lack the cues, or --markers names it.")
    for source in sources:
        if not source["markers"]:
            say(f"The source '{source['name']}' holds no markers.")


def recover(
    file: File,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The copy's name.")] = None,
    show_own: Annotated[
        bool,
        typer.Option(
            "--show-own/--hide-own",
            help="Keep all of a run's streams, or only its signal and markers, for a viewer.",
        ),
    ] = True,
) -> None:
    """Write a clean copy of a damaged XDF file. The original is left as it is."""
    from acquisition.files.markers.streams import OWN_TYPE
    from acquisition.xdf.reader import recover as recover_file

    recovery = recover_file(file, out, lambda header: header.type == OWN_TYPE and not show_own)
    for notice in recovery.notices:
        remark(notice)
    say(f"Wrote {recovery.path}. {recovery.lost_bytes} bytes could not be used.")


def _advice_words(advice: dict[str, Any]) -> str:
    words = " ".join((advice["kind"].replace("_", " "), *advice["classes"]))
    return f"{words}; {_advice_words(advice['tip'])}" if advice.get("tip") else words
