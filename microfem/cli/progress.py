"""A line of status during a long solve."""

import shutil
import time
from typing import Self, TextIO

from microfem.cli.stopping import check_not_stopped

_LOG_INTERVAL = 5.0


class ProgressLine:
    """A status line that is rewritten on a terminal, or logged now and then after `delay`."""

    def __init__(self, stream: TextIO, delay: float) -> None:
        self._stream, self._delay, self._started = stream, delay, time.monotonic()
        self._stage, self._logged = "", 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._stream.isatty():
            self._write("\r\x1b[K")

    def show(self, status: str) -> None:
        check_not_stopped()
        elapsed, stage = time.monotonic() - self._started, status.split(",", maxsplit=1)[0]
        line = f"[{elapsed:3.0f} s] {status}"
        if self._stream.isatty():
            self._write(f"\r\x1b[K{line[: shutil.get_terminal_size().columns - 1]}")
        elif elapsed >= self._delay and (
            stage != self._stage or elapsed > self._logged + _LOG_INTERVAL
        ):
            self._stage, self._logged = stage, elapsed
            self._write(f"{line}\n")

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()
