import re
from typing import get_args

import pytest

from feedback.visual.displays.registry import make_display
from processing.evidence import AdviceKind
from protocols.definition.loading import BUILTIN_NAMES, amended, builtin
from protocols.definition.schema import Task
from protocols.definition.words import LANGUAGES, Words, check_words, language_words
from protocols.errors import ProtocolError
from protocols.messages.scene import Advice

COACH = builtin("coach")


def words(**changes):
    return Words(amended(COACH, **changes))


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_language_has_every_key_with_the_same_placeholders(language):
    def placeholders(code):
        return {k: sorted(re.findall(r"{\w+}", v)) for k, v in language_words(code).items()}

    assert placeholders(language) == placeholders("en")
    check_words(language_words(language), language)


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("kind", get_args(AdviceKind))
def test_advice_is_one_sentence_without_jargon_that_names_its_tasks(language, kind):
    classes = {"like_rest": ("left",), "unstable": ("right",), "alike": ("left", "right")}
    said = words(language=language)
    sentence = said.advice(Advice(kind, classes.get(kind, ())))
    assert sentence.endswith(".") and sentence.count(".") == 1
    assert not re.search(r"[{}]|class|EEG|riemann|covar|signifi|decod", sentence, re.IGNORECASE)
    for name in ("left", "right"):
        assert (said.task(name) in sentence) == (name in classes.get(kind, ()))


def test_advice_that_lacks_its_task_blames_none():
    assert words().advice(Advice("alike", ("left",))) == words().advice(Advice("listening"))


def test_a_task_is_named_by_label_then_translation_then_name():
    classes = [{"name": "left", "label": "Pied gauche"}, {"name": "Feet"}, {"name": "song"}]
    said = words(language=" FR", classes=classes)
    assert [said.task(n) for n in ("left", "feet", "song")] == ["Pied gauche", "Pieds", "song"]
    assert said.task_notes(Task(name="left", label="Pied gauche"), COACH.runs[0]) == []


def test_an_unknown_language_is_english_under_the_overrides():
    said = words(language="../de.toml", words={"paused_title": "Pause!"})
    assert (said.text("paused_title"), said.text("waiting_title")) == ("Pause!", "Welcome")


def test_users_text_is_never_evaluated():
    said = words(
        classes=[{"name": "a", "label": r"{other} \1"}, {"name": "b"}],
        words={"advice_alike": "{task.__class__} { Task }/{other} {0} {"},
    )
    assert said.advice(Advice("alike", ("a", "b"))) == r"{task.__class__} {other} \1/b {0} {"


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("name", BUILTIN_NAMES)
def test_instructions_explain_what_the_run_gives_and_nothing_else(name, language):
    protocol = amended(builtin(name), language=language)
    said = Words(protocol)
    for run in protocol.runs:
        notes = [note for task in protocol.classes for note in said.task_notes(task, run)]
        text = "\n".join([*notes, *said.briefing(run, make_display(protocol, said).explain)])
        given = {
            "bar_sham": run.bar == "sham",
            "bar_two_sided": run.bar == "two-sided",
            "bar_positive_only": run.bar == "positive-only",
            "relax_sound": run.relax_sound,
            "output_sound": run.output_sound,
            "panel": run.panel,
            "eyes_closed": run.eyes_closed,
            "hold": False,
        }
        assert {key: said.text(f"instructions_{key}") in text for key in given} == given
        assert (said.text("signal_notes", count=3) in text) == run.eyes_closed
        assert "{" not in text


@pytest.mark.parametrize(
    ("given", "fix"),
    [
        ({"advise_tense": "x"}, "Did you mean 'advice_tense'"),
        ({"zzz": "x"}, "The keys are simulated, "),
        ({"task_song": "x"}, "give its class a label"),
        ({"advice_alike": "{tsk}"}, "Use {task} or {other}"),
        ({"advice_alike": "{task.name}"}, "unknown placeholder '{task.name}'"),
        ({"hold": "{task}"}, "takes none"),
        ({"hold": {"nested": "x"}}, "not text"),
        ({"hold": "x" * 1001}, "Shorten"),
    ],
)
def test_wrong_words_name_the_file_the_key_and_the_fix(given, fix):
    with pytest.raises(ProtocolError) as caught:
        check_words(given, "de.toml")
    assert all(part in str(caught.value) for part in ("de.toml", *given, fix))
