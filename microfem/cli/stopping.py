"""Stopping a command cleanly, whichever signal asks it to."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

_received: list[int] = []


def check_not_stopped() -> None:
    """Raise the interrupt again, if a library or a finaliser has swallowed it."""
    if _received:
        raise KeyboardInterrupt


@contextmanager
def stopped_by_signals() -> Iterator[None]:
    """Make a batch system's request to end, or a hang-up, an interrupt as Ctrl-C is."""
    _received.clear()

    def stop(number: int, _: FrameType | None) -> None:
        _received.append(number)
        # A closed terminal hangs up twice, and the second must not break into the clean-up.
        if number != signal.SIGHUP or len(_received) == 1:
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if is_main else ():
            # `nohup` and a shell's background jobs ask for a signal to be ignored.
            if (before := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                signal.signal(number, stop)
                stack.callback(signal.signal, number, before)
        try:
            yield
        except Exception:
            # PETSc and the importers make an error of their own from one within their code.
            check_not_stopped()
            raise
