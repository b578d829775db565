"""The usual settings of a protocol as a form. What it does not show is saved unchanged."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, cast, get_args

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QBoxLayout, QCheckBox, QFileDialog, QFormLayout, QTabWidget, QWidget

from acquisition.errors import InputError
from acquisition.new_paths import free_name
from analysis.protocol_files import with_decoder
from app.windows.console.setup.protocol_fields import (
    Editor,
    RowsEditor,
    TaskRows,
    folder,
    hinted_words,
    number,
    one_of,
    switch,
    whole,
    words,
)
from app.windows.console.widgets.parts import (
    STRETCH,
    Dialog,
    Part,
    Text,
    column,
    form,
    row,
    stretched,
)
from app.windows.console.workers import Worker
from feedback.visual.displays.registry import DISPLAYS
from processing.decoders.base import Option
from processing.decoders.registry import declared_options, decoder_names
from protocols.definition.loading import to_document, to_toml, validate
from protocols.definition.schema import UNCUED_LACKS, Condition, Hold, Protocol, Run, RunKind
from protocols.definition.words import LANGUAGES
from protocols.errors import ProtocolError

Field = tuple[str, str, Editor]
_SECONDS = number("s")
_LANGUAGE_NAMES = {"en": "English", "fr": "Français"}
_CHANNELS: list[Field] = [
    ("Panel", "panel", switch()),
    ("Relax sound", "relax_sound", switch()),
    ("Output sound", "output_sound", switch()),
]
_RUNS: list[Field] = [
    ("Kind", "kind", one_of(get_args(RunKind))),
    ("Runs", "repeat", whole(1, 100)),
    ("Trials a class", "trials_per_class", whole(1, 500)),
    ("Lasts", "duration_s", number("s", 1800)),
    ("Bar", "bar", one_of(("two-sided", "positive-only", "sham", "none"))),
    *_CHANNELS,
    ("Sets threshold", "sets_threshold", switch()),
    ("Eyes closed", "eyes_closed", switch()),
]
_CONDITIONS: list[Field] = [
    ("Name", "name", words),
    ("Feedback", "feedback", one_of(("real", "sham", "yoked"))),
    ("Donors from", "donor_condition", hinted_words("Any real condition")),
    ("Or yoked to", "yoked_to", folder),
    ("Bar", "bar", switch()),
    *_CHANNELS,
]
_TRIAL: list[Field] = [
    ("Beep at", "timing.beep_s", number("s", absent="No beep")),
    ("Cue at", "timing.cue_s", _SECONDS),
    ("Feedback from", "timing.feedback_s", _SECONDS),
    ("Trial ends at", "timing.end_s", _SECONDS),
    ("Shortest interval", "timing.between_s.0", _SECONDS),
    ("Longest interval", "timing.between_s.1", _SECONDS),
    ("Before the first trial", "timing.lead_in_s", _SECONDS),
    ("Break between runs", "timing.break_s", _SECONDS),
]
_MUSCLES: list[Field] = [
    ("Relax sound from", "relax_sound.period_s.0", _SECONDS),
    ("Relax sound until", "relax_sound.period_s.1", _SECONDS),
    ("Hold", "hold.is_on", switch("Hold the cue until the muscles relax")),
    ("Calm for", "hold.calm_s", _SECONDS),
    ("Give up after", "hold.timeout_s", _SECONDS),
]
_SIGNAL: list[Field] = [
    ("Band from", "signal.band_hz.0", number("Hz", 5000)),
    ("Band to", "signal.band_hz.1", number("Hz", 5000)),
    ("Imagery from (after cue)", "signal.imagery_s.0", _SECONDS),
    ("Imagery to (after cue)", "signal.imagery_s.1", _SECONDS),
]
_ADAPTATION: list[Field] = [
    ("Adaptation", "decoder.refit_when_stale", switch("Refit when the decoder is stale")),
    ("", "decoder.refit_any", switch("Refit, whichever decoder is chosen")),
    ("Refit every", "decoder.refit_every", whole(0, 1000, " trials", "Never")),
    ("Learn from the last", "decoder.history_trials", whole(10, 1000, " trials")),
]
_SCREEN: list[Field] = [
    ("Language", "language", one_of(LANGUAGES, [_LANGUAGE_NAMES.get(c, c) for c in LANGUAGES])),
    ("Panel", "coach.live_point", switch("Show a live point during the trial")),
    ("Panel looks back", "coach.recent_trials", whole(12, 200, " trials")),
]
_EVIDENCE: list[Field] = [
    ("Smooth the bar over", "display.smoothing_s", number("s", 30)),
    ("The ball remembers", "display.ball_memory_s", number("s", 30)),
    ("A goal begins at", "display.goal_at", number("of a full bar", 1, step=0.05)),
]
_GEOMETRY: list[Field] = [
    ("Photodiode", "display.photodiode", switch("Flash a corner patch at each cue")),
    ("Screen width", "display.screen_width_cm", number("cm", 2000, "As the screen reports")),
    ("Eyes to screen", "display.distance_cm", number("cm", 2000)),
]
_SCREENING: Field = (
    "",
    "screening",
    switch("Screening: calibrate on all these tasks, then train with one pair of them"),
)
_SEED: Field = ("Seed of the assignment list", "study.seed", whole(0, 2**31 - 1))
_BLIND: list[Field] = [
    ("Blind", "study.blind", switch("Hide the condition from the experimenter")),
    ("", "study.blind_to_end", switch("Until the end: reports give the groups neutral codes")),
]
_ABOUT_TASKS = {
    r"classes\[(\d+)\]\.name = '.*?':": r"Task \1:",
    r"classes = .*? at least (\d+) items.*?\.": r"It needs at least \1 tasks.",
    r"classes = .*? at most (\d+) items.*?\.": r"It can have at most \1 tasks.",
    r"two classes have": "two tasks have",
}


class ProtocolForm(Dialog):
    """The dialog that edits a protocol and saves it as a new file.

    `editors` has the widget for each dotted key. `saved` gives the new file's path.
    """

    saved = pyqtSignal(str)

    def __init__(self, parent: QWidget, protocol: Protocol, start_in: Path, files: Worker) -> None:
        self.editors: dict[str, QWidget] = {}
        self.tabs = QTabWidget()
        self._document = document = to_document(protocol)
        document["hold"] = {**(protocol.hold or Hold()).model_dump(), "is_on": bool(protocol.hold)}
        self._first_decoder = protocol.decoder.name
        self._start_in = start_in
        self._files = files
        naming = self._fields([("Name", "name", words)], [("Description", "description", words)])
        super().__init__(parent, "Protocol", "Save as…", stretched(naming, 1, 2), self.tabs)
        self.tasks = TaskRows(document["classes"], self._check)
        self.runs = RowsEditor(
            document["runs"], _RUNS, self._new_run, self._check, "run", ordered=True
        )
        self.conditions = RowsEditor(
            document["study"]["conditions"], _CONDITIONS, self._new_arm, self._check, "condition"
        )
        self._add_tabs()
        self._tie_blinding()
        self._grey_out()
        self.resize(1280, 560)

    def protocol(self) -> Protocol:
        """The protocol as the form stands. Raises ProtocolError if that is not valid."""
        hold, decoder = dict(self._document["hold"]), self._document["decoder"]
        document = {
            **self._document,
            "runs": [
                {key: value for key, value in run.items() if key not in _lacking(run)}
                for run in self._document["runs"]
            ],
            "hold": hold if hold.pop("is_on") else None,
            "decoder": {**decoder, "name": self._first_decoder},
        }
        return with_decoder(validate(document, "This"), decoder["name"])

    def submit(self) -> None:
        protocol = self.protocol()
        path, _ = QFileDialog.getSaveFileName(
            self,
            "Save as a new file",
            str(_free_path(self._start_in, protocol.name)),
            "Protocols (*.toml)",
            options=QFileDialog.Option.DontConfirmOverwrite,
        )
        if path:
            self.confirm.setEnabled(False)
            save = partial(_save, protocol, Path(path if Path(path).suffix else f"{path}.toml"))
            self._files.submit(save, self.while_open(self._done), self.while_open(self.refuse))

    def _done(self, path: Path) -> None:
        self.saved.emit(str(path))
        self.accept()

    def _add_tabs(self) -> None:
        decoder = ("Decoder", "decoder.name", one_of(decoder_names()))
        options = [_option_field(key, option) for key, option in declared_options().items()]
        display = ("Display", "display.name", one_of(list(DISPLAYS)))
        about_runs = (
            "From top to bottom. The relax sound needs an earlier run to set its threshold. "
            "Rest lasts its time with open eyes, and again with closed ones. Practice has no cues."
        )
        about_tasks = (
            "The order decides the colours and sounds; trials come in random order. The bar grows "
            "in a task's direction. A task with none, or with the same as another, gets a ring."
        )
        about_trial = "Times within a trial count from the cross."
        about_study = (
            "Each new participant gets the next condition of a list that the seed shuffles. "
            "A channel that a condition turns off is off in every run. A yoked participant gets "
            "the feedback of an earlier one, their donor, or else that of a session that you name."
        )
        tabs: dict[str, list[Part]] = {
            "Tasks": [Text(about_tasks, "quiet"), self.tasks, self._form([_SCREENING])],
            "Runs": [Text(about_runs, "quiet"), self.runs],
            "Timing": [Text(about_trial, "quiet"), self._fields(_TRIAL, _MUSCLES), STRETCH],
            "Decoder": [self._fields([decoder, *_SIGNAL], [*options, *_ADAPTATION]), STRETCH],
            "Screen": [self._fields([display, *_EVIDENCE, *_SCREEN], _GEOMETRY), STRETCH],
            "Study": [Text(about_study, "quiet"), self._fields([_SEED], _BLIND), self.conditions],
        }
        for title, parts in tabs.items():
            page, layout = QWidget(), column(*parts)
            layout.setContentsMargins(14, 12, 14, 12)
            page.setLayout(layout)
            self.tabs.addTab(page, title)

    def _tie_blinding(self) -> None:
        """A study that is made blind is so to its end, unless the user then says otherwise."""
        blind, to_end = (cast(QCheckBox, self.editors[key]) for _, key, _ in _BLIND)
        to_end.setEnabled(blind.isChecked())
        blind.toggled.connect(to_end.setEnabled)
        blind.toggled.connect(to_end.setChecked)

    def _fields(self, *groups: Sequence[Field]) -> QBoxLayout:
        return stretched(row(*map(self._form, groups), gap=40), 1, 1)

    def _form(self, fields: Sequence[Field]) -> QFormLayout:
        for _, key, make in fields:
            *parents, last = (int(part) if part.isdigit() else part for part in key.split("."))
            holder: Any = self._document
            for parent in parents:
                holder = holder[parent]
            value = holder.get(last) if isinstance(holder, dict) else holder[last]
            self.editors[key] = make(value, partial(self._write, holder, last))
        return form(*((caption, self.editors[key]) for caption, key, _ in fields), label_width=0)

    def _write(self, holder: Any, key: str | int, value: Any) -> None:
        holder[key] = value
        self._check()

    def _grey_out(self) -> None:
        """Disable what means nothing for a run's kind, or for the display."""
        for index, run in enumerate(self._document["runs"]):
            unused = (*_lacking(run), "trials_per_class" if _lacking(run) else "duration_s")
            for place, (_, key, _) in enumerate(_RUNS):
                if editor := self.runs.table.cellWidget(index, place):
                    editor.setEnabled(key not in unused)
        has_goals = self._document["display"]["name"] == "target"
        for _, key, _ in _EVIDENCE:
            self.editors[key].setEnabled(has_goals != (key == "display.smoothing_s"))

    def _check(self) -> None:
        self._grey_out()
        problem = ""
        try:
            self.protocol()
        except ProtocolError as error:
            problem = _in_the_forms_words(" ".join(str(error).split()))
        self.problem.say(problem)
        self.confirm.setEnabled(not problem)

    def _new_run(self) -> dict[str, Any]:
        runs = self._document["runs"]
        return {**runs[-1], "repeat": 1} if runs else Run(kind="calibration").model_dump()

    def _new_arm(self) -> dict[str, Any]:
        taken = {condition["name"] for condition in self._document["study"]["conditions"]}
        name = next(name for n in count(1) if (name := f"group {n}") not in taken)
        return Condition(name=name).model_dump()


