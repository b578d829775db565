"""What participants answered, as far as a report may tell it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from analysis.report.measure.sessions import SessionResult
from analysis.statistics.relations import Guessing, guessing

GUESS = "feedback_real"
# These ask about the person. Any other question may be about the feedback.
_SHOWN_BLIND = ("effort", "tiredness")
_AFTER_SESSION = 10**6  # A place after that of any run.
_COLUMNS = (
    *("participant", "session", "run", "condition", "after", "day", "place"),
    *("question", "kind", "text", "options", "answer", "was_real"),
)


@dataclass(frozen=True, eq=False)
class Answers:
    """The answers that may be shown, a row each, and the names of the `withheld` questions.

    `after` names the moment alike for everyone: `2.3` follows the third planned run of the
    participant's second session, and `2.end` that session. In a blind report no row says whose
    it is.
    """

    rows: pd.DataFrame
    withheld: list[str]

    @property
    def guesses(self) -> pd.DataFrame:
        """Each participant's last word on whether their feedback was real, if they had any."""
        rows = self.rows[(self.rows["question"] == GUESS) & (self.rows["kind"] == "choice")]
        rows = rows.dropna(subset=["answer", "was_real"])
        return rows.drop_duplicates("participant", keep="last")

    @property
    def guessing(self) -> Guessing | None:
        """The test of the blinding. None unless people with real and false feedback were asked."""
        if (guesses := self.guesses)["was_real"].nunique() < 2:
            return None
        sure = guesses[guesses["answer"].isin(["yes", "no"])]
        return guessing(sure["was_real"], sure["answer"] == "yes")

    def to_json(self) -> dict[str, Any]:
        keys = ["participant", "session", "run", "after", "condition", "question", "kind", "answer"]
        own = self.rows[self.rows["participant"].notna()]
        means = [
            {"question": rows["question"].iloc[0], **mean}
            for rows in self.by_question()
            if rows["kind"].iloc[0] == "scale"
            for mean in scale_means(rows).replace({"condition": {"": None}}).to_dict("records")
        ]
        return {
            "given": own[keys].to_dict("records"),
            "means": means,
            "withheld": self.withheld,
            "guessing": asdict(found) if (found := self.guessing) else None,
        }

    def by_question(self) -> list[pd.DataFrame]:
        """The rows of each question. One whose scale or choices changed counts as two."""
        keys = ["question", "kind", "options"]
        return [rows for _, rows in self.rows.groupby(keys, sort=False)]


def gather_answers(sessions: Sequence[SessionResult], is_blind: bool) -> Answers:
    """The answers after sessions, and after the runs that count.

    Answers follow the feedback, and a blind study's report gives each person's code. So a blind
    report keeps only effort and tiredness, of two or more people together.
    """
    rows, days = [], dict[str, int]()
    for session in sessions:
        day = days[session.participant] = days.get(session.participant, 0) + 1
        places = {it.row["run"]: it.status.planned for it in session.runs if it.status.counts}
        who = {"participant": session.participant, "session": session.number, "day": day}
        who |= {"condition": session.runs[-1].row["condition"], "was_real": _was_real(session)}
        for answer in session.answers:
            if place := _AFTER_SESSION if answer.run is None else places.get(answer.run):
                after = f"{day}.{'end' if answer.run is None else place}"
                rows.append({**who, **vars(answer), "place": place, "after": after})
    table = pd.DataFrame(rows, columns=_COLUMNS, dtype=object)
    table = table.sort_values(["day", "place"], kind="stable")
    if not is_blind:
        return Answers(table, [])
    people = table.groupby(["question", "options", "after"], sort=False)["answer"].transform(
        "count"
    )
    is_shown = table["question"].isin(_SHOWN_BLIND) & (table["kind"] == "scale") & (people > 1)
    unnamed = dict.fromkeys(("participant", "session", "run", "condition", "was_real"))
    shown = table[is_shown].assign(**unnamed)
    return Answers(shown, sorted(set(table["question"]) - set(shown["question"])))


def scale_means(rows: pd.DataFrame) -> pd.DataFrame:
    """One scale's mean, standard error and count, by condition and moment."""
    rows = rows.fillna({"condition": ""}).astype({"answer": float})
    answers = rows.groupby(["condition", "after"], sort=False)["answer"]
    return answers.agg(["mean", "sem", "count"]).reset_index()


def _was_real(session: SessionResult) -> bool | None:
    """None if it is withheld, or if the condition has neither a bar nor a tone to be false."""
    given = {run.row["feedback"] for run in session.runs} - {None}
    names = {run.row["condition"] for run in session.runs}
    conditions = [it for it in session.protocol.study.conditions if it.name in names]
    if not given or any(not (it.bar or it.output_sound) for it in conditions):
        return None
    return given == {"real"}
