"""Which of an output folder's participants a typed ID means."""

from contextlib import suppress
from pathlib import Path

from acquisition.errors import InputError
from analysis.runs.participants import one_person, participant_key
from app.runtime.storage.assignments import read_assignments
from app.runtime.storage.paths import clean_id, participant_folder, participant_folders


def identify(out: Path, typed: str) -> tuple[str, str | None]:
    """The ID as `out` already spells it, and a notice if there is any other spelling.

    Where `out` holds several, each keeps the sessions and condition that it was given.
    """
    participant_folder(out, typed := clean_id(typed))
    stored = list(participant_folders(out, typed))
    with suppress(InputError, OSError):  # Enrolling says what is wrong with the list.
        stored += [it.participant for it in read_assignments(out)]
    key = participant_key(typed)
    spellings = [it for it in dict.fromkeys(stored) if participant_key(it) == key]
    participant = typed if typed in spellings or not spellings else spellings[0]
    if len(spellings) > 1:
        return participant, (
            f"{one_person(spellings)} This folder holds both, and reports join them. This "
            f"session goes on with the history and condition of '{participant}'."
        )
    if participant != typed:
        return participant, f"'{typed}' is taken as '{participant}', who is in this folder already."
    return participant, None
