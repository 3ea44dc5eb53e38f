"""Sparse factorisations by MUMPS."""

from collections.abc import Iterable, Iterator
from itertools import batched

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats
from microfem.errors import LimitError, SolveError
from microfem.solvers.options import PREFIX

_BATCH = 16
_OUT_OF_ROOM = {-5, -7, -8, -9, -13, -14, -17, -19, -20}


def _attempts(matrix: PETSc.Mat, memory: float, *, symmetric: bool) -> list[dict[int, int]]:
    """MUMPS's ICNTL settings, to try in turn for as long as it runs out of room."""
    common = {
        # No search for large diagonal pivots: on a saddle point it outlasts the factorisation.
        6: 0,
        12: 1,
        23: int(memory / 1e6 / matrix.comm.size) + 1,
    }
    # Minimum fill (2) orders a Stokes matrix best. On a Jacobian it costs ten times the work of
    # minimum degree (6). METIS (5) is slow to run, but never far from the best.
    quick = 5 if matrix.size[0] > 300_000 else 2 if symmetric else 6
    # Pivots that MUMPS puts off need room beyond its estimate, which 14 gives in per cent.
    return [{**common, 7: quick, 14: 30}, {**common, 7: 5, 14: 150}, {**common, 7: 5, 14: 600}]


class Factorisation:
    """Of a matrix that the caller keeps and destroys. Every method is collective."""

    exact = linear = True

    def __init__(self, matrix: PETSc.Mat, memory: float, *, symmetric: bool) -> None:
        for controls in _attempts(matrix, memory, symmetric=symmetric):
            self._pc = PETSc.PC().create(matrix.comm)
            self._pc.setOptionsPrefix(PREFIX)
            self._pc.setOperators(matrix)
            self._pc.setType("cholesky" if symmetric else "lu")
            self._pc.setFactorSolverType("mumps")
            self._pc.setFactorSetUpSolverType()
            factor = self._pc.getFactorMatrix()
            for control, value in controls.items():
                factor.setMumpsIcntl(control, value)
            self._pc.setUp()
            status = factor.getMumpsInfog(1)
            if status >= 0:
                self._in, self._out = matrix.createVecs()
                return
            self._pc.destroy()
            if status not in _OUT_OF_ROOM:
                raise SolveError(f"The equations could not be factorised (MUMPS error {status}).")
        raise LimitError("ran out of memory (see solver.memory_limit)")

    def apply(self, b: Floats) -> Floats:
        self._in.array[:] = b
        self._pc.apply(self._in, self._out)
        return np.array(self._out.array_r)

    def apply_each(self, loads: Iterable[Floats]) -> Iterator[Floats]:
        """Several at a time, which reads the factors once for them all."""
        for batch in batched(loads, _BATCH):
            given, found = (
                PETSc.Mat().createDense((self._in.sizes, (None, len(batch))), comm=self._in.comm)
                for _ in range(2)
            )
            given.getDenseArray()[:] = np.transpose(batch)
            for matrix in (given, found):
                matrix.assemble()
            self._pc.getFactorMatrix().matSolve(given, found)
            solutions = np.array(found.getDenseArray().T)
            for matrix in (given, found):
                matrix.destroy()
            yield from solutions

    def destroy(self) -> None:
        for made in (self._pc, self._in, self._out):
            made.destroy()
