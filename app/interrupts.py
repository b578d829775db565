"""Ctrl-C, a kill or a closed terminal only asks for the end, so that files get closed."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def on_interrupt(ask_to_end: Callable[[], None]) -> Iterator[None]:
    """Within it, Ctrl-C, a kill or a closed terminal calls `ask_to_end` and raises nothing.

    A signal that the parent process chose to ignore, as `nohup` does, stays ignored. On Windows
    only Ctrl-C and Ctrl-Break ask: the others end the process as a crash does.
    """
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    previous = [signal.signal(number, lambda *_: ask_to_end()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)
