"""A row of the benchmark's table."""

from typing import NamedTuple

SIZES = ((30, 512), (64, 1000), (128, 2048))


class Result(NamedTuple):
    """A measured figure and its target. One without a target is there for comparison."""

    what: str
    measured: str
    target: str = ""
    met: bool = True

    def __str__(self) -> str:
        verdict = "" if not self.target else "met" if self.met else "**missed**"
        return f"| {self.what} | {self.measured} | {self.target} | {verdict} |"
