"""Sparse factorisations by MUMPS, and GMRES on top of them."""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats
from microfem.errors import LimitError, SolveError

type Operator = Callable[[Floats], Floats]

_OUT_OF_MEMORY = {-5, -7, -13, -19}
_WORKSPACE_TOO_SMALL = {-8, -9, -14, -17, -20}


def _controls(unknowns: int, *, symmetric: bool) -> dict[int, int]:
    """MUMPS's ICNTL settings."""
    # Minimum fill (2) orders a Stokes matrix best. On a Jacobian it costs ten times the work of
    # minimum degree (6). METIS (5) repays its own cost only on large systems.
    ordering = 5 if unknowns > 1_000_000 else 2 if symmetric else 6
    return {
        # No search for large diagonal pivots: on a saddle point it outlasts the factorisation.
        6: 0,
        12: 1,
        7: ordering,
    }


class _Shell:
    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._operator(x.array_r)

    apply = mult


class Factorisation:
    """Of a matrix that the caller keeps and destroys. Every method is collective."""

    def __init__(self, matrix: PETSc.Mat, *, symmetric: bool) -> None:
        self._comm, self._sizes = matrix.comm, matrix.getSizes()
        controls = _controls(matrix.size[0], symmetric=symmetric)
        # Pivots that MUMPS puts off need room beyond its estimate, given here in per cent.
        for slack in (30, 150, 600):
            self._pc = PETSc.PC().create(matrix.comm)
            self._pc.setOperators(matrix)
            self._pc.setType("cholesky" if symmetric else "lu")
            self._pc.setFactorSolverType("mumps")
            self._pc.setFactorSetUpSolverType()
            factor = self._pc.getFactorMatrix()
            for control, value in {**controls, 14: slack}.items():
                factor.setMumpsIcntl(control, value)
            self._pc.setUp()
            status = factor.getMumpsInfog(1)
            if status >= 0:
                self._in, self._out = matrix.createVecs()
                return
            self._pc.destroy()
            if status not in _WORKSPACE_TOO_SMALL:
                break
        if status in _OUT_OF_MEMORY | _WORKSPACE_TOO_SMALL:
            raise LimitError("ran out of memory")
        raise SolveError(f"The equations could not be factorised (MUMPS error {status}).")

    def solve(self, b: Floats) -> Floats:
        self._in.array[:] = b
        self._pc.apply(self._in, self._out)
        return np.array(self._out.array_r)

    def solve_nearby(
        self, operator: Operator, b: Floats, tolerance: float, most_iterations: int
    ) -> Floats | None:
        """Solve a similar system by GMRES. None if it does not converge."""
        with ExitStack() as stack:
            shell = PETSc.Mat().createPython(self._sizes, _Shell(operator), self._comm)
            ksp = PETSc.KSP().create(self._comm)
            x, rhs = self._in.duplicate(), self._in.duplicate()
            for made in (shell, ksp, x, rhs):
                stack.callback(made.destroy)
            ksp.setOperators(shell)
            ksp.setType("gmres")
            ksp.setGMRESRestart(most_iterations)
            ksp.setTolerances(rtol=tolerance, atol=0, max_it=most_iterations)
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(_Shell(self.solve))
            rhs.array[:] = b
            ksp.solve(rhs, x)
            return np.array(x.array_r) if ksp.is_converged else None

    def destroy(self) -> None:
        for made in (self._pc, self._in, self._out):
            made.destroy()
