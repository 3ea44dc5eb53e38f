"""GMRES on operators that act on NumPy arrays."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats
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
    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._operator(x.array_r)

    apply = mult


@dataclass(frozen=True)
class Weighted:
    """An inverse that gives `weights` times the solution, to shape the norm that GMRES reduces."""

    inverse: Inverse
    weights: Floats

    def solve(
        self, like: PETSc.Mat, operator: Operator, b: Floats, tolerance: float, most: int
    ) -> tuple[Floats | None, int]:
        """The solution, or None after `most` iterations, and their number. Collective."""
        y, count = _gmres(like, lambda v: operator(v / self.weights), self, b, tolerance, most)
        return None if y is None else y / self.weights, count

    def apply(self, b: Floats) -> Floats:
        return self.weights * self.inverse.apply(b)


def _gmres(
    like: PETSc.Mat, operator: Operator, weighted: Weighted, b: Floats, tolerance: float, most: int
) -> tuple[Floats | None, int]:
    """A linear inverse goes on the left, so that the tolerance is near the error's."""
    inverse = weighted.inverse
    with ExitStack() as stack:
        shell = PETSc.Mat().createPython(like.getSizes(), _Shell(operator), like.comm)
        ksp = PETSc.KSP().create(like.comm)
        x, rhs = like.createVecs()
        for made in (shell, ksp, x, rhs):
            stack.callback(made.destroy)
        ksp.setOperators(shell)
        ksp.setType("gmres" if inverse.linear else "fgmres")
        ksp.setGMRESRestart(min(most, RESTART))
        ksp.setTolerances(rtol=tolerance, atol=0, max_it=most)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(_Shell(weighted.apply))
        if not inverse.exact:
            ksp.setOptionsPrefix(PREFIX)
            ksp.setFromOptions()
        rhs.array[:] = b
        ksp.solve(rhs, x)
        return np.array(x.array_r) if ksp.is_converged else None, ksp.its
