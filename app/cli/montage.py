"""`bcicoach montage`: which regions of the brain a set of electrodes can tell apart."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from acquisition.errors import InputError
from acquisition.new_paths import free_name
from acquisition.text import printable
from app.cli import options
from app.cli.output import print_json, remark

if TYPE_CHECKING:
    from analysis.head.resolution import Resolution


def montage(
    montages: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME|FILE|LABELS...",
            help="A name (ranta19, ranta32, ranta63, motor32, or one of MNE's such as biosemi64), "
            "a file of labels or positions, a recording, or labels such as 'C3,Cz,C4,Pz'. "
            "Several are compared side by side.",
        ),
    ],
    as_json: options.Json = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the pictures and reduced lead fields here."),
    ] = None,
    spacing_mm: Annotated[
        float, typer.Option("--spacing", metavar="MM", help="Of the source grid, from 6 to 20.")
    ] = 7.0,
) -> None:
    """Show which regions of the brain a montage can tell apart."""
    from analysis.head.montages import load_montage
    from analysis.head.resolution import check_resolvable, resolve

    loaded = [load_montage(typed) for typed in _joined_labels(montages)]
    for each in loaded:
        check_resolvable(each, spacing_mm)
    if out is not None:
        _make_folder(out)
    resolutions = []
    for number, each in enumerate(loaded, 1):
        name = printable(each.name)
        remark(f"[{number}/{len(loaded)}] Resolving {name}, which is slow only the first time...")
        for notice in each.notices:
            remark(f"{name}: {notice}")
        resolutions.append(resolve(each, spacing_mm))
    files = [] if out is None else _save(resolutions, out)
    summaries = _summaries(resolutions)
    if as_json:
        several = {"version": summaries[0]["version"], "montages": summaries}
        document = summaries[0] if len(summaries) == 1 else several
        print_json(document | {"files": [str(path) for path in files]})
    else:
        _print_table(summaries)
        if out is None:
            remark("Add --out DIR for the pictures and the reduced lead field.")


def _joined_labels(arguments: list[str]) -> list[str]:
    """`C3 Cz C4` and `C3, Cz, C4`, typed without quotes, are one montage."""
    from acquisition.channels.labels import canonical_label
    from analysis.head.electrodes import has_position

    single = [has_position(canonical_label(word.strip(",; "))) for word in arguments]
    return [",".join(arguments)] if 2 * sum(single) > len(arguments) else arguments


def _summaries(resolutions: Sequence["Resolution"]) -> list[dict[str, Any]]:
    summaries = [resolution.summary() for resolution in resolutions]
    if len(resolutions) > 1:
        for summary, resolution in zip(summaries, resolutions, strict=True):
            summary["regions_within_mm_of_each"] = [
                resolution.regions_near(other.electrodes_mm) for other in resolutions
            ]
    return summaries


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(out, error) from error


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{printable(str(path))} cannot be written ({error.strerror}). Give another --out."
    )


def _save(resolutions: Sequence["Resolution"], out: Path) -> list[Path]:
    from analysis.head.figures import comparison_figure, resolution_figure

    files = []
    for resolution in resolutions:
        stem = re.sub(r"[^\w-]+", "-", resolution.montage.name)[:50].strip("-") or "montage"
        picture = partial(resolution_figure(resolution).savefig, format="png")
        files.append(_write_new(out / f"{stem}-regions.png", picture))
        files.append(_write_new(out / f"{stem}-leadfield.npz", resolution.save))
    if len(resolutions) > 1:
        picture = partial(comparison_figure(resolutions).savefig, format="png")
        files.append(_write_new(out / "comparison.png", picture))
    return files


def _write_new(path: Path, write: Callable[[BinaryIO], None]) -> Path:
    path = free_name(path)
    try:
        with path.open("xb") as file:
            write(file)
    except OSError as error:
        raise _unwritable(path, error) from error
    remark(f"Saved {printable(str(path))}")
    return path


def _figures(summary: dict[str, Any], names: list[str]) -> dict[str, Any]:
    """One montage's column of the table."""
    column = {key.capitalize(): summary[key] for key in ("electrodes", "sources", "regions")}
    column |= {f"  of {span} cm³": n for span, n in summary["regions_by_volume_cm3"].items()}
    column |= {f"  within {mm} mm": n for mm, n in summary["regions_within_mm"].items()}
    for number, near in enumerate(summary.get("regions_within_mm_of_each", [])):
        column[f"  within 30 mm of {number + 1}: {names[number]}"] = near["30"]
    column["Largest region (cm³)"] = summary["largest_volume_cm3"]
    column["Median region (cm³)"] = summary["median_volume_cm3"]
    by_depth = summary["median_volume_cm3_by_depth_mm"]
    return column | {f"  at a depth of {span} mm": cm3 for span, cm3 in by_depth.items()}


def _print_table(summaries: list[dict[str, Any]]) -> None:
    from rich.console import Console
    from rich.table import Table

    names = [printable(summary["name"]) for summary in summaries]
    columns = [_figures(summary, names) for summary in summaries]
    table = Table("", box=None)
    for name in names:
        table.add_column(name, justify="right", overflow="fold")
    for row in columns[0]:
        table.add_row(row, *(_cell(column[row]) for column in columns))
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(table)
    console.print("\nDepth and nearness are distances to the nearest electrode.")
    if len(summaries) == 1:
        console.print(" ".join(summaries[0]["trust"]))
    else:
        console.print("Counts within about 5% of one another show no real difference.")


def _cell(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}" if isinstance(value, float) else str(value)
