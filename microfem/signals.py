"""Keeping the process's signal handlers from libraries that would replace them as they start."""

import ctypes
import signal
from collections.abc import Iterator
from contextlib import contextmanager

_ACTION_BYTES = 256
"""More than any system's `struct sigaction` takes."""


@contextmanager
def handlers_kept() -> Iterator[None]:
    """Put back each signal's action. Python's own module knows only those that it has set."""
    sigaction = ctypes.CDLL(None).sigaction
    actions = {int(each): ctypes.create_string_buffer(_ACTION_BYTES) for each in signal.Signals}
    read = {number: old for number, old in actions.items() if not sigaction(number, None, old)}
    try:
        yield
    finally:
        for number, action in read.items():
            sigaction(number, action, None)
