"""Opening recordings that other programs made: which markers are cues, and of which class."""

import glob
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QLineEdit,
    QProgressBar,
    QTableWidgetItem,
    QWidget,
)

from acquisition.errors import InputError
from acquisition.files.cues import find_cues, why_no_markers
from acquisition.text import listed, printable
from analysis.runs.cued_recordings import open_source, recording_of
from analysis.runs.read_options import LARGEST_CUE_OFFSET_S, ReadOptions
from analysis.runs.recorded_run import RecordedRun
from app.runtime.replay import Programme, as_recorded, open_programme
from app.windows.console.setup.protocol_picker import ProtocolPicker
from app.windows.console.widgets.parts import (
    STRETCH,
    Dialog,
    Label,
    Line,
    Text,
    button,
    choice,
    fixed_cell,
    form,
    row,
    table,
)
from app.windows.console.workers import Workers

MARKER, COUNT, CLASS, SOURCE = range(4)
MOST_MARKERS = 200
USUAL_TRIAL_S = 4.0


@dataclass
class Survey:
    """Counts over all the files: of their markers, and of the cues that need no mapping.

    `markers` is keyed by source and text, and `shared` has the texts that two sources of one file
    hold. The `doubtful` sources only look like sources of markers. `eeg_streams` are those of the
    files that have several.
    """

    files: list[Path]
    markers: Counter[tuple[str, str]] = field(default_factory=Counter)
    shared: set[str] = field(default_factory=set)
    doubtful: set[str] = field(default_factory=set)
    known_cues: Counter[str] = field(default_factory=Counter)
    eeg_streams: list[str] = field(default_factory=list)


def programme_or_survey(files: list[Path]) -> Programme | Survey:
    """A programme of our own runs as recorded, or else a survey to ask the user about."""
    survey, own = Survey(files), []
    for file in files:
        source = open_source(file, ReadOptions())
        recording = recording_of(source)
        own += [source] if isinstance(source, RecordedRun) else []
        if len(recording.eeg_streams) > 1:
            survey.eeg_streams = list(dict.fromkeys(survey.eeg_streams + recording.eeg_streams))
        seen: set[str] = set()
        for origin in recording.sources:
            texts = {marker.text for marker in origin.markers}
            survey.shared |= seen & texts
            seen |= texts
            survey.markers.update((origin.name, marker.text) for marker in origin.markers)
            survey.doubtful.update([] if origin.declared else [origin.name])
        with suppress(InputError):
            survey.known_cues.update(cue.name for cue in find_cues(recording, None, USUAL_TRIAL_S))
    if len(own) == len(files):
        return as_recorded(own)
    if not survey.markers:
        raise InputError(why_no_markers(recording))
    return survey


