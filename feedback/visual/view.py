"""The widget that draws a scene.

Painting holds the GIL beside the real-time thread. So what stands still is drawn once into a
pixmap, and a frame repaints only the rectangles of the few things that moved.
"""

from dataclasses import dataclass
from time import perf_counter

from PyQt5.QtCore import QRect, QRectF, QSize, Qt, QTimer
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPixmap, QRegion, QTransform
from PyQt5.QtWidgets import QWidget

from feedback.visual.backdrop import Backdrop
from feedback.visual.colours import BACKGROUND, GROOVE, TEXT
from feedback.visual.drawing import box, draw_text, fill, stage_transform
from feedback.visual.motion import FRAME_S, BarGlide, CueClock, dot_position_deg, off_centre_cm
from feedback.visual.panel import live_point_bounds
from protocols.definition.schema import Protocol
from protocols.messages.scene import Bar, Scene

# A view that is told no scale, such as the console's mirror, stands for a 24-inch screen.
USUAL_SCREEN_CM = 53.0
PATCH_SIZE = 80
# The patch turns black again, or trials that follow without a pause would give it no edge.
PATCH_WHITE_S = 0.25


@dataclass(frozen=True)
class _Frame:
    """What moves. `dot` is in the widget's pixels, and `live_point` in stage units."""

    has_feedback: bool = False
    bar: Bar | None = None
    dot: QRectF | None = None
    live_point: QRectF | None = None
    patch_white: bool = False


