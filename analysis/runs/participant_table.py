"""Finding a study's participants.tsv or .csv, and the row of each participant in it."""

import csv
import io
import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from acquisition.errors import InputError
from acquisition.text import listed, read_text
from analysis.runs.blinding import Blinding
from analysis.runs.catalogue import Catalogue
from analysis.runs.participant_measures import heading_words, is_missing, plain_words, read_measure
from analysis.runs.participants import participant_key
from analysis.runs.run_log import read_head

_SUFFIXES = (".tsv", ".csv", ".xlsx", ".xls", ".ods")
_SEPARATORS = "\t;,|"
_ID_HEADING = re.compile(
    r"(participant|subject|subj|sub|sujet|proband|vp)s?( ?(id|code|no|nr|number))?|p?id|code"
)
_GROUP_HEADING = re.compile(
    r"\b(conditions?|cond|groups?|grp|groupe|gruppe|arm|treatment|allocation|feedback)\b"
)
_FEEDBACK_WORDS = ("real", "sham", "yoked", "placebo")

_Row = tuple[int, list[str]]  # A line's number and its cells.


@dataclass(frozen=True, eq=False)
class ParticipantTable:
    """What the experimenter wrote down about each participant.

    `measures` has a row for each participant who was found, and a column of numbers or of
    categories for each measure. `notices` names all that was left out or had to be interpreted.
    """

    measures: pd.DataFrame = field(default_factory=pd.DataFrame)
    files: Sequence[Path] = ()
    notices: Sequence[str] = ()


def find_participant_table(catalogue: Catalogue, blinding: Blinding) -> ParticipantTable:
    """The table in the study's folder, or in each site's. A bad one gives notices, not an error."""
    people = defaultdict[Path, list[str]](list)
    notices: list[str] = []
    for name in catalogue.participants:
        files = (batch.files[0] for batch in catalogue.batches if batch.participant == name)
        if tables := next(filter(None, map(_tables_above, files)), None):
            people[tables[0]].append(name)
            notices += [f"{it.name} is passed over for {tables[0].name}." for it in tables[1:]]
    table = read_participant_table(people, _secrets(catalogue, blinding))
    return ParticipantTable(table.measures, table.files, [*dict.fromkeys(notices), *table.notices])


def read_participant_table(
    people: dict[Path, list[str]], secrets: Collection[str] = ()
) -> ParticipantTable:
    """The measures of the people who are listed under each file.

    `secrets` are the names of conditions that are to stay unknown. No column that may give them
    away is read, and no line is quoted.
    """
    cells, notices = [], list[str]()
    for path, names in people.items():
        remarks: list[str] = []
        try:
            cells.append(_cells(path, names, remarks))
        except InputError as error:
            reason = re.sub("“.*”(?=\\. Open)", "as it should", str(error)) if secrets else error
            remarks = [f"It is not used. {reason}"]
        notices += [f"{path if len(people) > 1 else path.name}: {remark}" for remark in remarks]
    table = pd.concat(cells).fillna("") if cells else pd.DataFrame()
    measures, where = {}, listed([*{path.name: None for path in people}])
    for heading, column in table.items():
        remarks = []
        if secrets and _may_reveal(str(heading), column, secrets):
            remarks.append("is withheld while the study is blind, as it may give the conditions.")
        elif (measure := read_measure(str(heading), column, remarks)) is not None:
            measures[heading] = measure
        notices += [f"{where}: The column {listed([repr(heading)])} {it}" for it in remarks]
    return ParticipantTable(pd.DataFrame(measures), [*people], notices)


def _tables_above(recording: Path) -> list[Path]:
    """The tables beside the recording's sub-ID folder, or else its own or the folder above."""
    named = [it.parent for it in recording.parents[:3] if it.name.startswith("sub-")]
    for folder in named[:1] or recording.parents[:2]:
        with suppress(OSError):
            names = {name.casefold(): name for name in sorted(os.listdir(folder))}  # noqa: PTH208
            wanted = (f"participants{suffix}" for suffix in _SUFFIXES)
            if found := [folder / names[name] for name in wanted if name in names]:
                return [it for it in found if it.suffix.casefold() in _SUFFIXES[:2]] or found[:1]
    return []


def _secrets(catalogue: Catalogue, blinding: Blinding) -> set[str]:
    blind = {name for name, disclosure in blinding.disclosures.items() if disclosure != "open"}
    heads = (read_head(batch.files[0]) for batch in catalogue.batches if batch.own and blind)
    studies = [head.study for head in heads if head and head.protocol in blind]
    return {condition.name for study in studies for condition in study.conditions}


def _may_reveal(heading: str, cells: pd.Series, secrets: Collection[str]) -> bool:
    words = "|".join(re.escape(plain_words(it) or it) for it in (*secrets, *_FEEDBACK_WORDS))
    texts = (heading_words(heading), *map(plain_words, (heading, *cells)))
    return bool(_GROUP_HEADING.search(texts[0])) or any(
        re.search(rf"\b({words})\b", text) for text in texts
    )


