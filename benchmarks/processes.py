"""The time and peak memory of a whole process, on one thread."""

import os
import signal
import statistics
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str
    status: int = 0


def attempt(*command: object, limit: float = 1e5, **environment: str) -> Run:
    """It is killed, with its children, after `limit` seconds.

    A child's peak is never below this process's own, which must therefore stay small.
    """
    started, threads = time.perf_counter(), {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(
            list(map(str, command)),
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=os.environ | threads | environment,
            start_new_session=True,
        ) as process,
    ):
        timer = threading.Timer(limit, os.killpg, (process.pid, signal.SIGKILL))
        timer.start()
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        timer.cancel()
        errors.seek(0)
        output += errors.read() if status else ""
    seconds, megabytes = time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6
    return Run(seconds, megabytes, output, os.waitstatus_to_exitcode(status))


def measure(*command: object, status: int = 0, **environment: str) -> Run:
    run = attempt(*command, **environment)
    if run.status != status:
        raise SystemExit(
            f"{' '.join(map(str, command))} ended with status {run.status}:\n{run.output}"
        )
    return run


def median_of(count: int, *command: object, status: int = 0) -> Run:
    """After one run that warms the caches."""
    return median([measure(*command, status=status) for _ in range(count + 1)][1:])


def median(runs: list[Run]) -> Run:
    seconds = statistics.median(run.seconds for run in runs)
    return Run(seconds, max(run.megabytes for run in runs), runs[-1].output)
