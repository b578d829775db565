"""An analysis that the data do not allow costs only its own part of the report."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

from numpy.linalg import LinAlgError

from analysis.errors import BAD_INPUT

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Missing:
    """In place of a result: why the data could not give it."""

    reason: str


def attempt(
    analyse: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
) -> _Result | Missing:
    """The result of an analysis, or the reason why these data allow none."""
    try:
        return analyse(*args, **kwargs)
    except BAD_INPUT as error:
        return Missing(str(error))
    except LinAlgError as error:
        return Missing(f"The signal is degenerate ({error}).")
