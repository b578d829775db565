import re
from pathlib import Path

import pytest

from protocols.definition.loading import BUILTIN_NAMES, amended, builtin, parse_protocol, to_toml
from protocols.definition.questions import questions_after, screen_words
from protocols.definition.schema import BUILTIN_QUESTIONS
from protocols.definition.words import LANGUAGES
from protocols.errors import ProtocolError

COACH = builtin("coach")


def posed(*questions, **changes):
    return questions_after(amended(COACH, questions=questions, **changes), "session", None)


def test_built_in_protocols_ask_nothing():
    assert not any(builtin(name).questions for name in BUILTIN_NAMES)


def test_each_language_words_everything_in_its_own_way():
    texts = []
    for language in LANGUAGES:
        questions = posed(*({"name": name} for name in BUILTIN_QUESTIONS), language=language)
        assert all(len(it.labels) == len(it.options) for it in questions)
        texts += [it.text for it in questions]
        texts += screen_words(amended(COACH, language=language)).model_dump().values()
    assert all(texts) and len(set(texts)) == len(texts)


def test_a_lab_can_reword_a_built_in_question():
    (it,) = posed({"name": "feedback_real", "text": "Echt?", "labels": ["Ja", "Nein", "Hm"]})
    assert (it.text, it.options) == ("Echt?", ("yes", "no", "unsure"))
    assert [it.understand(t) for t in (" NEIN", "yes", "3", "4")] == ["no", "yes", "unsure", None]
    words = screen_words(amended(COACH, question_screen={"skip": "Weiter"}))
    assert (words.skip, words.confirm) == ("Weiter", "Confirm")


def test_the_manuals_questions_can_be_added_to_a_saved_protocol():
    page = (Path(__file__).parents[3] / "docs/how-to/ask-the-participant.md").read_text("utf-8")
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    protocol = parse_protocol("\n".join([to_toml(COACH), *examples]), "mine.toml")
    assert parse_protocol(to_toml(protocol), "again.toml") == protocol
    closing = questions_after(protocol, "session", None)
    assert [it.kind for it in closing] == ["scale", "choice", "scale", "choice", "text"]
    assert [it.name for it in questions_after(protocol, "feedback", 2)] == ["effort"]


@pytest.mark.parametrize(
    ("question", "remedy"),
    [
        ({"name": "efort", "text": ""}, "none of effort, tiredness"),
        ({"name": "effort", "scale": [0, 10]}, "another name"),
        ({"name": "strategy"}, "same name"),
        ({"scale": [0, 100]}, "2 to 11 points"),
        ({"scale": [7, 1]}, "2 to 11 points"),
        ({"scale": [1, 5], "choices": ["a", "b"]}, "either scale or choices"),
        ({"choices": ["a", "A"]}, "a name of its own"),
        ({"choices": ["a", "b"], "labels": ["A"]}, "a label for each"),
        ({"after": "lunch"}, "'session'"),
        ({"lables": []}, "Did you mean 'labels'"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused(question, remedy):
    with pytest.raises(ProtocolError, match=remedy):
        posed({"name": "strategy"}, {"name": "own", "text": "Well?", **question})
