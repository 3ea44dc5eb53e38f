"""Solving one point and saving what comes of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

from microfem.case.case import Case
from microfem.case.files.fingerprints import fingerprint
from microfem.case.files.loading import CaseFile
from microfem.diagnostics import MEMORY
from microfem.errors import InputError, MicrofemError, SetupError
from microfem.output.result import Result
from microfem.output.study_table import INVALID
from microfem.parallel import Comm, on_root
from microfem.studies.batch.points import StudyPoint, case_at
from microfem.studies.batch.store import Store
from microfem.studies.solving import Solves


class End(Enum):
    SAVED = auto()
    NEEDS_MEMORY = auto()
    CRASHED = auto()


@dataclass(frozen=True)
class Job:
    source: CaseFile
    store: Store
    memory: float | None
    """Each solve's share of the memory, or None where it has its hosts to itself."""


class Attempts:
    """A solver of points, which saves a point's own fault and raises any other. Collective."""

    def __init__(self, comm: Comm, job: Job, on_start: Callable[[], None]) -> None:
        self._comm, self._job = comm, job
        self._solves = Solves(comm, job.memory, on_start)

    def make(self, point: StudyPoint) -> End:
        comm, store = self._comm, self._job.store
        case = on_root(comm, lambda: case_at(self._job.source, point.settings))
        found, limit = self._solve(case, point)
        if on_root(comm, lambda: fingerprint(case)) != point.key:
            raise InputError(
                "A file that the case reads was changed while the study ran. Run it again."
            )
        if self._job.memory and not case.solver.memory_limit and limit == MEMORY:
            return End.NEEDS_MEMORY
        if isinstance(found, str):
            on_root(comm, lambda: store.save_failure(point.key, found))
        else:
            store.save(point.key, found)
        return End.SAVED

    def close(self) -> None:
        self._solves.close()

    def _solve(self, case: Case, point: StudyPoint) -> tuple[Result | str, str | None]:
        """Give the result or else a status, and the code of any limit that the solve met."""
        faster = (case_at(self._job.source, settings) for settings in point.faster)
        try:
            result = self._solves.result(case, shares=point.shares, faster=faster)
            limit = result._answer.limit if result._answer else None
            return result, limit.code if limit else None
        except (SetupError, OSError):
            raise
        except MicrofemError as error:
            status = f"{INVALID if isinstance(error, InputError) else 'failed: '}{error}"
            code = error.limit.code if error.limit else None
        except Exception as error:
            if self._comm.size > 1:
                # The other ranks may not have met it.
                raise
            if point.faster:
                # The fault may be another point's.
                self._solves.close()
                return self._solve(case, replace(point, faster=()))
            code = MEMORY if isinstance(error, MemoryError) else None
            status = f"failed: {'out of memory' if code else repr(error)}"
        self._solves.close()
        return status, code
