"""Every word that the participant sees, in the protocol's language."""

import difflib
import re
import tomllib
from collections.abc import Callable, Mapping
from functools import cache
from importlib import resources

from processing.evidence import Advice, Way
from protocols.definition.schema import Protocol, Run, Task
from protocols.errors import ProtocolError

LANGUAGES = ("en", "fr")
MAX_CHARACTERS = 1000

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_TASKS_NAMED = {
    **dict.fromkeys(["like_rest", "also_like_rest", "unstable", "weaker"], 1),
    **dict.fromkeys(["alike", "confused"], 2),
}
_TASK_IN_PICTURE = {
    "left-hand": "left",
    "right-hand": "right",
    "dot-static": "static",
    "dot-two-ways": "constant",
    "dot-four-ways": "alternate",
}


@cache
def language_words(language: str) -> Mapping[str, str]:
    """The words of one of `LANGUAGES`, by key."""
    file = resources.files(__package__).joinpath("languages", f"{language}.toml")
    return tomllib.loads(file.read_text("utf-8"))


def check_words(words: Mapping[str, str], source: str) -> None:
    """Refuse words that would be ignored or shown wrongly. `source` names their file."""
    for key, text in words.items():
        if problem := _problem(key, text):
            raise ProtocolError(f"{source}: the words for {key[:60]!r} {problem}")


def _problem(key: str, text: object) -> str | None:
    english = language_words("en")
    if key not in english:
        close = difflib.get_close_matches(key[:60].casefold(), english, 1, 0.6)
        fix = f"Did you mean '{close[0]}'?" if close else f"The keys are {', '.join(english)}."
        if key.startswith("task_"):
            fix += " To name a task of your own, give its class a label."
        return f"have an unknown key. {fix}"
    if not isinstance(text, str):
        return 'are not text. Put them in "quotes".'
    if len(text) > MAX_CHARACTERS:
        return f"would not be legible. Shorten them to {MAX_CHARACTERS} characters at most."
    allowed = _PLACEHOLDER.findall(english[key])
    for name in _PLACEHOLDER.findall(text):
        if name.strip().casefold() not in allowed:
            choices = " or ".join(f"{{{choice}}}" for choice in allowed)
            fix = f"Use {choices}." if allowed else "This key takes none: remove the braces."
            return f"have the unknown placeholder {'{' + name[:60] + '}'!r}. {fix}"
    return None


class Words:
    """The language file's words under the protocol's own. An unknown language is English."""

    def __init__(self, protocol: Protocol) -> None:
        language = protocol.language.strip().casefold()
        self._protocol = protocol
        self._tasks = {task.name: task for task in protocol.classes}
        self._words = {**language_words(language if language in LANGUAGES else "en")}
        self._words.update(protocol.words)

    def text(self, key: str, **values: object) -> str:
        """The words for `key`. What is filled in is not itself searched for placeholders."""
        return _PLACEHOLDER.sub(
            lambda found: str(values.get(found[1].strip().casefold(), found[0])), self._words[key]
        )

    def task(self, name: str) -> str:
        """A task's name for the participant: its label, or else its translation."""
        task = self._tasks.get(name)
        return task.label if task and task.label else self._words.get(f"task_{name}", name)

    def advice(self, advice: Advice) -> str:
        """All that the coach says, as one text."""
        return " ".join(self.advice_sentences(advice))

    def advice_sentences(self, advice: Advice) -> list[str]:
        """The coach's sentence, then its tip and the way to try, where it has them."""
        if len(advice.classes) < _TASKS_NAMED.get(advice.kind, 0):
            return [self.text("advice_listening")]
        sentences = [self._about(f"advice_{advice.kind}", advice.classes)]
        if (tip := advice.tip) and len(tip.classes) >= _TASKS_NAMED.get(tip.kind, 0):
            sentences.append(self._about(f"tip_{tip.kind}", tip.classes))
        return [*sentences, self._way(advice.way)] if advice.way else sentences

    def _way(self, way: Way) -> str:
        if way.task is None:
            return self.text(f"way_relax_{way.number}")
        task = self._tasks.get(way.task)
        activity = self._activity(task, f"way_{way.task}_{way.number}") if task else ""
        key = f"way_{'rest' if activity == 'idle' else activity}_{way.number}"
        words = self._words.get(key, self._words[f"way_any_{way.number}"])
        return self.text("try_way", task=self.task(way.task), way=words)

    def _about(self, key: str, classes: tuple[str, ...]) -> str:
        return self.text(key, **dict(zip(("task", "other"), map(self.task, classes), strict=False)))

    def task_notes(self, task: Task, run: Run) -> list[str]:
        """How to do the task in this run, and which sound will ask for it."""
        notes = [] if run.kind == "stimulation" else [self._how(task)]
        if run.eyes_closed and run.is_cued and not task.sound_file:
            count = self._protocol.class_names.index(task.name) + 1
            notes.append(self.text("signal_notes" if count > 1 else "signal_one_note", count=count))
        return [note for note in notes if note]

    def briefing(
        self, run: Run, explain_display: Callable[[Run], str], opening: bool = False
    ) -> list[str]:
        """Paragraphs on what will happen in this run, and on no feedback that it lacks."""
        seen = not run.eyes_closed
        watching = run.kind == "stimulation"
        how = "" if watching else "trial" if seen else "eyes_closed"
        if run.kind == "rest":
            seconds = f"{run.duration_s:.0f}"
            keys = ("rest", "rest_eyes_open", "rest_eyes_closed")
            return [self.text(f"instructions_{key}", seconds=seconds) for key in keys]
        if run.kind == "practice":
            how = "practice_freely" if seen else "practice_eyes_closed"
        beep = self._beep() if run.is_cued and not watching else ""
        screens = run.kind == "calibration" and self._protocol.screens
        paragraphs = [
            self._paragraph("screening" if screens else run.kind, "opening" if opening else ""),
            self._paragraph(how, beep),
            self._paragraph("hold" if self._protocol.hold and run.is_cued else ""),
            explain_display(run).strip() if seen and run.bar != "none" else "",
            self._paragraph("output_sound" if run.output_sound else ""),
            self._paragraph("relax_sound" if run.relax_sound else ""),
            self._paragraph("panel" if seen and run.panel else ""),
        ]
        return [text for text in paragraphs if text]

    def _paragraph(self, *keys: str) -> str:
        return " ".join(self.text(f"instructions_{key}") for key in keys if key).strip()

    def _beep(self) -> str:
        timing = self._protocol.timing
        if timing.beep_s is None:
            return ""
        return "beep_before" if timing.beep_s <= timing.cue_s else "beep_during"

    def _how(self, task: Task) -> str:
        return self._words.get(f"how_{self._activity(task, f'how_{task.name}')}", "")

    def _activity(self, task: Task, key: str) -> str:
        """The built-in task whose words fit this one, if any. `key` has those for its name."""
        if task.picture != "none":
            return _TASK_IN_PICTURE.get(task.picture, task.picture)
        # A label may give a familiar name another meaning, such as "left" for the left foot.
        return "" if task.label and key not in self._protocol.words else task.name
