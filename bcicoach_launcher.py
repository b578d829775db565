"""Starts the `bcicoach` command, whatever else on Python's path has the name of one of our folders.

`analysis`, `processing` and the rest are names that a lab's own code often has too.
"""

import sys
from importlib.machinery import PathFinder
from pathlib import Path

FOLDERS = ("acquisition", "analysis", "app", "feedback", "processing", "protocols")
_ROOT = Path(__file__).resolve().parent


def main() -> None:
    """Run the command line."""
    # Worker processes are handed this order of the path too.
    sys.path.sort(key=_holds_a_namesake)
    from app.cli.main import main as run_command

    run_command()


def refuse_namesakes() -> None:
    """Raise ImportError, with the remedy, if Python would take other code for one of our folders.

    A program's path is its own, so `import bcicoach` does not reorder it.
    """
    for name in FOLDERS:
        if module := sys.modules.get(name):
            folders = getattr(module, "__path__", [name])
            origin = getattr(module, "__file__", None) or next(iter(folders), name)
        else:
            origin = _origin(name, sys.path)
        if origin and not _is_ours(origin):
            other = Path(origin.removesuffix("__init__.py")).absolute()
            raise ImportError(
                f"bcicoach has a package called '{name}', and {other} hides it. Rename that (to "
                f"my_{other.name}, say) or work in another folder, then restart Python. The "
                "`bcicoach` command works as it is.",
                name="bcicoach",
            )


def _holds_a_namesake(entry: str) -> bool:
    origins = (_origin(name, [entry]) for name in FOLDERS)
    return any(origin and not _is_ours(origin) for origin in origins)


def _origin(name: str, path: list[str]) -> str | None:
    """None for a folder with no `__init__.py`, which hides nothing."""
    spec = PathFinder.find_spec(name, path)
    return spec.origin if spec else None


def _is_ours(origin: str) -> bool:
    return Path(origin).parent.parent.resolve() == _ROOT and Path(origin).stem == "__init__"
