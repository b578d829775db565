from dataclasses import replace
from itertools import groupby

import pytest

from processing.coach.findings import Findings
from processing.coach.record import Record
from processing.coach.rules import Case
from processing.coach.suggestions import WAYS, Suggestions
from processing.evidence import Advice, Tally, Tip, Way
from protocols.definition.loading import BUILTIN_NAMES, amended, builtin
from protocols.definition.words import LANGUAGES, Words, language_words

NONE = Tally(0, 0)
CASE = Case(Findings((24, 24)), 0, Record(*[NONE] * 3), Record(*[NONE] * 3), NONE, 0, 0, 0, 40, 45)
WEAKER = Advice("working", tip=Tip("weaker", ("left",)))


def spells(verdict, trials, **case):
    suggestions = Suggestions()
    said = [suggestions.deliver(verdict, replace(CASE, **case)) for _ in range(trials)]
    return [(advice, len(list(same))) for advice, same in groupby(said)]


def test_a_way_that_does_not_help_gives_way_and_two_tasks_take_turns():
    said = spells(Advice("alike", ("left", "right")), 64)
    ways = [Way("left", 1), Way("right", 1), Way("left", 2), Way("right", 2)]
    assert [(advice.way, trials) for advice, trials in said] == [(way, 16) for way in ways]


def test_a_way_that_brings_hits_gets_longer():
    assert spells(Advice("like_rest", ("left",)), 40, hit=True)[0][1] == 32


def test_the_ways_come_round_again():
    numbers = [advice.way.number for advice, _ in spells(Advice("tense"), 80)]
    assert numbers == [1, 2, 3, 4, 1]


def test_a_tip_rests_and_comes_back_with_the_next_way():
    assert spells(WEAKER, 28, bar_works=True, hit=True) == [
        (replace(WEAKER, way=Way("left", 1)), 4),
        (Advice("working"), 20),
        (replace(WEAKER, way=Way("left", 2)), 4),
    ]


def test_a_resting_tip_is_heard_once_more_at_the_end_of_the_run():
    suggestions = Suggestions()
    assert [suggestions.deliver(WEAKER, CASE).tip for _ in range(6)][-1] is None
    assert suggestions.deliver(WEAKER, replace(CASE, ends_run=True)).tip == WEAKER.tip


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("name", BUILTIN_NAMES)
def test_every_built_in_task_has_ways_of_its_own(name, language):
    protocol = amended(builtin(name), language=language)
    words, known = Words(protocol), language_words(language)
    general = [known[f"way_any_{number}"] for number in range(1, WAYS + 1)]
    for task in (*protocol.class_names, None):
        ways = (Advice("tense", way=Way(task, number)) for number in range(1, WAYS + 1))
        texts = {words.advice_sentences(advice)[-1] for advice in ways}
        assert len(texts) == WAYS and not any("{" in text for text in texts)
        assert sum(not text.endswith(tuple(general)) for text in texts) >= 3


def test_a_relabelled_task_is_not_told_to_use_its_hand():
    protocol = amended(builtin("coach"), classes=[{"name": "left", "label": "Knee"}, {"name": "b"}])
    said = Words(protocol).advice(Advice("like_rest", ("left",), way=Way("left", 1)))
    assert said.endswith(f"To try for “Knee”: {language_words('en')['way_any_1']}")
