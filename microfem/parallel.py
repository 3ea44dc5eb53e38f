"""Starting MPI, and sharing one rank's work with the rest."""

import ctypes
import os
import signal
import sys
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from microfem.signals import handlers_kept

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

type Comm = Intracomm

_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


def launcher_rank() -> int | None:
    """Return the rank that a launcher gave this process, or None. This does not start MPI."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if name in os.environ), None)


def world() -> Comm:
    """Start MPI, which must happen before DOLFINx is imported, and return all its ranks."""
    size = os.environ.get("PMI_SIZE")
    if launcher_rank() is None or (size and size == os.environ.get("MPI_LOCALNRANKS")):
        # UCX aborts on hosts that show an unusable RDMA device, and one host needs none.
        os.environ.setdefault("UCX_TLS", "self,sm,tcp")
    # UCX would take a hang-up as a request for its debugging log.
    os.environ.setdefault("UCX_DEBUG_SIGNO", "0")
    with handlers_kept():
        from mpi4py import MPI

    return MPI.COMM_WORLD


def start_petsc() -> None:
    """Start PETSc before anything imports it, since it would report every signal as a crash."""
    world()
    with handlers_kept():
        import_module("petsc4py.PETSc")


def alone_environment() -> dict[str, str]:
    """Return the environment for a child that starts its own MPI, unknown to our launcher."""
    launchers = ("PMI_", "PMIX_", "OMPI_", "PRTE_", "HYDRA_", "HYDI_", "MPI_LOCAL", "SLURM_")
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(launchers) or name.startswith(("SLURM_MEM_", "SLURM_CPUS_ON_"))
    }


def die_with_parent() -> None:
    """Have this process killed with its parent, even by `kill -9`. Only Linux can do this."""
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
