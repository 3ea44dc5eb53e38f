"""Whether the time, memory and unknowns that a case may spend allow another level."""

import os
import time
from typing import TYPE_CHECKING

from microfem.case.case import Solver
from microfem.parallel import Comm, on_root
from microfem.solvers.kept import Kept
from microfem.study.memory import spare_memory

if TYPE_CHECKING:
    from microfem.models.levels import Level

GRACE = 30.0
"""Seconds beyond the time limit for the first two levels, without which there is no error bar."""


class Budget:
    """Rank 0's clock and host decide for all. Every method is collective."""

    def __init__(
        self, comm: Comm, settings: Solver, memory: float | None = None, kept: Kept | None = None
    ) -> None:
        """`memory` is this solve's share, where others run beside it."""
        self._comm, self._settings, self._started = comm, settings, time.monotonic()
        hosts = len(set(comm.allgather(os.uname().nodename)))
        self.memory = settings.memory_limit or memory or hosts * on_root(comm, spare_memory)
        self.kept = kept

    @property
    def elapsed(self) -> float:
        return on_root(self._comm, lambda: time.monotonic() - self._started)

    def too_large(self, level: "Level", *, nonlinear: bool, taken: float = 0) -> str | None:
        """Why the level does not fit, if it does not."""
        if level.unknowns > self._settings.max_unknowns:
            return (
                f"needs {level.unknowns:,} unknowns, and solver.max_unknowns is "
                f"{self._settings.max_unknowns:,}"
            )
        if (needed := taken + level.memory(nonlinear=nonlinear)) > self.memory:
            source = "solver.memory_limit is" if self._settings.memory_limit else "there is only"
            return (
                f"needs about {needed / 1e9:.2g} GB of memory, "
                f"and {source} {self.memory / 1e9:.2g} GB"
            )
        return None

    def too_slow(self, seconds: float, *, has_error_bar: bool) -> str | None:
        """Why there is no time for so many more seconds, if there is not."""
        limit = self._settings.time_limit
        if self.elapsed + seconds > limit + (0 if has_error_bar else GRACE):
            return f"would overrun solver.time_limit, which is {limit:g} s"
        return None


def is_short_of_memory(reason: str) -> bool:
    """Whether this reason for a failure or a shortfall would go away with more memory."""
    return "GB of memory" in reason or "out of memory" in reason
