"""One pass over the points that are left: by worker processes, or by a group of ranks."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from multiprocessing.connection import wait
from pathlib import Path

from microfem.errors import MicrofemError
from microfem.parallel import Comm, on_root
from microfem.studies.batch.attempts import Attempts, End, Job
from microfem.studies.batch.claims import Claims
from microfem.studies.batch.points import StudyPoint
from microfem.studies.batch.worker import Worker


@dataclass
class _Slot:
    queue: Iterator[StudyPoint]
    worker: Worker | None = None
    task: tuple[StudyPoint, Path] | None = None
    """The point in hand, and its attempt's mark."""

    def close(self, patience: float = 0) -> None:
        if self.worker:
            self.worker.close(patience)
        if self.task:
            self.task[1].unlink(missing_ok=True)
        self.worker = self.task = None


@dataclass
class Round:
    job: Job
    claims: Claims
    is_last: bool
    tick: Callable[[], None]
    put_off: dict[str, End] = field(default_factory=dict)
    """The points put off to a later round, in which fewer run at once, by key."""
    _risky: set[str] = field(default_factory=set)
    """The families in which a solve has died. It may be the one that others are scaled from."""

    def by_workers(self, queues: list[Iterator[StudyPoint]]) -> None:
        slots = list(map(_Slot, queues))
        with ExitStack() as stack:
            for slot in slots:
                stack.callback(slot.close)
            while slots := [slot for slot in slots if slot.task or self._feed(slot)]:
                wait([slot.worker.connection for slot in slots if slot.worker], timeout=0.5)
                for slot in slots:
                    self._collect(slot)
                self.tick()

    def by_group(self, comm: Comm, queue: Iterator[StudyPoint]) -> None:
        """Solve points in these very ranks, since children would not meet over MPI. Collective."""

        def take() -> tuple[StudyPoint, Path] | None:
            point = next(queue, None)
            return (point, self.claims.mark(point)) if point else None

        attempts = Attempts(comm, self.job, self.tick)
        while task := on_root(comm, take):
            point, mark = task
            try:
                end = attempts.make(point)
            except (MicrofemError, KeyboardInterrupt):
                mark.unlink(missing_ok=True)
                raise
            if comm.rank == 0:
                mark.unlink(missing_ok=True)
                self._note(point, end)
        attempts.close()

    def _feed(self, slot: _Slot) -> bool:
        if not (point := next(slot.queue, None)):
            slot.close(patience=5)
            return False
        if point.family in self._risky:
            point = replace(point, faster=())
        slot.task = point, self.claims.mark(point)
        slot.worker = slot.worker or Worker(self.job)
        slot.worker.give(point)
        return True

    def _collect(self, slot: _Slot) -> None:
        assert slot.task
        assert slot.worker
        (point, mark), worker = slot.task, slot.worker
        end, status = worker.end(), None
        if end is End.CRASHED:
            status = f"crashed: the solver's process died ({worker.exit_text})."
        elif not end and worker.is_overdue:
            limit = f"{point.time_limit:g} s"
            status = f"timed out: stopped well past solver.time_limit, which is {limit}."
        elif not end:
            return
        if status:
            slot.close()
            self._risky.add(point.family)
            if point.faster or (end and not self.is_last):
                end = End.CRASHED
            else:
                self.job.store.save_failure(point.key, status)
                end = End.SAVED
        assert end
        mark.unlink(missing_ok=True)
        slot.task = None
        self._note(point, end)

    def _note(self, point: StudyPoint, end: End) -> None:
        if end is End.SAVED:
            self.claims.count_done()
        else:
            self.put_off[point.key] = end
