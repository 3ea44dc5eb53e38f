"""Compiling forms into a cache that survives killed runs and is safe to share."""

import fcntl
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ufl

from microfem.arrays import Ints
from microfem.errors import SetupError
from microfem.parallel import Comm


@cache
def cache_folder() -> Path:
    """The user's cache, or a private temporary folder where that cannot be written."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    spare = Path(tempfile.gettempdir(), f"microfem-{os.getuid()}")
    for folder in (Path(home, "microfem", "forms").absolute(), spare):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            continue
        trusted = folder is not spare or folder.lstat().st_uid == os.getuid()
        if trusted and os.access(folder, os.W_OK):
            return folder
    return Path(tempfile.mkdtemp(prefix="microfem-"))


@contextmanager
def _sole_use(folder: Path) -> Iterator[None]:
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        # FFCx takes a source file with no receipt for a compile in progress, and waits for it.
        names = {entry.name for entry in os.scandir(folder)}
        for name in names:
            if name.endswith(".c") and f"{name}.cached" not in names:
                (folder / name).unlink()
        yield


def _compile(form: ufl.Form) -> Any:
    def through(folder: Path) -> Any:
        return dolfinx.fem.compile_form(MPI.COMM_SELF, form, jit_options={"cache_dir": folder})

    name = form.signature()[:24]
    # An image's forms, which its users can read and not write.
    if (shipped := os.environ.get("MICROFEM_FORMS")) and any(Path(shipped, name).glob("*.cached")):
        with suppress(OSError):
            return through(Path(shipped, name))
    # Ranks on one host queue at the lock, and all but the first find the work done.
    # Each form has its own, so that other solves need not wait.
    with _sole_use(folder := cache_folder() / name):
        return through(folder)


class Kernel:
    """A compiled form. Collective."""

    def __init__(self, comm: Comm, form: ufl.Form) -> None:
        self._form = form
        fault: Exception | None = None
        try:
            self._compiled = _compile(form)
        except Exception as error:
            fault = error
        for reason in filter(None, comm.allgather(fault and repr(fault))):
            raise SetupError(
                f"The equations could not be compiled ({reason}). Run: microfem doctor"
            ) from fault

    def bind(self, mesh: dolfinx.mesh.Mesh, facets: Mapping[int, Ints]) -> dolfinx.fem.Form:
        """The form on `mesh`, with each `ds(k)` over `facets[k]` (rows of cell and side)."""
        kind = dolfinx.fem.IntegralType.exterior_facet
        integrals = self._form.integrals_by_type("exterior_facet")
        used = sorted({integral.subdomain_id() for integral in integrals})
        return dolfinx.fem.create_form(
            self._compiled,
            [argument.ufl_function_space() for argument in self._form.arguments()],
            mesh,
            {kind: [(k, facets[k].ravel()) for k in used]} if used else {},
            {function: function for function in self._form.coefficients()},
            {constant: constant for constant in self._form.constants()},
        )
