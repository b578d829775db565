"""The experimenter's console."""

from app.windows.console.launch import run_console

__all__ = ["run_console"]
