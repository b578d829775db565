"""The screens outside trials: messages and instructions."""

from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QPainter

from feedback.visual.colours import GROOVE, QUIET_TEXT, SURFACE, TEXT, task_colours
from feedback.visual.displays.base import FeedbackDisplay
from feedback.visual.drawing import (
    DIRECTIONS,
    SMALLEST_TEXT,
    TOP_CENTRE,
    TOP_LEADING,
    box,
    draw_arrow,
    draw_text,
    fill,
    fitting_size,
    marker,
    measure,
    smaller,
)
from feedback.visual.pictures import draw_picture
from protocols.definition.questions import PosedQuestion
from protocols.definition.schema import Protocol, Run, Task
from protocols.definition.words import Words
from protocols.messages.scene import DaySummary, Scene

PAGE = QRectF(-700, -325, 1400, 750)
CARD_HEIGHT = 290
SIGNAL_LINE_HEIGHT = 40
CARD_GAP = 24
EXAMPLE_SEED = 5
WIDE_PICTURES = ("subtraction", "rotation")
PARAGRAPH_GAP = 0.45  # of the text's size


def draw_message(painter: QPainter, words: Words, scene: Scene) -> None:
    """Draw the page of a phase that has only a title and a sentence."""
    draw_text(painter, box(0, -80, 1400, 130), words.text(f"{scene.phase}_title"), 84)
    text = words.text(f"{scene.phase}_text")
    draw_text(painter, box(0, 110, 1240, 190), text, 44, QUIET_TEXT, align=TOP_CENTRE)
    if scene.phase == "break" and scene.run_count:
        coming = words.text("break_next", run=scene.run_number, runs=scene.run_count)
        draw_text(painter, box(0, 300, 1200, 70), coming, 34, QUIET_TEXT)


def draw_day(painter: QPainter, words: Words, day: DaySummary) -> None:
    """Draw the last page: the work done, how the feedback went, and what chance could give."""
    done, thanks = words.text("day_done", trials=day.done), words.text("finished_text")
    top, bottom = (-310, 340) if day.shown else (-110, 130)
    draw_text(painter, box(0, top, 1400, 120), words.text("finished_title"), 84)
    draw_text(painter, box(0, top + 115, 1300, 70), done, 40, QUIET_TEXT)
    draw_text(painter, box(0, bottom, 1300, 80), thanks, 40, QUIET_TEXT)
    if not day.shown:
        return
    fill(painter, SURFACE)
    painter.drawRoundedRect(box(0, 65, 1160, 370), 26, 26)
    result = words.text("day_result", right=day.right, trials=day.shown)
    draw_text(painter, box(0, -40, 1080, 110), result, 84, bold=True)
    measure_key = "day_ball" if day.with_ball else "day_bar"
    draw_text(painter, box(0, 50, 1080, 64), words.text(measure_key), 36, QUIET_TEXT)
    verdict = "too_few"
    if day.chance_bound is not None:
        verdict = "above_chance" if day.right > day.chance_bound else "within_chance"
    draw_text(painter, box(0, 165, 1060, 120), words.text(f"day_{verdict}"), 38)


def draw_question(painter: QPainter, title: str, question: PosedQuestion | None) -> None:
    """Draw a question, with room under it for the answer. A blind mirror has only the title."""
    if question is None:
        draw_text(painter, box(0, 0, 1400, 130), title, 84)
        return
    place = f"  ·  {question.number} / {question.count}" if question.count > 1 else ""
    draw_text(painter, box(0, -385, 1100, 60), title + place, 32, QUIET_TEXT)
    draw_text(painter, box(0, -230, 1400, 220), question.text, 56)


def draw_progress(painter: QPainter, scene: Scene) -> None:
    """Draw the thin line that shows how much of the run is done."""
    if scene.trial_count:
        track = box(0, 428, 400, 6)
        fill(painter, GROOVE)
        painter.drawRoundedRect(track, 3, 3)
        track.setWidth(track.width() * min(scene.trial / scene.trial_count, 1))
        fill(painter, QUIET_TEXT)
        painter.drawRoundedRect(track, 3, 3)


