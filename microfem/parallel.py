"""Starting MPI, and sharing one rank's work with the rest."""

import ctypes
import os
import signal
import sys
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


def alone_environment() -> dict[str, str]:
    """For a child process that starts an MPI of its own, unknown to this one's launcher."""
    launchers = ("PMI_", "PMIX_", "OMPI_", "PRTE_", "HYDRA_", "HYDI_", "MPI_LOCAL", "SLURM_")
    return {name: value for name, value in os.environ.items() if not name.startswith(launchers)}


def die_with_parent() -> None:
    """So that `kill -9` of a run leaves no child at work. Only Linux can do this."""
    if sys.platform == "linux":
        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, int(signal.SIGKILL))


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
