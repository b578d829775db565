"""Correcting a stream's labels, unit and choice of EEG channels, and keeping that as a profile."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QLineEdit, QSpinBox, QTableWidgetItem, QWidget

from acquisition.channels.labels import POSITIONS, canonical_labels
from acquisition.channels.layout import ColumnDescription, describe_columns
from acquisition.channels.profiles import (
    DeviceProfile,
    remember_profile,
    save_profile,
    saved_profile_for,
)
from acquisition.channels.units import UNIT_NAMES
from acquisition.errors import InputError
from acquisition.limits import MAX_RATE_HZ
from acquisition.text import counted
from app.runtime.sources import Source
from app.windows.console.signal.snapshot import CHECK_S
from app.windows.console.widgets.parts import (
    Dialog,
    Text,
    button,
    choice,
    fixed_cell,
    form,
    row,
    stretched,
    table,
)
from app.windows.console.workers import Worker

IS_EEG, LABEL, REMARK = range(3)


class ChannelDialog(Dialog):
    """The dialog that edits an amplifier's device profile."""

    def __init__(self, parent: QWidget, source: Source, worker: Worker) -> None:
        self.table = table(["EEG", "Label (double-click to change)", "Remark"])
        self.all_labels = QLineEdit()
        self.all_labels.setPlaceholderText("Or paste them in order: Fp1, Fp2, C3, …")
        self.unit = choice(["Found from the stream"])
        for unit, name in UNIT_NAMES.items():
            self.unit.addItem(name, unit)
        self.rate = QSpinBox()
        self.rate.setRange(0, int(MAX_RATE_HZ))
        self.rate.setSuffix(" Hz")
        self.rate.setSpecialValueText(f"As declared ({source.header.rate_hz:g} Hz)")
        about = Text(
            "Tick the channels that are EEG, and give each its 10-20 position. This is saved as "
            "the amplifier's device profile, and used whenever it is connected.",
            "quiet",
        )
        export = button("Export to a file…", self._export)
        fields = form(
            ("All labels", self.all_labels),
            ("Unit", self.unit),
            ("Sampling rate", stretched(row(self.rate, export), 1)),
        )
        super().__init__(parent, "Channels", "Save the profile", about, self.table, fields)
        self.resize(680, 600)
        self._header = source.header
        self._worker = worker
        self._saved = DeviceProfile()
        self._columns: list[ColumnDescription] = []
        self.confirm.setEnabled(False)
        self.all_labels.textEdited.connect(self._spread_labels)
        self.table.itemChanged.connect(self._remark)
        worker.submit(
            partial(_describe, source), self.while_open(self._fill), self.while_open(self.refuse)
        )

    def cell(self, column: int, part: int) -> QTableWidgetItem:
        return self.table.item(column, part) or QTableWidgetItem()

    def submit(self) -> None:
        if profile := self._profile():
            self.confirm.setEnabled(False)
            save = partial(remember_profile, self._header, profile)
            done = self.while_open(lambda _: self.accept())
            self._worker.submit(save, done, self.while_open(self.refuse))

    def _fill(self, found: tuple[DeviceProfile, list[ColumnDescription]]) -> None:
        self._saved, columns = found
        self.table.setRowCount(len(columns))
        for index, column in enumerate(columns):
            tick = QTableWidgetItem(f"Channel {index + 1}")
            tick.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)  # type: ignore[arg-type]
            tick.setCheckState(Qt.CheckState.Checked if column.is_eeg else Qt.CheckState.Unchecked)
            for part, cell in enumerate((tick, QTableWidgetItem(column.label), fixed_cell(""))):
                self.table.setItem(index, part, cell)
        self._columns = columns
        self.unit.setCurrentIndex(max(self.unit.findData(self._saved.unit), 0))
        self.rate.setValue(round(self._saved.rate_hz or 0))
        self.confirm.setEnabled(True)
        self._remark()

    def _labels(self) -> list[str]:
        return [self.cell(index, LABEL).text().strip() for index in range(len(self._columns))]

    def _ticked(self) -> list[int]:
        states = (self.cell(index, IS_EEG).checkState() for index in range(len(self._columns)))
        return [index for index, state in enumerate(states) if state == Qt.CheckState.Checked]

    def _spread_labels(self, text: str) -> None:
        labels = re.findall(r"[^,;\s]+", text)
        # Caps are usually listed without the counters and triggers that a stream puts among them.
        places = range(len(self._columns)) if len(labels) == len(self._columns) else self._ticked()
        for index, label in zip(places, labels, strict=False):
            self.cell(index, LABEL).setText(label)
        differs = labels and len(labels) != len(places)
        mismatch = f"{counted(len(labels), 'label')} for {counted(len(places), 'channel')}."
        self.problem.say(mismatch if differs else "")

    def _remark(self) -> None:
        ticked = set(self._ticked())
        self.table.blockSignals(True)
        for index, label in enumerate(canonical_labels(self._labels())):
            column = self._columns[index]
            unplaced = "not a known position" if index in ticked and label not in POSITIONS else ""
            reason = column.reason if column.is_eeg == (index in ticked) else ""
            self.cell(index, REMARK).setText(reason or unplaced)
        self.table.blockSignals(False)

    def _profile(self) -> DeviceProfile | None:
        labels, ticked, saved = self._labels(), self._ticked(), self._saved
        names = [name for name in canonical_labels([labels[index] for index in ticked]) if name]
        if not ticked:
            self.refuse("Tick at least one EEG channel.")
            return None
        if twice := [name for name in names if names.count(name) > 1]:
            self.refuse(f"Two channels are called {twice[0]}. Give each its own label.")
            return None
        is_renamed = labels != [column.label for column in self._columns]
        rate_hz = self.rate.value()
        return DeviceProfile(
            tuple(labels) if is_renamed else saved.labels,
            self.unit.currentData(),
            tuple(index + 1 for index in ticked),
            saved.rate_hz if rate_hz == round(saved.rate_hz or 0) else rate_hz or None,
        )

    def _export(self) -> None:
        if not (profile := self._profile()):
            return
        path, _ = QFileDialog.getSaveFileName(
            self,
            "Export the profile",
            "amplifier.toml",
            "Device profiles (*.toml)",
            options=QFileDialog.Option.DontConfirmOverwrite,
        )
        if path:
            done = self.while_open(lambda _: self.problem.say(f"Saved {Path(path).name}.", "good"))
            save = partial(save_profile, profile, path)
            self._worker.submit(save, done, self.while_open(self.refuse))


def _describe(source: Source) -> tuple[DeviceProfile, list[ColumnDescription]]:
    raw = source.ring.recent(CHECK_S).raw
    # A saved profile that is damaged is what this dialog is there to replace.
    with suppress(InputError):
        saved = saved_profile_for(source.header) or DeviceProfile()
        return saved, describe_columns(source.header, raw, saved)
    return DeviceProfile(), describe_columns(source.header, raw)