def draw_instructions(painter: QPainter, display: FeedbackDisplay, scene: Scene) -> None:
    """Draw the page before a run: a card for each task, over the briefing."""
    protocol, words = display.protocol, display.words
    run = scene.run or protocol.runs[0]
    if scene.run_count:
        title = words.text("run_title", run=scene.run_number, runs=scene.run_count)
        draw_text(painter, box(0, -385, 1000, 80), title, 52)
    if run.kind == "rest":
        _draw_paragraphs(
            painter, PAGE.adjusted(136, 90, -100, 0), words.briefing(run, display.explain)
        )
        return
    count = len(protocol.classes)
    width = min(520, (PAGE.width() + CARD_GAP) / count - CARD_GAP)
    height = CARD_HEIGHT + (SIGNAL_LINE_HEIGHT if run.eyes_closed else 0)
    for index, task in enumerate(protocol.classes):
        x = (index - (count - 1) / 2) * (width + CARD_GAP)
        card = box(x, PAGE.top() + height / 2, width, height)
        _draw_card(painter, card, protocol, words, task, run)
    briefing = words.briefing(run, display.explain, scene.opening)
    _draw_paragraphs(painter, PAGE.adjusted(36, height + 35, 0, 0), briefing)


def _draw_card(
    painter: QPainter, card: QRectF, protocol: Protocol, words: Words, task: Task, run: Run
) -> None:
    colour, x = task_colours(protocol)[task.name], card.center().x()
    fill(painter, SURFACE)
    painter.drawRoundedRect(card, 22, 22)
    inner = card.width() * 0.92
    notes_box = QRectF(x - inner / 2, card.top() + 199, inner, card.height() - 206)
    notes = {each.name: "\n".join(words.task_notes(each, run)) for each in protocol.classes}
    drop = 0 if any(notes.values()) else 36
    _draw_emblem(painter, box(x, card.top() + 80 + drop, inner, 124), protocol, task, run)
    name_box = box(x, card.top() + 172 + drop, inner, 50)
    draw_text(painter, name_box, words.task(task.name), 36, colour, bold=True)
    size = min(fitting_size(text, notes_box, 28) for text in notes.values())
    draw_text(painter, notes_box, notes[task.name], size, QUIET_TEXT, align=TOP_CENTRE)


def _draw_emblem(painter: QPainter, area: QRectF, protocol: Protocol, task: Task, run: Run) -> None:
    """The task's arrow and picture side by side, or else its shape on the map."""
    colour, centre = task_colours(protocol)[task.name], area.center()
    has_arrow = task.direction != "none" and not run.eyes_closed
    has_picture = task.picture != "none"
    scale = min(area.width() / 340, 1.0)
    if has_picture:
        width, shift = (215, 48) if has_arrow else (340, 0)
        shift *= -1 if task.direction == "right" else 1
        picture = box(centre.x() + shift * scale, centre.y(), width * scale, area.height() * scale)
        draw_picture(painter, picture, task.picture, colour, seed=EXAMPLE_SEED)
    if has_arrow:
        side = 0 if not has_picture else 1 if task.direction == "right" else -1
        x, y = (
            centre.x() + side * scale * (125 if task.picture in WIDE_PICTURES else 85),
            centre.y(),
        )
        dx, dy = (way * scale * (36 if has_picture else 52) for way in DIRECTIONS[task.direction])
        draw_arrow(painter, (x - dx, y - dy), (x + dx, y + dy), colour, 8 * scale)
    if not has_arrow and not has_picture:
        fill(painter, colour)
        painter.drawPolygon(marker(protocol.classes.index(task), 24).translated(centre))


def _draw_paragraphs(painter: QPainter, area: QRectF, paragraphs: list[str]) -> None:
    def heights(size: int) -> list[float]:
        return [measure(text, area.width(), size)[1] + size * PARAGRAPH_GAP for text in paragraphs]

    size = 36
    while size > SMALLEST_TEXT and sum(heights(size)) > area.height():
        size = smaller(size)
    top = area.top() + max(area.height() - sum(heights(size)), 0) / 4
    for text, height in zip(paragraphs, heights(size), strict=True):
        fill(painter, QUIET_TEXT)
        painter.drawEllipse(QPointF(area.left() - 26, top + size * 0.62), 4.5, 4.5)
        rect = QRectF(area.left(), top, area.width(), height)
        draw_text(painter, rect, text, size, TEXT, align=TOP_LEADING)
        top += height
