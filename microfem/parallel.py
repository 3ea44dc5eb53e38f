"""Starting MPI, and sharing one rank's work with the rest."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

type Comm = Intracomm

_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


def launcher_rank() -> int | None:
    """This process's rank as its launcher gave it, without starting MPI; None if run alone."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if name in os.environ), None)


def world() -> Comm:
    """All ranks. Starts MPI, which must happen before DOLFINx is imported."""
    size = os.environ.get("PMI_SIZE")
    if launcher_rank() is None or (size and size == os.environ.get("MPI_LOCALNRANKS")):
        # UCX aborts on hosts that show an unusable RDMA device, and one host needs none.
        os.environ.setdefault("UCX_TLS", "self,sm,tcp")
    from mpi4py import MPI

    return MPI.COMM_WORLD


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Run `work` on rank 0, and give every rank its result or its exception. Collective."""
    if comm.size == 1:
        return work()
    outcome: tuple[T] | Exception | None = None
    if comm.rank == 0:
        try:
            outcome = (work(),)
        except Exception as error:
            outcome = error
    shared: tuple[T] | Exception = comm.bcast(outcome)
    if isinstance(shared, Exception):
        raise outcome if isinstance(outcome, Exception) else shared
    return shared[0]
