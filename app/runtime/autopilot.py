"""Taking a session from its first run to its last with no experimenter at the controls."""

import time
from collections.abc import Callable

from app.runtime.reviews import CalibrationReview
from app.runtime.session import Session
from protocols.definition.schema import Run


class Autopilot:
    """A stand-in for the experimenter, which accepts each model and starts each run.

    After a screening it takes the highest pair. It waits for the answers to any questions if the
    session `is_attended`, and else passes over them.
    Call `tick` often, from one thread, until `done`. `failure` is set if it had to give up.
    `pauses` gives the seconds of break and of instructions before a run.
    """

    def __init__(
        self,
        session: Session,
        pauses: Callable[[Run], tuple[float, float]] = lambda run: (0.0, 0.0),
        give_up_s: float | None = None,
    ) -> None:
        self.session = session
        self.done = False
        self.failure: str | None = None
        self._pauses = pauses
        self._give_up_s = give_up_s
        self._ready_since_s: float | None = None
        self._heard_s = time.monotonic()
        self._hurried = False
        self._problem_told: str | None = None

    def hurry(self) -> None:
        """Cut the wait before the next run short."""
        self._hurried = self._ready_since_s is not None

    def tick(self) -> None:
        """Give the next order, if one is due."""
        session, status, now_s = self.session, self.session.status, time.monotonic()
        if (problem := session.source.problem) is None:
            self._heard_s = now_s
        if status.error:
            self.failure, self.done = status.error, True
        elif status.stage == "finished":
            self.done = True
        elif status.stage == "asking" and session.is_attended:
            session.monitor.tell_once("The participant answers the questions in their window.")
        elif status.stage == "asking":
            session.monitor.tell_once("Nobody is there to answer, so the questions are left out.")
            session.pass_over_questions()
        elif status.stage == "review" and status.review:
            session.monitor.tell(describe_review(status.review))
            session.accept_model()
        elif status.stage == "review" and status.ranking:
            chosen = status.ranking.offered
            unproven = "" if chosen.beats_chance else " all the same"
            session.monitor.tell(
                f"Screening: {status.ranking.verdict} Going on with {chosen.name}{unproven}."
            )
            session.choose_pair(chosen.tasks)
        elif status.stage == "ready" and not status.remaining:
            session.finish()
        elif status.remaining and self._give_up_s and now_s - self._heard_s > self._give_up_s:
            self.done = True
            kept = (
                " What was recorded is kept; go on with --resume." if session.state.folder else ""
            )
            self.failure = (
                f"There has been no signal to use for {self._give_up_s:g} s. {problem}{kept}"
            )
        elif status.stage != "running" and self._has_signal(problem) and status.stage == "ready":
            self._lead_up_to(status.remaining[0], bool(status.done), now_s)

    def _has_signal(self, problem: str | None) -> bool:
        """A run that began without one could leave a file with no samples."""
        if problem != self._problem_told:
            self.session.monitor.tell(problem or "The signal is back.")
            self._problem_told = problem
        return problem is None

    def _lead_up_to(self, run: Run, after_a_run: bool, now_s: float) -> None:
        if self._ready_since_s is None:
            self._ready_since_s = now_s
        break_s, reading_s = self._pauses(run)
        past_break_s = now_s - self._ready_since_s - (break_s if after_a_run else 0.0)
        if past_break_s >= reading_s or self._hurried:
            self._ready_since_s, self._hurried = None, False
            self.session.start_run()
        elif past_break_s >= 0 and self.session.monitor.scene.phase != "instructions":
            self.session.show_instructions()


def describe_review(review: CalibrationReview) -> str:
    """The review as one sentence."""
    verdict = "above" if review.beats_chance else "NOT above"
    return (
        f"Calibration: {review.accuracy:.0%} of {review.trials} trials right in cross-validation, "
        f"{verdict} the chance bound of {review.chance_bound:.0%}."
    )