def _cells(path: Path, people: list[str], notices: list[str]) -> pd.DataFrame:
    """The text under each heading, by participant. Other people's rows have no name."""
    if path.suffix.casefold() not in _SUFFIXES[:2]:
        raise InputError("Save it as participants.csv (in Excel, as “CSV UTF-8”).")
    text, known = read_text(path), {_loose_key(name) for name in people}

    def ids(cells: Sequence[str]) -> int:
        return len(known.intersection(map(_loose_key, cells)))

    def fit(rows: list[_Row]) -> tuple[int, int]:
        split = [cells for _, cells in rows if len(cells) > 1]
        return ids([cell for cells in split for cell in cells]), len(split)

    readings = [_rows(text, separator) for separator in _SEPARATORS]
    rows = max(readings, key=fit)
    if rows and _is_id_heading(" ".join(rows[0][1])) and not fit(rows)[1]:
        return pd.DataFrame()  # A BIDS dataset may list its IDs and nothing else.
    headings, rows = _headed(rows, notices)
    columns = [[cells[place] for _, cells in rows] for place in range(len(headings))]
    # Row numbers, or scores, may look like IDs. So a heading that says so comes first.
    named = [n for n, it in enumerate(headings) if _is_id_heading(it) and ids(columns[n])]
    place = max(named or range(len(headings)), key=lambda n: (ids(columns[n]), bool(headings[n])))
    if not ids(columns[place]) or ids([headings[place]]):
        raise InputError(
            "It needs a row of headings, tabs, commas or semicolons between its columns, and a "
            f"column participant_id that holds {listed(people, 3)}."
        )
    owners = _owners(columns[place], people, notices)
    table = {}
    for number, (heading, column) in enumerate(zip(headings, columns, strict=True)):
        if number == place or _is_id_heading(heading) or all(map(is_missing, column)):
            continue
        if not heading or headings.count(heading) > 1:
            notices.append(f"Column {number + 1} is left out. Give it a heading of its own.")
        else:
            table[heading] = column
    return _once_each(pd.DataFrame(table, pd.Index(owners, dtype=object), dtype=object), notices)


def _rows(text: str, separator: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [" ".join(cell.split()) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} cannot be read ({error}). Correct it.") from error
    return [(number, cells) for number, cells in rows if any(cells)]


def _is_id_heading(heading: str) -> bool:
    return bool(_ID_HEADING.fullmatch(plain_words(heading)))


def _headed(rows: list[_Row], notices: list[str]) -> tuple[list[str], list[_Row]]:
    """The headings, below any title, and the rows whose cells surely stand under them."""
    wide = [n for n, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1]
    if not wide:
        raise InputError("It needs a column of IDs and at least one more, such as age.")
    usual = Counter(len(rows[n][1]) for n in wide).most_common(1)[0][0]
    named = [n for n in wide if any(map(_is_id_heading, rows[n][1]))]
    # A title such as "Participants, spring" also names the IDs, but has fewer cells.
    fullest = sorted(named, key=lambda n: -sum(map(bool, rows[n][1])))
    first = (fullest or [n for n in wide if len(rows[n][1]) >= usual])[0]
    headings, kept = rows[first][1], []
    for number, cells in rows[first + 1 :]:
        if cells == headings or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if any(cells[len(headings) :]) or len(cells) > max(usual, len(headings)):
            notices.append(
                f"Line {number} is left out: it has more cells than there are headings. Put "
                "quotation marks round a value that holds a comma."
            )
            continue
        if len(cells) < min(usual, len(headings)) and any(cells[1:]):
            notices.append(f"Line {number} is short, so its last columns are taken as missing.")
        kept.append((number, cells + [""] * (len(headings) - len(cells))))
    return headings, kept


def _key(name: str) -> str:
    return re.sub("^sub[-_]", "", participant_key(name))


def _loose_key(name: str) -> tuple[str, ...]:
    """An ID without punctuation, which BIDS drops, and leading zeros, which spreadsheets do."""
    return tuple(it.lstrip("0") for it in re.findall(r"[0-9]+|[^\W0-9_]+", _key(name))) or (name,)


def _owners(ids: list[str], people: list[str], notices: list[str]) -> list[str | None]:
    """Whose each row is. A loose spelling counts only where it can mean nobody else."""
    owners: dict[str, str] = {}
    loosely = []
    for key in (participant_key, _key, _loose_key):
        left = [name for name in people if name not in owners.values()]
        for name in left:
            found = {it for it in ids if it not in owners and key(it) == key(name)}
            if len({*map(_key, found)}) == 1 == sum(key(it) == key(name) for it in left):
                owners |= dict.fromkeys(found, name)
                loosely += [f"{min(found)} for {name}"] if key is _loose_key else []
    # A second row may spell the ID in another way, and must not go unseen.
    by_key = {_key(it): name for it, name in owners.items()}
    if loosely:
        notices.append(f"These IDs are spelt differently, and are taken: {listed(loosely)}.")
    if absent := [name for name in people if name not in owners.values()]:
        notices.append(f"There is no row for {listed(absent)}.")
    return [owners.get(it, by_key.get(_key(it))) for it in ids]


def _once_each(table: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    """Several rows of one person are joined. Where they disagree, neither is believed."""
    twice = table.index.duplicated() & table.index.notna()
    joined = table[~twice].copy()
    for name in dict.fromkeys(table.index[twice]):
        given = {h: {c for c in it if not is_missing(c)} for h, it in table.loc[[name]].items()}
        joined.loc[name] = [min(cells) if len(cells) == 1 else "" for cells in given.values()]
        if differing := [str(heading) for heading, cells in given.items() if len(cells) > 1]:
            notices.append(
                f"The rows of {name} differ in {listed(differing)}, which is taken as missing. "
                "Keep one row for each participant."
            )
    return joined
