"""`microfem doctor`. Each check runs in its own process, since a broken library can crash."""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Sequence
from pathlib import Path

from microfem.cli.status import DONE, FAILED

_APT = "On Debian or Ubuntu: sudo apt-get install"
_GMSH_LIBRARIES = "libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"
_REINSTALL = "Install microfem again, in an environment of its own."
_START_MPI = "from microfem.parallel import world; comm = world()"
_SOLVE = """
import microfem as m
from microfem.physics.ducts.bores import rectangle_resistance
found = m.solve(m.Case(
    geometry=m.Channel(length=1e-3, width=2e-4, depth=2e-5),
    fluid=m.Fluid(name="water", viscosity=1),
    solver=m.Solver(model="layered"),
    boundary={"inlet": m.Boundary(pressure=1), "outlet": m.Boundary(pressure=0)},
)).resistance
miss = abs(found.value - 1e-3 * rectangle_resistance(2e-4, 2e-5))
assert miss <= found.error, "the resistance is wrong"
print(f"a duct is within {miss / found.value:.4%} of its exact resistance")
"""


class _ProblemError(Exception):
    pass


def _python(code: str, launcher: Sequence[str] = ()) -> str:
    try:
        done = subprocess.run(
            [*launcher, sys.executable, "-c", code],
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
            stdin=subprocess.DEVNULL,
        )
    except subprocess.TimeoutExpired:
        raise _ProblemError("no answer in five minutes") from None
    if done.returncode:
        reason = done.stderr.strip() or f"exit status {done.returncode}"
        raise _ProblemError(reason.splitlines()[-1])
    return done.stdout.strip()


def _compiler() -> str:
    name = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    if found := shutil.which(name):
        return found
    raise _ProblemError(f"{name} is not on PATH")


def _headers() -> str:
    header = Path(sysconfig.get_path("include"), "Python.h")
    if not header.exists():
        raise _ProblemError(f"{header} is missing")
    return str(header)


def _mpirun() -> str:
    beside = Path(sys.executable).with_name("mpirun")
    launcher = shutil.which("mpirun") or (beside.exists() and str(beside))
    if not launcher:
        raise _ProblemError("mpirun is not on PATH")
    count = f"{_START_MPI}; size = comm.allreduce(1); comm.rank or print(size)"
    if _python(count, [launcher, "-n", "2"]) != "2":
        raise _ProblemError(f"{launcher} belongs to another MPI, and starts ranks that do not meet")
    return f"{launcher} starts two ranks"


_CHECKS: list[tuple[str, Callable[[], str], str]] = [
    ("C compiler", _compiler, f"{_APT} gcc"),
    ("Python headers", _headers, f"{_APT} python{sysconfig.get_python_version()}-dev"),
    ("Gmsh", lambda: _python("import gmsh; print(gmsh.__version__)"), f"{_APT} {_GMSH_LIBRARIES}"),
    (
        "DOLFINx",
        lambda: _python(f"{_START_MPI}; import dolfinx.fem.petsc; print(dolfinx.__version__)"),
        f"{_REINSTALL} Off Linux x86-64, take fenics-dolfinx 0.11 from conda-forge.",
    ),
    (
        "MPI",
        _mpirun,
        "Put this environment's mpirun first on PATH. In a container, raise --shm-size.",
    ),
    ("Test solve", lambda: _python(_SOLVE), f"Mend any problem above. Otherwise: {_REINSTALL}"),
]


def command(_: argparse.Namespace) -> int:
    print(f"ok       Python: {sys.version.split()[0]} at {sys.executable}")
    status = DONE
    for name, check, remedy in _CHECKS:
        try:
            print(f"ok       {name}: {check()}", flush=True)
        except _ProblemError as problem:
            print(f"PROBLEM  {name}: {problem}\n         {remedy}", flush=True)
            status = FAILED
    print("microfem is ready." if status == DONE else "microfem is not ready.")
    return status
