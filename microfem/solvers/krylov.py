"""PETSc's Krylov methods on operators that act on NumPy arrays."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats
from microfem.parallel import Comm
from microfem.solvers.options import PREFIX

type Operator = Callable[[Floats], Floats]

RESTART = 100


class Inverse(Protocol):
    """A matrix's inverse, exact or not. Every method is collective."""

    exact: bool
    linear: bool

    def apply(self, b: Floats) -> Floats: ...

    def destroy(self) -> None: ...


class _Shell:
    """An operator for PETSc, which is stopped by a NaN, since no exception passes through it."""

    def __init__(self, operator: Operator, faults: list[BaseException]) -> None:
        self._operator, self._faults = operator, faults

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        try:
            y.array[:] = np.nan if self._faults else self._operator(x.array_r)
        except BaseException as fault:
            y.array[:] = np.nan
            self._faults.append(fault)

    apply = mult


def shell_solver(
    comm: Comm,
    operator: Operator,
    preconditioner: Operator,
    b: Floats,
    configure: Callable[[PETSc.KSP], None],
    prefix: str | None,
) -> tuple[Floats | None, int]:
    """Give the solution, or None if it did not converge, and the iterations. Collective.

    The user's options that start with `prefix` reach it, unless that is None.
    """
    faults: list[BaseException] = []
    with ExitStack() as stack:
        shell = PETSc.Mat().createPython([(len(b), None)] * 2, _Shell(operator, faults), comm)
        ksp = PETSc.KSP().create(comm)
        x, rhs = shell.createVecs()
        for made in (shell, ksp, x, rhs):
            stack.callback(made.destroy)
        ksp.setOperators(shell)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(_Shell(preconditioner, faults))
        configure(ksp)
        if prefix is not None:
            ksp.setOptionsPrefix(PREFIX + prefix)
            ksp.setFromOptions()
        rhs.array[:] = b
        ksp.solve(rhs, x)
        if faults:
            raise faults.pop()
        return np.array(x.array_r) if ksp.is_converged else None, ksp.its


@dataclass(frozen=True)
class Weighted:
    """An inverse that gives `weights` times the solution, to shape the norm that GMRES reduces."""

    comm: Comm
    inverse: Inverse
    weights: Floats
    has_options: bool

    def solve(
        self, operator: Operator, b: Floats, tolerance: float, most: int
    ) -> tuple[Floats | None, int]:
        """Return GMRES's solution, or None after `most` iterations, and the count. Collective."""

        def configure(ksp: PETSc.KSP) -> None:
            # A linear inverse goes on the left, so that the tolerance is near the error's.
            ksp.setType("gmres" if self.inverse.linear else "fgmres")
            ksp.setGMRESRestart(min(most, RESTART))
            ksp.setTolerances(rtol=tolerance, atol=0, max_it=most)

        operators = (lambda v: operator(v / self.weights)), self.apply
        x, count = shell_solver(
            self.comm, *operators, b, configure, "" if self.has_options else None
        )
        return None if x is None else x / self.weights, count

    def apply(self, b: Floats) -> Floats:
        return self.weights * self.inverse.apply(b)
