"""The section that ranks the pairs of tasks, where three or more were recorded."""

from collections.abc import Iterator

from analysis.report.document import Part, Table, Text
from analysis.report.measure.results import Results
from analysis.report.measure.sessions import SessionResult
from analysis.report.wording import DASH, p_value, percent
from processing.decoders.ranking import LEVEL, PairRanking, RankedPair

_METHOD = (
    "Each trial in turn is left out of a quick discriminant, on the channels that the pair would "
    "use. Accuracy is the share of new trials that those scores predict to be right, with both "
    "tasks weighted alike, so chance is 50%. The intervals and p allow for picking the best of "
    "several pairs: each is judged against the best pair under shuffled labels. A pair beats "
    f"chance at p ≤ {LEVEL:g}."
)
_FIGURES = ("Trials", "Accuracy", "95% interval", "Corrected p")


def pairs_section(results: Results) -> list[Part]:
    """Each session's ranking in full or, for a study, each session's highest pair."""
    ranked = [(session, session.ranking) for session in results.sessions if session.ranking]
    if not ranked:
        return []
    if results.of_study:
        headings = ["Participant", "Session", "Trained with", "Highest pair", *_FIGURES]
        rows = [
            [s.participant, s.number, _trained(s) or DASH, *_cells(ranking.pairs[0])]
            for s, ranking in ranked
        ]
        return [Text(_METHOD), Table("The highest pair of each session.", headings, rows, 4)]
    tables = [
        Table(_verdict(results, *both), ["Pair", *_FIGURES], [*map(_cells, both[1].pairs)])
        for both in ranked
    ]
    return [Text(_METHOD), *tables]


def latest_verdict(results: Results) -> Iterator[str]:
    """What the newest ranking says, for the report's opening."""
    ranked = [(session, session.ranking) for session in results.sessions if session.ranking]
    return (_verdict(results, *both) for both in ranked[-1:])


def _verdict(results: Results, session: SessionResult, ranking: PairRanking) -> str:
    when = "" if results.kind == "session" else f"Session {session.number}: "
    then = f" Training went on with {pair}." if (pair := _trained(session)) else ""
    return f"{when}{ranking.verdict}{then}"


def _trained(session: SessionResult) -> str:
    return " against ".join(session.chosen_pair or ())


def _cells(pair: RankedPair) -> list[object]:
    interval = f"{percent(pair.low, 0)} to {percent(pair.high, 0)}"
    return [pair.name, pair.trials, percent(pair.accuracy, 0), interval, p_value(pair.p)]
