"""The coach: skill corrected for chance, one piece of advice, and a map. See docs/coach.md."""

from processing.coach.coach import Coach

__all__ = ["Coach"]