class ParticipantView(QWidget):
    """What the participant sees, at any size: in their window, or in the console's mirror."""

    def __init__(self, protocol: Protocol, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.scene = Scene()
        self._pixels_per_cm: float | None = None
        self._pixmap = QPixmap()
        self._animation = QTimer(self)
        self._animation.setTimerType(Qt.TimerType.PreciseTimer)
        self._animation.setInterval(int(FRAME_S * 1000))
        self._animation.timeout.connect(self._advance)
        self.set_protocol(protocol)

    def sizeHint(self) -> QSize:
        return QSize(480, 270)

    def set_protocol(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self._backdrop = Backdrop(protocol)
        self._glide = BarGlide(protocol.signal.step_s)
        self._cue_clock = CueClock()
        self._cue_first_seen_s = self.scene.since_cue_s
        self._still: Scene | None = None
        self._drawn: tuple[Scene | None, QSize, float] | None = None
        self._frame = _Frame()
        self._follow(self.scene, is_new_cue=True)

    def set_pixels_per_cm(self, pixels_per_cm: float) -> None:
        """Give the screen's scale, in Qt's pixels, so that the dot has its true visual angle."""
        self._pixels_per_cm = pixels_per_cm
        self._advance()

    def show_scene(self, scene: Scene) -> None:
        """Move on to this scene. Only what changed is repainted."""
        if scene is not self.scene:
            old, self.scene = self.scene, scene
            self._follow(scene, cue_identity(scene) != cue_identity(old))

    @property
    def is_painted(self) -> bool:
        """Whether all that was asked for has been painted."""
        return not self._awaits_paint

    @property
    def dot_fit(self) -> float:
        """The share of its true size at which the dot's path fits in the view: 1 if it does."""
        display = self.protocol.display
        path_cm = 2 * off_centre_cm((display.travel_deg + display.dot_deg) / 2, display)
        return min(min(self.width(), self.height()) / (path_cm * self._scale_per_cm()), 1.0)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        self._refresh_backdrop()
        frame = self._frame
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._pixmap)
            if self.protocol.display.photodiode:
                painter.fillRect(self._patch(), QColor("white" if frame.patch_white else "black"))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if frame.dot:
                fill(painter, "white")
                painter.drawEllipse(frame.dot)
            painter.setTransform(self._stage())
            if frame.has_feedback:
                painter.save()
                self._backdrop.display.draw_moving(painter, frame.bar)
                painter.restore()
            if frame.live_point:
                fill(painter, TEXT)
                painter.drawEllipse(frame.live_point)
        self._awaits_paint = False

    def resizeEvent(self, event: object) -> None:
        self._advance()

    def _follow(self, scene: Scene, is_new_cue: bool) -> None:
        now_s = perf_counter()
        if is_new_cue:
            self._cue_first_seen_s = scene.since_cue_s
            self._cue_clock.restart()
            self._glide.clear()
        self._cue_clock.tell(scene.since_cue_s, now_s)
        if self._backdrop.shows_bar(scene):
            self._glide.aim(scene.bar, now_s)
        else:
            self._glide.clear()
        if (still := self._backdrop.still_part(scene)) != self._still:
            self._still = still
            self._invalidate(QRegion(self.rect()))
        self._advance()

    def _advance(self) -> None:
        now_s = perf_counter()
        old, self._frame = self._frame, self._frame_at(now_s)
        if self._frame != old:
            self._invalidate(self._changed_region(old, self._frame))
        dot_moves = self._frame.dot and self.scene.cue and self._cue_clock.is_running(now_s)
        if not (dot_moves or self._glide.is_moving(now_s)) or not self.isVisible():
            self._animation.stop()
        elif not self._animation.isActive():
            self._animation.start()

    def _invalidate(self, region: QRegion) -> None:
        if not region.isEmpty():
            self._awaits_paint = True
            self.update(region)

    def _frame_at(self, now_s: float) -> _Frame:
        scene = self.scene
        point = scene.live_point if self._backdrop.shows_bar(scene) else None
        cue_is_fresh = scene.since_cue_s - self._cue_first_seen_s < PATCH_WHITE_S
        return _Frame(
            has_feedback=self._backdrop.shows_moving_part(scene),
            bar=self._glide.at(now_s),
            dot=self._dot_at(now_s) if self._backdrop.shows_dot(scene) else None,
            live_point=live_point_bounds(point) if point else None,
            patch_white=self.protocol.display.photodiode and bool(scene.cue) and cue_is_fresh,
        )

    def _changed_region(self, old: _Frame, new: _Frame) -> QRegion:
        stage = self._stage()
        rects = [QRectF(self._patch())] if old.patch_white != new.patch_white else []
        for frame in (old, new):
            if frame.has_feedback and (old.has_feedback, old.bar) != (new.has_feedback, new.bar):
                rects.append(stage.mapRect(self._backdrop.display.moving_bounds(frame.bar)))
            if frame.live_point and old.live_point != new.live_point:
                rects.append(stage.mapRect(frame.live_point))
            if frame.dot and old.dot != new.dot:
                rects.append(frame.dot)
        region = QRegion()
        for rect in rects:
            if not rect.isNull():
                region += rect.toAlignedRect().adjusted(-2, -2, 2, 2)
        return region.intersected(self.rect())

    def _dot_at(self, now_s: float) -> QRectF:
        scene, display = self.scene, self.protocol.display
        picture = self._backdrop.dots.get(scene.cue or "", "dot-static")
        angles_deg = dot_position_deg(picture, display, scene.trial_seed, self._cue_clock.at(now_s))
        scale = self._scale_per_cm() * self.dot_fit
        x, y = (off_centre_cm(angle_deg, display) * scale for angle_deg in angles_deg)
        size = 2 * off_centre_cm(display.dot_deg / 2, display) * scale
        return box(self.width() / 2 + x, self.height() / 2 + y, size, size)

    def _scale_per_cm(self) -> float:
        screen_cm = self.protocol.display.screen_width_cm or USUAL_SCREEN_CM
        return self._pixels_per_cm or max(self.width(), 1) / screen_cm

    def _stage(self) -> QTransform:
        return stage_transform(self.size())

    def _patch(self) -> QRect:
        size = round(PATCH_SIZE * self._stage().m11())
        return QRect(0, self.height() - size, size, size)

    def _refresh_backdrop(self) -> None:
        ratio = self.devicePixelRatioF()
        wanted = (self._still, self.size(), ratio)
        if wanted == self._drawn or self._still is None:
            return
        self._drawn = wanted
        # A pixel to spare, since fractional scaling can round the widget's size up.
        size = self.size() * ratio + QSize(1, 1)
        if self._pixmap.size() != size:
            self._pixmap = QPixmap(size)
        self._pixmap.setDevicePixelRatio(ratio)
        self._pixmap.fill(QColor(BACKGROUND))
        with QPainter(self._pixmap) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setTransform(self._stage())
            self._backdrop.draw(painter, self._still)
            if self._still.simulated:
                self._draw_simulated(painter)

    def _draw_simulated(self, painter: QPainter) -> None:
        # Kept legible in a small mirror, where it matters as much.
        scale = max(self._stage().m11(), 0.33)
        painter.setTransform(QTransform(scale, 0, 0, scale, self.width(), 0))
        badge = QRectF(-204, 10, 192, 42)
        fill(painter, GROOVE)
        painter.drawRoundedRect(badge, 21, 21)
        draw_text(
            painter, badge.adjusted(14, 0, -14, 0), self._backdrop.words.text("simulated"), 26
        )


def cue_identity(scene: Scene) -> tuple[int, int, int] | None:
    """A key that is equal for the scenes of one cue, and None where there is no cue."""
    return None if scene.cue is None else (scene.run_number, scene.trial, scene.cues)
