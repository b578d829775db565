"""Output that never replaces what is there, and leaves nothing half written."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from acquisition.errors import InputError
from acquisition.new_paths import try_writing_in


def check_new(path: Path) -> None:
    """Refuse now, before long work, a path that could not be written afterwards."""
    with _explained(path):
        if path.exists() or path.is_symlink():
            raise FileExistsError
        existing = next(folder for folder in path.absolute().parents if folder.exists())
        try_writing_in(existing)


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """A file that did not exist, open for writing. It is removed if the writing fails."""
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("xb")
        try:
            with file:
                yield file
        except BaseException:
            path.unlink(missing_ok=True)
            raise


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """A draft folder, which takes the name `path` once it is whole."""
    draft = path.with_name(f".{path.name}-{uuid.uuid4().hex[:8]}")
    with _explained(path):
        draft.mkdir(parents=True)
        try:
            yield draft
            check_new(path)
            draft.rename(path)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        raise InputError(
            f"{path} exists already, and is left as it is. Give another --out, or move it away."
        ) from None
    except OSError as error:
        is_denied = isinstance(error, PermissionError)
        remedy = "Check the folder's permissions" if is_denied else "Free some space"
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. {remedy}, or give another --out."
        ) from error
