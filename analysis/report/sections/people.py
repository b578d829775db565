"""The section that relates skill to the person, and its sentences in the opening."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from acquisition.text import counted
from analysis.head.drawing import literal
from analysis.report.document import Folded, Items, Part, Table, Text, picture
from analysis.report.measure.people import People
from analysis.report.measure.results import Results
from analysis.report.measure.study import ACCURACY
from analysis.report.sections.charts import new_panels, series_style
from analysis.report.wording import DASH, in_words, number, p_is, p_value
from analysis.statistics.relations import (
    CLAIM_P,
    FEWEST_IN_CATEGORY,
    FEWEST_PEOPLE,
    Relation,
    findable_rho,
)
from processing.errors import DataError

# A questionnaire saved item by item would give hundreds of figures, at a second each.
_MOST_FIGURES = 20


def people_section(results: Results) -> list[Part]:
    """Each measure against each outcome, the tests, and the measures as they were read."""
    people, notices = results.people, results.table.notices
    parts: list[Part] = [Items(notices)] if notices else []
    if people.measures.empty:
        return parts
    opening = Text(
        f"{' '.join(people_verdict(results))} A participant's outcome is their mean over the "
        "feedback runs that are compared, allowing for any that they missed."
    )
    parts = [opening, *parts, *([_relations_table(people)] if people.relations else [])]
    names = [*dict.fromkeys([*(it.measure for it in people.claims), *people.measures])]
    parts += [
        picture(
            f"Skill and {name}",
            f"A point is a participant. {_why_untested(people, name)}",
            measure_chart,
            people,
            name,
        )
        for name in names[:_MOST_FIGURES]
    ]
    if undrawn := names[_MOST_FIGURES:]:
        parts.append(Text(f"Too many to draw: {in_words(undrawn)}.", "absent"))
    return [*parts, Folded("The measures, as they were read", [_measures_table(people)])]


def people_verdict(results: Results) -> Iterator[str]:
    """Which measures go with skill, or why that cannot be said."""
    people = results.people
    if people.measures.empty:
        if results.table.notices:
            yield "The participants table gave no measures; Skill and the person says why."
        return
    if not (tests := len(people.relations)):
        known = people.measures.reindex(people.outcomes.index).count().max()
        yield (
            f"There are too few people to relate skill to the person: it takes {FEWEST_PEOPLE} "
            "with feedback runs and a measure in which they differ within their conditions"
            + (f", and there are {known}." if known < FEWEST_PEOPLE else ".")
        )
        return
    tried = f"{counted(tests, 'relation')} tried"
    for it in people.claims:
        who = f"higher {it.measure}" if it.category is None else f"{it.measure} “{it.category}”"
        yield (
            f"People with {who} had {'higher' if it.rho > 0 else 'lower'} {it.outcome} "
            f"(rho = {_with_interval(it)}, {it.people} people; {p_is(it.corrected_p)}, corrected "
            f"for {tried})."
        )
    if people.claims:
        yield "That shows no cause."
        return
    most = max(it.people for it in people.relations)
    yield (
        f"No measure of the person clearly went with skill ({tried}). With {most} people, a true "
        f"correlation under about {findable_rho(most, tests):.2f} could well be missed."
    )


def measure_chart(people: People, name: str) -> Figure:
    """A panel for each outcome, with a marker for each condition."""
    values = people.measures[name].reindex(people.outcomes.index).dropna()
    if values.empty or people.outcomes.empty:
        raise DataError("Nobody has both this measure and a completed feedback run.")
    categories = [] if pd.api.types.is_numeric_dtype(values) else sorted(values.unique())
    if categories:
        spread = values.groupby(values).transform(lambda it: np.linspace(-1, 1, len(it) + 2)[1:-1])
        values = values.map(categories.index).astype(float) + 0.25 * spread.astype(float)
    conditions = sorted(people.conditions.unique())
    figure, panels = new_panels(people.outcomes.shape[1], 3.0 + 0.2 * len(categories))
    figure.supxlabel(literal(name, 80), fontsize="medium")
    for axes, (outcome, scores) in zip(panels, people.outcomes.items(), strict=True):
        scale, unit = (100, " (%)") if outcome == ACCURACY else (1, "")
        for index, condition in enumerate(conditions):
            own = values[people.conditions[values.index] == condition]
            axes.plot(own, scale * scores[own.index], ls="", alpha=0.8, **series_style(index))
        axes.set_ylabel(f"{str(outcome)[0].upper()}{str(outcome)[1:]}{unit}")
        if categories:
            slant = {"rotation": 35, "ha": "right"} if len("".join(categories)) > 14 else {}
            axes.set_xticks(range(len(categories)), [literal(c, 12) for c in categories], **slant)
            axes.set_xlim(-0.6, len(categories) - 0.4)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        found = [it for it in people.relations if (it.measure, it.outcome) == (name, outcome)]
        lines = [f"{literal(it.category or 'rho', 6)}: {_with_interval(it)}" for it in found]
        weight = "bold" if any(it.is_clear for it in found) else "normal"
        axes.set_title("\n".join(lines), fontsize=8, fontweight=weight, loc="right")
    if len(conditions) > 1:
        names = [literal(it or "none", 24) for it in conditions]
        figure.legend(panels[0].lines, names, loc="outside upper center", ncols=5, frameon=False)
    return figure


def _with_interval(it: Relation) -> str:
    return f"{number(it.rho)} [{number(it.low)}, {number(it.high)}]"


def _why_untested(people: People, name: str) -> str:
    if any(it.measure == name for it in people.relations):
        return "Above each panel is rho with its 95% interval, in bold if the relation is clear."
    if pd.api.types.is_numeric_dtype(people.measures[name]):
        return (
            f"It is not tested: that takes {FEWEST_PEOPLE} people, who differ within a condition."
        )
    return (
        f"It is not tested: that takes {FEWEST_PEOPLE} people, with {FEWEST_IN_CATEGORY} in a "
        f"category and {FEWEST_IN_CATEGORY} outside it, who differ within a condition."
    )


def _relations_table(people: People) -> Table:
    rows = [
        [
            it.measure if it.category is None else f"{it.measure}: {it.category} against the rest",
            *(it.outcome, it.people, _with_interval(it), p_value(it.p), p_value(it.corrected_p)),
            "yes" if it.is_clear else "no",
        ]
        for it in people.relations
    ]
    caption = (
        "Spearman's correlation between people, within their conditions. The 95% intervals are "
        f"for one relation at a time. The corrected p allows for all {len(rows)} (Holm), and a "
        f"relation is clear if that is at most {CLAIM_P}."
    )
    headings = ["Measure", "Outcome", "People", "rho", "p", "Corrected p", "Clear"]
    return Table(caption, headings, rows, text_columns=2)


def _measures_table(people: People) -> Table:
    def cell(value: str | float) -> str:
        return value if isinstance(value, str) else DASH if np.isnan(value) else f"{value:.10g}"

    rows = [[name, *map(cell, row)] for name, *row in people.measures.round(6).itertuples()]
    caption = "Check these against your own table. A dash is a missing value."
    return Table(caption, ["Participant", *people.measures], rows)