class MarkerDialog(Dialog):
    """The dialog in which the user says which markers are cues.

    `opened` carries the Programme.
    """

    opened = pyqtSignal(object)
    _progressed = pyqtSignal(int)

    def __init__(self, parent: QWidget, survey: Survey, protocol: str, workers: Workers) -> None:
        self.table = table(["Marker", "Count", "Class", "Source"])
        self.classes: list[QComboBox] = []
        self.protocols = ProtocolPicker(protocol, workers.files)
        self.first = choice([printable(file.name) for file in survey.files])
        self.stream = choice(["The largest of type EEG", *map(printable, survey.eeg_streams)])
        self.imagery = (_seconds(), _seconds())
        self.cue_offset = _seconds()
        self.cue_offset.setRange(-LARGEST_CUE_OFFSET_S, LARGEST_CUE_OFFSET_S)
        self.days = QLineEdit()
        self.days.setPlaceholderText("From the files' sessions or dates; or type 1,1,2")
        self.days.setToolTip("A day for each file, in the order of the list above.")
        self.label_files: list[str] = []
        self._label_names = Line("None: the markers tell the classes", "quiet")
        self.progress = QProgressBar()
        span = row(self.imagery[0], Label("to"), self.imagery[1], Label("after the cue"), STRETCH)
        fields = form(
            ("Protocol", self.protocols),
            *([("EEG stream", self.stream)] if survey.eeg_streams else []),
            ("Imagery period", span),
            (
                "Move the cues by",
                row(self.cue_offset, Label("negative if they came before their markers"), STRETCH),
            ),
            ("Label files", row(button("Choose…", self._choose_labels), self._label_names)),
            ("Calibrate on", self.first if len(survey.files) > 1 else Label("The first half")),
            *([("Days", self.days)] if len(survey.files) > 1 else []),
        )
        about = Text(_explain(survey), "quiet")
        title = "Which markers are the cues?"
        super().__init__(parent, title, "Replay", about, self.table, fields, self.progress)
        self.resize(760, 640)
        self.progress.hide()
        self._survey = survey
        self._workers = workers
        self._is_over = False
        self._fill()
        self.confirm.setEnabled(False)
        self.protocols.changed.connect(self._follow_protocol)
        self._progressed.connect(self.progress.setValue)

    def done(self, result: int) -> None:
        self._is_over = True
        super().done(result)

    def submit(self) -> None:
        rules = self._rules()
        needs_classes = (rules or not self._survey.known_cues) and not self.label_files
        if needs_classes and len({name.casefold() for _, name in rules}) < 2:
            self.refuse("Give a class to the markers of at least two tasks.")
            return
        if odd := [name for _, name in rules if re.search("[,=|]", name)]:
            self.refuse(f"The class '{odd[0]}' holds a comma, = or |. Name it without.")
            return
        files, first = self._survey.files, self.first.currentIndex()
        order = sorted(range(len(files)), key=lambda index: index != first)
        try:
            days = ReadOptions(days=self.days.text()).days_of(len(files))
        except InputError as error:
            self.refuse(str(error))
            return
        job = partial(
            open_programme,
            [files[index] for index in order],
            protocol=self.protocols.protocol,
            events=",".join(f"{marker}={name}" for marker, name in rules) or None,
            imagery=[box.value() for box in self.imagery],
            days=[days[index] for index in order] if days[0] else None,
            cue_offset=self.cue_offset.value(),
            labels=self.label_files or None,
            stream=[None, *self._survey.eeg_streams][self.stream.currentIndex()],
            progress=self._tell_progress,
        )
        self.problem.say("")
        self.confirm.setEnabled(False)
        self.progress.setValue(0)
        self.progress.show()
        self._workers.chores.submit(job, self.while_open(self._open), self.while_open(self._fail))

    def use_label_files(self, files: list[str]) -> None:
        """Take the trials' classes from these files."""
        self.label_files = files
        self._label_names.say(listed([Path(file).name for file in files]) or "None")

    def _choose_labels(self) -> None:
        folder, kinds = str(self._survey.files[0].parent), "Labels (*.mat *.txt *.csv *.tsv)"
        self.use_label_files(QFileDialog.getOpenFileNames(self, "Label files", folder, kinds)[0])

    def _fill(self) -> None:
        doubtful, markers = self._survey.doubtful, self._survey.markers.most_common()
        markers = sorted(markers, key=lambda entry: entry[0][0] in doubtful)[:MOST_MARKERS]
        self._sources = [source for (source, _), _ in markers]
        self.table.setRowCount(len(markers))
        for index, ((source, marker), count) in enumerate(markers):
            self.classes.append(box := choice())
            box.setEditable(True)
            self.table.setItem(index, MARKER, QTableWidgetItem(marker))
            self.table.setItem(index, COUNT, fixed_cell(str(count)))
            self.table.setCellWidget(index, CLASS, box)
            shown = printable(source) + (" (?)" if source in doubtful else "")
            self.table.setItem(index, SOURCE, fixed_cell(shown))

    def _follow_protocol(self) -> None:
        protocol = self.protocols.protocol
        self.confirm.setEnabled(protocol is not None)
        if protocol is None:
            return
        for seconds, time_s in zip(self.imagery, protocol.signal.imagery_s, strict=True):
            seconds.setValue(time_s)
        for box in self.classes:
            typed = box.currentText()
            box.clear()
            box.addItems(["", *protocol.class_names])
            box.setEditText(typed)

    def _rules(self) -> list[tuple[str, str]]:
        rules = []
        for index, box in enumerate(self.classes):
            cell, name = self.table.item(index, MARKER), box.currentText().strip()
            if cell and name:
                source, text = self._sources[index], cell.text()
                # In a map, `=` ends a marker, so one that holds it goes in as a pattern.
                is_awkward = "=" in text and (source, text) in self._survey.markers
                if text in self._survey.shared:
                    text = f"{source}:{text}"
                rules.append(((glob.escape(text) if is_awkward else text).replace("=", "?"), name))
        return rules

    def _tell_progress(self, file: str, share: float) -> None:
        if self._is_over:
            raise InputError("Cancelled.")
        self._progressed.emit(round(100 * share))

    def _open(self, programme: Programme) -> None:
        self.accept()
        self.opened.emit(programme)

    def _fail(self, problem: str) -> None:
        self.progress.hide()
        self.refuse(problem)


def _seconds() -> QDoubleSpinBox:
    box = QDoubleSpinBox()
    box.setRange(0, 60)
    box.setSingleStep(0.5)
    box.setSuffix(" s")
    return box


def _explain(survey: Survey) -> str:
    how = (
        "Choose or type a class for each marker that is a cue, and leave the rest empty. "
        "Double-click a marker to make it a pattern, such as switch,3,*. With label files, "
        "type ? as the class of the cue."
    )
    if survey.doubtful:
        how += " A source with (?) is not declared to hold the markers."
    known = listed([f"{name} ({count})" for name, count in survey.known_cues.items()])
    return f"Known cues: {known}. To use them, just press Replay. {how}" if known else how
