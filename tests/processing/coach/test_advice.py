import pytest

from processing.coach.advice import Adviser, Case
from processing.coach.findings import Difference, Findings
from processing.coach.record import Record
from processing.coach.statistics import Separation
from processing.evidence import Advice, Corrected, Tally, Tip


def from_rest(distance, own, decoder):
    metric = Corrected(distance, distance - 0.08, distance + 0.12, 0.05, 0.002)
    return Difference(metric, Separation(own, 0.3), Separation(decoder, 0.3))


@pytest.mark.parametrize(
    ("own", "decoder", "tip"),
    [(0.7, 0.4, Tip("weaker", ("right",))), (0.7, 1.4, None), (1.4, 0.4, None)],
)
def test_where_the_distances_are_close_both_classifiers_must_find_a_task_weaker(own, decoder, tip):
    tasks = {0: from_rest(0.2, 1.5, 1.5), 1: from_rest(0.17, own, decoder)}
    good = Tally(22, 24)
    record = Record(good, good, good)
    case = Case(Findings((24, 24), from_rest=tasks), 10.0, record, record, good, 0, 0.0, 0.0)
    adviser = Adviser(("left", "right"))
    for _ in range(5):
        adviser.update(case, fresh=True)
    assert adviser.advice == Advice("working", tip=tip)
