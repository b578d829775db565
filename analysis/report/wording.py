"""Numbers and lists as a report prints them. What was not measured is a dash."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from processing.evidence import Corrected

DASH = "–"
ALPHA = 0.05


def percent(value: Any, decimals: int = 1) -> str:
    """A share of 1 as a percentage."""
    return DASH if pd.isna(value) else f"{value:.{decimals}%}"


def number(value: Any, decimals: int = 2) -> str:
    """A number with a true minus sign, and never −0."""
    return DASH if pd.isna(value) else f"{value:z.{decimals}f}".replace("-", "−")


def p_value(p: Any) -> str:
    """A p-value for a table's cell."""
    return DASH if pd.isna(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def p_is(p: float) -> str:
    """A p-value for a sentence: `p = 0.012`."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def interval(metric: Corrected | None) -> str:
    """A corrected metric with its interval: `0.42 [0.10, 0.80]`."""
    if metric is None:
        return DASH
    return f"{number(metric.value)} [{number(metric.low)}, {number(metric.high)}]"


def span(edges: tuple[float, float], unit: str) -> str:
    """A range: `0.5 to 4 s`."""
    return f"{edges[0]:g} to {edges[1]:g} {unit}".replace("-", "−")


def in_words(names: Iterable[str]) -> str:
    """A list for a sentence: `a, b and c`, or `none`."""
    *first, last = [*names] or ["none"]
    return f"{', '.join(first)} and {last}" if first else last


def runs_named(labels: list[str]) -> str:
    """`run 3`, or `runs 3 and 4`."""
    return f"{'run' if len(labels) == 1 else 'runs'} {in_words(labels)}"
