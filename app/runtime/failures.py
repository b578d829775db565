"""Turning any exception into a sentence for the user."""

import traceback
from contextlib import suppress

from acquisition.folders import cache_folder
from analysis.errors import BAD_INPUT


def describe_failure(error: BaseException) -> str:
    """The sentence for an error. Unless it is bad input, its traceback is kept in a log."""
    if isinstance(error, BAD_INPUT):
        return str(error)
    message = f"bcicoach hit an error of its own ({type(error).__name__}: {error})."
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        log = cache_folder() / "errors.log"
        with log.open("a", encoding="utf-8", errors="replace") as file:
            traceback.print_exception(error, file=file)
        message += f" Please report it, with {log}."
    return message
