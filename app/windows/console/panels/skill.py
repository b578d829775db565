"""The coach's metrics against their chance band, its advice, and its warnings."""

import math

from PyQt5.QtCore import QLineF, QPointF, QRectF
from PyQt5.QtGui import QColor, QPainter, QPen

from app.windows.console.widgets.canvas import RIGHT, Canvas, write
from app.windows.console.widgets.parts import Card, Line, Text
from app.windows.console.widgets.plots import round_up
from app.windows.console.widgets.theme import GOOD, WARNING
from feedback.visual.colours import QUIET_TEXT, TEXT
from feedback.visual.drawing import fill
from processing.evidence import Assessment, Corrected
from protocols.definition.schema import Protocol
from protocols.definition.words import Words

WARNINGS = {
    "stale_decoder": "Stale decoder: the patterns are distinct, but it misses them.",
    "muscle_confound": "Muscle activity tells the tasks apart. Ask for stillness.",
    "eye_confound": "Blinks or glances tell the tasks apart. Ask for eyes on the cross.",
    "closed_eyes_confound": "Alpha rises in one task, as with closed eyes. Ask for open eyes.",
}
BAND_COLOUR = "#39465a"
Groups = dict[str, dict[str, Corrected]]


def metric_groups(assessment: Assessment) -> Groups:
    """The metrics that are known so far, under headings in plain words."""
    overall = {"overall": assessment.class_dis} if assessment.class_dis else {}
    groups = {
        "Tasks differ from each other": overall | assessment.class_dis_by_region,
        "Task differs from rest": assessment.rest_dis,
        "Task is steady": assessment.class_stab,
    }
    return {title: metrics for title, metrics in groups.items() if metrics}


class SkillChart(Canvas):
    """A chart with each metric as a dot on its interval, over the band that chance gives."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(240, 120)
        self.groups: Groups = {}

    def draw(self, painter: QPainter) -> None:
        if not self.groups:
            self.draw_placeholder(painter, "The metrics appear after a few trials of each task.")
            return
        lines = sum(len(metrics) + 1.3 for metrics in self.groups.values())
        height, top = min(self.height() / lines, 34), 0.0
        size_px = min(13 if height > 24 else 12, int(height * 0.9))
        for title, metrics in self.groups.items():
            top += 0.3 * height
            write(painter, QRectF(0, top, self.width(), height), title, TEXT, size_px=size_px)
            ends = [v for m in metrics.values() for v in (m.low, m.high, m.chance_high)]
            ends = [end for end in ends if math.isfinite(end)]
            high = round_up(max(ends, default=1))
            low = min([*ends, -0.15 * high, *(-m.chance_high for m in metrics.values())])
            for name, metric in metrics.items():
                top += height
                write(painter, QRectF(8, top, 96, height), name, size_px=size_px)
                track = QRectF(108, top, self.width() - 160, height)
                colour = _draw_metric(painter, track, metric, low, high)
                figure = QRectF(track.right(), top, 52, height)
                write(painter, figure, f"{metric.value:z.2f}", colour, RIGHT, size_px)
            top += height


def _draw_metric(
    painter: QPainter, track: QRectF, metric: Corrected, low: float, high: float
) -> str:
    def x(value: float) -> float:
        return track.left() + track.width() * (min(max(value, low), high) - low) / (high - low)

    # Distinctness has a one-sided test. Stability has none, and chance lies on both sides of 0.
    floor = -metric.chance_high if metric.p is None else low
    fill(painter, BAND_COLOUR)
    painter.drawRect(
        QRectF(x(floor), track.top() + 1, x(metric.chance_high) - x(floor), track.height() - 2)
    )
    is_above, is_below = metric.value > metric.chance_high, metric.value < floor
    colour = GOOD if is_above else WARNING if is_below else QUIET_TEXT
    middle = track.center().y()
    painter.setPen(QPen(QColor(colour), 1.5))
    painter.drawLine(QLineF(x(metric.low), middle, x(metric.high), middle))
    fill(painter, colour)
    painter.drawEllipse(QPointF(x(metric.value), middle), 4, 4)
    return colour


class SkillCard(Card):
    """The coach's advice, in English, with its warnings and metrics."""

    def __init__(self) -> None:
        self.advice, self.warnings, self.chart = Text(), Text(role="warning"), SkillChart()
        self.record = Text(role="quiet")
        key = Line("Grey band: chance. Line: 90% interval.", "quiet")
        super().__init__("Skill", self.advice, self.record, self.warnings, self.chart, key)

    def show_assessment(self, assessment: Assessment, protocol: Protocol) -> None:
        trials = assessment.trials
        self.heading.say(f"Skill over the last {trials} trials" if trials > 1 else "Skill")
        in_english = protocol.model_copy(update={"language": "en", "words": {}})
        self.advice.say(f"Coach: {Words(in_english).advice(assessment.advice)}")
        if tally := assessment.decoder:
            record = f"{tally.right} of the last {tally.trials} trials right"
            if tally.trials == 1:
                record = f"the last trial was {'right' if tally.right else 'wrong'}"
            self.record.say(f"Decoder: {record}.")
        self.record.setVisible(tally is not None)
        self.warnings.say("\n".join(f"⚠ {WARNINGS.get(it, it)}" for it in assessment.warnings))
        self.warnings.setVisible(bool(assessment.warnings))
        self.chart.groups = metric_groups(assessment)
        self.chart.redraw()
