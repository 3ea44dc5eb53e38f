"""Sharing points among the ranks or jobs, until each has a saved outcome."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count

from microfem.case.files.loading import CaseFile
from microfem.driver.memory import host_room
from microfem.errors import InputError, MicrofemError
from microfem.parallel import Comm, on_root
from microfem.studies.batch.attempts import End, Job
from microfem.studies.batch.claims import Claims
from microfem.studies.batch.points import StudyPoint
from microfem.studies.batch.rounds import Round
from microfem.studies.batch.store import Store

_REDUCTION = 4
"""The factor by which each later round runs fewer points at once, each with more memory."""
_ISOLATE_AFTER, _ABANDON_AFTER = 2, 3
"""The numbers of runs that die on a point before it is solved last and alone, and given up."""


@dataclass(frozen=True)
class WorkerPool:
    """The ranks or jobs that solve a study's points. Every method is collective."""

    comm: Comm
    jobs: int
    ranks_per_case: int

    def __post_init__(self) -> None:
        size, each = self.comm.size, self.ranks_per_case
        for name, value in (("--jobs", self.jobs), ("--ranks-per-case", each)):
            if not isinstance(value, int) or value < 1:
                raise InputError(f"{name}: is {value}, and must be a whole number from 1 up.")
        if self.jobs > 1 and size > 1:
            raise InputError("--jobs: is for use without mpirun. Under mpirun, each rank is a job.")
        if size % each:
            raise InputError(
                f"--ranks-per-case: {each} does not divide the number of ranks, which is {size}. "
                f"Start a multiple of it, as in mpirun -n {each * max(self.jobs, 2)}."
            )

    def solve(
        self,
        source: CaseFile,
        store: Store,
        points: Sequence[StudyPoint],
        report: Callable[[str], None],
        *,
        retry: bool,
    ) -> set[str]:
        """Solve and save the points that are not saved already, and return their keys."""
        comm, claims = self.comm, Claims(store.folder)
        distinct = [*{p.key: p for p in reversed(points) if p.key}.values()][::-1]
        pending, late = on_root(comm, lambda: _left(distinct, store, claims, retry=retry))
        if not all(comm.allgather(claims.are_seen)):
            raise InputError(f"--out: not every host sees {store.folder}. Choose a shared folder.")
        fresh = {point.key for point in (*pending, *late)}
        tick = _clock(claims, len(distinct), len(fresh), report)
        for turn in count():
            stride = _REDUCTION**turn
            is_last = turn > 0 and stride >= self._most_at_once()
            # In the last round, no point's fate depends on another's.
            if batch := [replace(p, faster=()) for p in (*pending, *late)] if is_last else pending:
                job = Job(source, store, self._share(stride))
                put_off = self._run(Round(job, claims, is_last, tick), batch, turn, stride)
                pending = [p for p in batch if put_off.get(p.key) is End.NEEDS_MEMORY]
                late += [p for p in batch if put_off.get(p.key) is End.CRASHED]
            if is_last:
                break
        on_root(comm, lambda: claims.remove(fresh))
        return fresh

    def _neighbours(self) -> tuple[int, int]:
        """Return how many solve at once on this host, and which of those this rank's is."""
        hosts = self.comm.allgather(host := os.uname().nodename)
        each = self.ranks_per_case
        groups = [*{rank // each: None for rank, name in enumerate(hosts) if name == host}]
        return len(groups) * self.jobs, groups.index(self.comm.rank // each)

    def _most_at_once(self) -> int:
        return int(max(self.comm.allgather(self._neighbours()[0])))

    def _share(self, stride: int) -> float | None:
        at_once = len(range(0, self._neighbours()[0], stride))
        return host_room().size / at_once if at_once > 1 else None

    def _run(self, work: Round, points: list[StudyPoint], turn: int, stride: int) -> dict[str, End]:
        comm, claims, fault = self.comm, work.claims, None
        group = type(comm)(comm.Split(comm.rank // self.ranks_per_case))
        is_active, memory = group.bcast((self._neighbours()[1] % stride == 0, work.job.memory))
        work.job = replace(work.job, memory=memory)
        try:
            if is_active and group.size > 1:
                work.by_group(group, claims.queue(points, turn))
            elif is_active:
                work.by_workers([claims.queue(points, turn) for _ in range(0, self.jobs, stride)])
        except MicrofemError as error:
            claims.stop()
            fault = error
        # MPI's own wait would spin on a core that a worker may need.
        everyone = comm.Ibarrier()
        while not everyone.Test():
            time.sleep(0.01)
            work.tick()
        group.Free()
        ends = comm.allgather((fault, work.put_off))
        for first in filter(None, (each for each, _ in ends)):
            raise fault or first
        return {key: end for _, put_off in ends for key, end in put_off.items()}


def _left(
    points: list[StudyPoint], store: Store, claims: Claims, *, retry: bool
) -> tuple[list[StudyPoint], list[StudyPoint]]:
    """Return the points to solve, and those to solve last and alone."""
    pending = [point for point in points if not store.is_done(point.key, retry=retry)]
    keys = {point.key for point in pending}
    deaths = claims.reset({point.key for point in points if retry or point.key not in keys})
    for key in (key for key in keys if deaths[key] >= _ABANDON_AFTER):
        store.save_failure(key, f"crashed: {deaths[key]} runs died while they were solving it.")
    return (
        [point for point in pending if deaths[point.key] < _ISOLATE_AFTER],
        [point for point in pending if _ISOLATE_AFTER <= deaths[point.key] < _ABANDON_AFTER],
    )


def _clock(
    claims: Claims, total: int, fresh: int, report: Callable[[str], None]
) -> Callable[[], None]:
    started = shown = time.monotonic()

    def tick() -> None:
        nonlocal shown
        if (now := time.monotonic()) - shown < 0.2:
            return
        shown, done = now, min(claims.done, fresh)
        left = f", about {_rough((now - started) / done * (fresh - done))} left" if done else ""
        report(f"solving, {total - fresh + done} of {total} points done{left}")

    return tick


def _rough(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