def _lacking(run: dict[str, Any]) -> tuple[str, ...]:
    return UNCUED_LACKS.get(run["kind"], ())


def _option_field(key: str, option: Option) -> Field:
    if isinstance(option.default, bool):
        return "", f"decoder.{key}", switch(option.caption)
    low, high = option.limits or (0, 10**6)
    editors = {int: whole(int(low), int(high)), float: number("", high), str: words}
    return option.caption, f"decoder.{key}", editors[type(option.default)]


def _in_the_forms_words(problem: str) -> str:
    """A protocol's errors name its keys, which someone at the form has never seen."""
    captions = {"imagery_s": "Imagery", "between_s": "Interval", "period_s": "Relax sound"}
    for caption, key, _ in (*_TRIAL, *_MUSCLES, *_EVIDENCE, *_GEOMETRY, *_RUNS, *_CONDITIONS):
        captions.setdefault(key.rpartition(".")[2], caption)

    def rename(key: re.Match[str]) -> str:
        return f"“{captions[key[1]]}”" if key[1] in captions else key[0]

    for phrase, wording in _ABOUT_TASKS.items():
        problem = re.sub(phrase, wording, problem)
    return re.sub(r"\b(?:\w+\.)?([a-z]+_\w+)", rename, problem)


def _free_path(start_in: Path, name: str) -> Path:
    with suppress(OSError):
        start_in.mkdir(parents=True, exist_ok=True)
    stem = re.sub(r"[^\w-]+", "-", name).strip("-") or "protocol"
    return free_name(start_in / f"{stem}.toml")


def _save(protocol: Protocol, path: Path) -> Path:
    content = to_toml(protocol).encode(errors="replace")
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path} exists, and is never replaced. Choose another name.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Save elsewhere.") from None
    return path.absolute()
