"""The section on what participants answered, and the check of the blinding."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.head.drawing import literal
from analysis.report.document import Folded, Part, Table, Text, picture
from analysis.report.measure.answers import scale_means
from analysis.report.measure.results import Results
from analysis.report.sections.charts import add_legend, new_panels, series_style
from analysis.report.wording import ALPHA, DASH, in_words, p_is

_MOST_TICKS = 16


def answers_section(results: Results) -> list[Part]:
    """A study's answers over runs and conditions, or one participant's as they were given."""
    answers = results.answers
    parts: list[Part] = []
    if results.is_blind and (answers.withheld or len(answers.rows)):
        withheld = f" Withheld: {in_words(answers.withheld)}." if answers.withheld else ""
        parts.append(
            Text(
                "Answers can give a condition away. While the study is blind, none is shown by "
                f"person or by group, and guesses about the feedback are not tested.{withheld}"
            )
        )
    if answers.rows.empty:
        return parts
    if not results.of_study:
        return [*parts, _every_answer(results)]
    parts.append(
        Text(
            "Below, 2.3 is after the third planned run of a participant's second session, and "
            "2.end is after that session. Answers after a run that was replaced are left out."
        )
    )
    for rows in answers.by_question():
        name, kind, text = rows.iloc[0][["question", "kind", "text"]]
        asked = f"“{text}” Answered {rows['answer'].count()} of {len(rows)} times."
        if kind == "scale":
            caption = f"{asked} Mean and standard error over participants."
            parts.append(picture(f"Answers: {name}", caption, scale_chart, rows))
        elif kind == "choice":
            parts.append(_choices_table(rows, asked))
    if verdict := " ".join(guessing_verdict(results)):
        parts.append(Text(verdict))
    if not results.is_blind:
        parts.append(Folded("Every answer, with those in words", [_every_answer(results)]))
    return parts


def guessing_verdict(results: Results) -> Iterator[str]:
    """Whether people could tell real feedback from false."""
    if not (found := results.answers.guessing):
        return
    guesses = results.answers.guesses
    real = int(guesses["was_real"].sum())
    unsure = int((~guesses["answer"].isin(["yes", "no"])).sum())
    yield (
        f"When last asked, {found.real_said_yes} of {real} people with real feedback and "
        f"{found.false_said_yes} of {len(guesses) - real} with sham or yoked feedback said that it "
        f"was real{f' (unsure: {unsure})' if unsure else ''}."
    )
    if found.least_p >= ALPHA:
        yield "They are too few to tell whether people guessed better than chance."
    elif found.p < ALPHA:
        yield f"They guessed better than chance ({p_is(found.p)}), so the blinding was not whole."
    else:
        yield (
            f"They did not clearly guess better than chance ({p_is(found.p)}), which does not "
            "prove that the blinding held."
        )


def scale_chart(rows: pd.DataFrame) -> Figure:
    """One scale's mean at each moment, for each condition or for all together."""
    means, moments = scale_means(rows), [*rows["after"].unique()]
    conditions = sorted(means["condition"].unique())
    figure, (axes,) = new_panels(1, 2.7)
    for index, condition in enumerate(conditions):
        own = means[means["condition"] == condition]
        shift = 0.3 * ((index + 0.5) / len(conditions) - 0.5)
        places = own["after"].map(moments.index).astype(float) + shift
        axes.errorbar(places, own["mean"], own["sem"], **series_style(index))
    name, (low, high) = rows.iloc[0][["question", "options"]]
    stride, margin = -(-len(moments) // _MOST_TICKS), 0.05 * max(high - low, 1)
    axes.set_xticks(range(0, len(moments), stride), moments[::stride])
    axes.set(xlabel="Asked after (session.run)", ylabel=f"{literal(name, 20)} ({low} to {high})")
    axes.set(xlim=(-0.5, len(moments) - 0.5), ylim=(low - margin, high + margin))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    unnamed = "All participants" if len(conditions) == 1 else "none"
    add_legend(figure, axes.containers, [literal(it or unnamed, 24) for it in conditions])
    return figure


def _choices_table(rows: pd.DataFrame, caption: str) -> Table:
    options = rows["options"].iloc[0]
    groups = rows.fillna({"condition": DASH}).groupby(["day", "place", "after", "condition"])
    counts = [
        [*key[2:], *((answers == option).sum() for option in options), answers.isna().sum()]
        for key, answers in groups["answer"]
    ]
    return Table(caption, ["After", "Condition", *options, "Skipped"], counts, text_columns=2)


def _every_answer(results: Results) -> Table:
    def shown(row: pd.Series) -> str:
        if row["answer"] is None:
            return "(skipped)"
        ends = " ({} to {})".format(*row["options"]) if row["kind"] == "scale" else ""
        return f"{row['answer']}{ends}"

    rows = [
        [
            *(row["participant"], row["session"]),
            *(
                "the session" if row["run"] is None else f"run {row['run']}",
                row["text"],
                shown(row),
            ),
        ]
        for _, row in results.answers.rows.sort_index().iterrows()
    ]
    headings = ["Participant", "Session", "After", "Question", "Answer"]
    return Table("The answers, as they were given.", headings, rows, text_columns=5)
