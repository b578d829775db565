"""The parts that a report is made of, and their rendering as HTML. All text is escaped."""

import base64
import io
import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import jinja2
from matplotlib.figure import Figure

from acquisition.text import printable_lines
from analysis.report.attempts import Missing, attempt

_RASTER_DPI = 200
_PIXELS_PER_INCH = 88


@dataclass(frozen=True)
class Text:
    """A paragraph. `style` is a class in the page's style sheet."""

    text: str
    style: str = ""


@dataclass(frozen=True)
class Heading:
    """A heading within a section."""

    text: str


@dataclass(frozen=True)
class Items:
    """A bulleted list."""

    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """A captioned table. The first `text_columns` are set to the left, and the rest as numbers."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    text_columns: int = 1


@dataclass(frozen=True)
class Picture:
    """A numbered figure, embedded in the page."""

    name: str
    caption: str
    svg_base64: str
    width_px: int


@dataclass(frozen=True)
class Folded:
    """What few readers need, hidden until clicked. `code` is shown as it is typed."""

    summary: str
    parts: Sequence["Part"] = ()
    code: str = ""


Part = Text | Heading | Items | Table | Picture | Folded


@dataclass(frozen=True)
class Page:
    """A report: its warnings, its opening sentences, and its sections by title."""

    title: str
    subtitle: str
    banners: Sequence[str]
    summary: Sequence[str]
    sections: dict[str, list[Part]] = field(default_factory=dict)


def absent(name: str, missing: Missing) -> Text:
    """The line that stands where an analysis could not be made."""
    return Text(f"{name}: not available. {missing.reason}", "absent")


def picture(name: str, caption: str, draw: Callable[..., Figure], *data: Any) -> Part:
    """The figure of `draw(*data)`, or the reason why there is none."""
    lacking = [it for it in data if isinstance(it, Missing)]
    figure = lacking[0] if lacking else attempt(draw, *data)
    if isinstance(figure, Missing):
        return absent(name, figure)
    svg = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is still readable in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(svg, format="svg", dpi=_RASTER_DPI, metadata={"Date": None})
    width_px = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return Picture(name, caption, base64.b64encode(svg.getvalue()).decode("ascii"), width_px)


def render(page: Page) -> str:
    """The page as one HTML document that needs no other file."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_harmless,
    )
    environment.tests["a"] = lambda part, kind: type(part).__name__ == kind
    source = resources.files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    counters = {name: itertools.count(1).__next__ for name in ("figures", "tables")}
    return environment.from_string(source).render(page=page, **counters)


def _harmless(value: Any) -> Any:
    """Escaping does not stop a control character, or one that reverses the line."""
    return printable_lines(value) if type(value) is str else value
