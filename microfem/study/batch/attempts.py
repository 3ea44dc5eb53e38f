"""Solving one point and saving what comes of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

from microfem.case.case import Case
from microfem.case.fingerprints import fingerprint
from microfem.case.loading import Source
from microfem.errors import InputError, MicrofemError, SetupError
from microfem.output.result import Result
from microfem.output.study import INVALID
from microfem.parallel import Comm, on_root
from microfem.study.batch.points import Point, case_at
from microfem.study.batch.store import Store
from microfem.study.budget import is_short_of_memory
from microfem.study.solving import Solves


class End(Enum):
    SAVED = auto()
    NEEDS_MEMORY = auto()
    CRASHED = auto()


@dataclass(frozen=True)
class Job:
    source: Source
    store: Store
    memory: float | None
    """Each solve's share. None where it has its hosts to itself."""


class Attempts:
    """What is the point's own fault is saved as its status. Anything else is raised. Collective."""

    def __init__(self, comm: Comm, job: Job, on_start: Callable[[], None]) -> None:
        self._comm, self._job = comm, job
        self._solves = Solves(comm, None, job.memory, on_start)

    def make(self, point: Point) -> End:
        comm, store = self._comm, self._job.store
        case = on_root(comm, lambda: case_at(self._job.source, point.settings))
        found = self._solve(case, point)
        if on_root(comm, lambda: fingerprint(case)) != point.key:
            raise InputError(
                "A file that the case reads was changed while the study ran. Run it again."
            )
        reason = found if isinstance(found, str) else "" if found.converged else found.warnings[0]
        if self._job.memory and not case.solver.memory_limit and is_short_of_memory(reason):
            return End.NEEDS_MEMORY
        if isinstance(found, str):
            on_root(comm, lambda: store.save_failure(point.key, reason))
        else:
            store.save(point.key, found)
        return End.SAVED

    def close(self) -> None:
        self._solves.close()

    def _solve(self, case: Case, point: Point) -> Result | str:
        faster = (case_at(self._job.source, settings) for settings in point.faster)
        try:
            return self._solves.result(case, shares=point.shares, faster=faster)
        except (SetupError, OSError):
            raise
        except InputError as error:
            status = f"{INVALID}{error}"
        except MicrofemError as error:
            status = f"failed: {error}"
        except Exception as error:
            if self._comm.size > 1:
                # The other ranks may not have met it.
                raise
            if point.faster:
                # The fault may be another point's.
                self._solves.close()
                return self._solve(case, replace(point, faster=()))
            cause = "out of memory" if isinstance(error, MemoryError) else repr(error)
            status = f"failed: {cause}"
        self._solves.close()
        return status
