"""A process that solves points for its parent, which outlives its crashes and hangs."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress
from multiprocessing.connection import Connection

from microfem.errors import MicrofemError, SetupError
from microfem.parallel import alone_environment, die_with_parent, world
from microfem.studies.batch.attempts import Attempts, End, Job
from microfem.studies.batch.points import StudyPoint

GRACE = 30.0
"""The seconds beyond its time limit that a point may spend on compiling and on its files."""
_OVERRUN = 1.5
"""The multiple of its time limit that kills a solve, which can end itself only between steps."""
_START = f"""
import signal
# Whether to stop is the parent's choice.
for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
    signal.signal(number, signal.SIG_IGN)
from {__name__} import serve
serve()
"""


class Worker:
    """The parent's handle on a worker process."""

    def __init__(self, job: Job) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(theirs.fileno())],
                env={
                    "OMP_NUM_THREADS": "1",
                    **alone_environment(),
                    "PYTHONPATH": os.pathsep.join(sys.path),
                },
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        self.connection = Connection(ours.detach())
        self._job: Job | None = job
        self._is_ready, self._limit, self._heard = False, 0.0, 0.0

    def give(self, point: StudyPoint) -> None:
        self._limit, self._heard = point.time_limit, time.monotonic()
        # If it has died, `end` says so.
        with suppress(OSError):
            self.connection.send((self._job, point))
        self._job = None

    def end(self) -> End | None:
        """Return how the worker's point ended, or None if it has not."""
        while self.connection.poll():
            try:
                message = self.connection.recv()
            except (EOFError, OSError):
                if not self._is_ready:
                    raise SetupError(
                        f"A worker process could not start ({self.exit_text}). Run: microfem doctor"
                    ) from None
                return End.CRASHED
            self._is_ready, self._heard = True, time.monotonic()
            if isinstance(message, Exception):
                raise message
            if isinstance(message, End):
                return message
        return None

    @property
    def is_overdue(self) -> bool:
        return self._is_ready and time.monotonic() - self._heard > _OVERRUN * (self._limit + GRACE)

    @property
    def exit_text(self) -> str:
        """The cause of the process's death in words, once it has crashed."""
        code = self._process.wait()
        if code == -signal.SIGKILL:
            return "it was killed, as when memory runs out"
        return f"exit status {code}" if code >= 0 else str(signal.strsignal(-code)).lower()

    def close(self, patience: float = 0) -> None:
        self.connection.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        self._process.kill()
        self._process.wait()


def serve() -> None:
    """Solve points in the child, and send None as each solve starts, as a point may take many."""
    die_with_parent()
    comm, parent = world(), Connection(int(sys.argv[1]))
    # A child of this one must not hold the line open after a crash.
    os.set_inheritable(parent.fileno(), False)
    with suppress(EOFError, ConnectionError):
        parent.send(None)
        job, point = parent.recv()
        with closing(Attempts(comm, job, lambda: parent.send(None))) as attempts:
            while True:
                try:
                    end: End | Exception = attempts.make(point)
                except (MicrofemError, OSError) as error:
                    end = error
                parent.send(end)
                _, point = parent.recv()
