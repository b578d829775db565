"""The coach: skill corrected for chance, advice, and a map. See docs/concepts/coach.md."""

from processing.coach.coach import Coach

__all__ = ["Coach"]
