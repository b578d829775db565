"""Numbers and lists as a report prints them. What was not measured is a dash."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from processing.evidence import Corrected

DASH = "–"
ALPHA = 0.05


def percent(value: Any, decimals: int = 1) -> str:
    return DASH if pd.isna(value) else f"{value:.{decimals}%}"


def number(value: Any, decimals: int = 2) -> str:
    return DASH if pd.isna(value) else f"{value:z.{decimals}f}".replace("-", "−")


def p_value(p: Any) -> str:
    return DASH if pd.isna(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def p_is(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def interval(metric: Corrected | None) -> str:
    if metric is None:
        return DASH
    return f"{number(metric.value)} [{number(metric.low)}, {number(metric.high)}]"


def span(edges: tuple[float, float], unit: str) -> str:
    return f"{edges[0]:g} to {edges[1]:g} {unit}".replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def in_words(names: Iterable[str]) -> str:
    *first, last = [*names] or ["none"]
    return f"{', '.join(first)} and {last}" if first else last


def runs_named(labels: list[str]) -> str:
    return f"{'run' if len(labels) == 1 else 'runs'} {in_words(labels)}"
