"""A block preconditioner for flow in long or flat channels.

For the matrix [[A, B'], [B, 0]], it takes A by multigrid, and the inverse of the Schur complement
as that of the pressure's mass matrix plus that of a Darcy operator, -div(k grad p). The mass
matrix alone misses pressures that vary more slowly than the channel is wide. The permeability
solves A k = 1, so it follows slip, thinning and the time step. The Darcy operator is small, and is
factorised: on cells that stretch along a channel, multigrid on it took 15 times the iterations.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats
from microfem.solvers.blocks import multiply, through
from microfem.solvers.direct import Factorisation
from microfem.solvers.options import PREFIX, Options, set_defaults


@dataclass(frozen=True)
class Hierarchy:
    """The preconditioner's inputs besides the matrix. Velocities come first on each rank."""

    linear_velocity: PETSc.Mat
    """The interpolation of the velocity from linear elements."""
    velocity_mass: Floats
    """The velocity's lumped mass matrix."""
    operators: Callable[[Floats], tuple[PETSc.Mat, PETSc.Mat]]
    """A function that makes the pressure's mass matrix and the Darcy operator.

    It takes a permeability at each velocity unknown.
    """


_STOKES: Options = {
    "velocity_mg_levels_ksp_type": "chebyshev",
    "velocity_mg_levels_ksp_max_it": 2,
    "velocity_mg_levels_pc_type": "sor",
    "velocity_mg_coarse_ksp_type": "preonly",
    "velocity_mg_coarse_pc_type": "gamg",
    "velocity_mg_coarse_pc_gamg_threshold": 0.01,
    "velocity_mg_coarse_mg_levels_pc_type": "sor",
}
# Where convection rules a cell, SOR and ILU blow up. GMRES cannot, and nor can a factorisation.
_JACOBIAN: Options = {
    "jacobian_mg_levels_ksp_type": "gmres",
    "jacobian_mg_levels_ksp_pc_side": "right",
    "jacobian_mg_levels_ksp_max_it": 6,
    "jacobian_mg_levels_pc_type": "pbjacobi",
    "jacobian_mg_coarse_ksp_type": "preonly",
    "jacobian_mg_coarse_pc_type": "lu",
    "jacobian_mg_coarse_pc_factor_mat_solver_type": "mumps",
}


class SaddlePreconditioner:
    """An approximate inverse of the saddle-point matrix. Every method is collective."""

    exact = False

    def __init__(
        self, matrix: PETSc.Mat, hierarchy: Hierarchy, memory: float, *, symmetric: bool
    ) -> None:
        set_defaults(_STOKES if symmetric else _JACOBIAN)
        self.linear = symmetric
        self._made, self._hierarchy = ExitStack(), hierarchy
        first, last = matrix.getOwnershipRange()
        self._count = count = len(hierarchy.velocity_mass)
        u, p = (
            self._keep(PETSc.IS().createStride(size, start, 1, matrix.comm))
            for start, size in ((first, count), (first + count, last - first - count))
        )
        u.setBlockSize(3)
        self._a = self._keep(matrix.createSubMatrix(u, u))
        self._b = self._keep(matrix.createSubMatrix(p, u))
        self._velocity = self._multigrid(symmetric=symmetric)
        mass, darcy = map(self._keep, hierarchy.operators(self._permeability()))
        self._mass = self._pc(mass, "bjacobi", "mass_")
        self._darcy = Factorisation(darcy, memory, symmetric=True)
        self._made.callback(self._darcy.destroy)

    def apply(self, b: Floats) -> Floats:
        forces, sources = b[: self._count], b[self._count :]
        pressure = -_apply(self._mass, sources) - self._darcy.apply(sources)
        gradient = through(self._b.multTranspose, self._b.createVecs()[::-1], pressure)
        velocity = _apply(self._velocity, forces - gradient)
        return np.concatenate([velocity, pressure])

    def destroy(self) -> None:
        self._made.close()

    def _keep[T: PETSc.Object](self, made: T) -> T:
        self._made.callback(made.destroy)
        return made

    def _pc(self, matrix: PETSc.Mat, kind: str, prefix: str) -> PETSc.PC:
        pc = self._keep(PETSc.PC().create(matrix.comm))
        pc.setOptionsPrefix(PREFIX + prefix)
        pc.setOperators(matrix)
        pc.setType(kind)
        if kind != "mg":
            pc.setFromOptions()
            pc.setUp()
        return pc

    def _multigrid(self, *, symmetric: bool) -> PETSc.PC:
        """Set up multigrid from the element's degree down to linear, and from there by GAMG."""
        up = self._hierarchy.linear_velocity
        up.setBlockSizes(3, 3)
        coarse = self._keep(_with_full_diagonal(self._a.ptap(up)))
        pc = self._pc(self._a, "mg", "velocity_" if symmetric else "jacobian_")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, up)
        pc.getMGCoarseSolve().setOperators(coarse)
        pc.getMGSmoother(1).setOperators(self._a)
        pc.setFromOptions()
        pc.setUp()
        return pc

    def _permeability(self) -> Floats:
        """Solve A k = 1 loosely, by two cycles."""
        mass = self._hierarchy.velocity_mass
        first = _apply(self._velocity, mass)
        return first + _apply(self._velocity, mass - multiply(self._a, first))


def _with_full_diagonal(matrix: PETSc.Mat) -> PETSc.Mat:
    """Put a one on the diagonal in the empty rows of fixed unknowns."""
    diagonal = matrix.getDiagonal()
    steps = np.arange(len(diagonal.array_r) + 1, dtype=PETSc.IntType)
    csr = steps, matrix.getOwnershipRange()[0] + steps[:-1], 1.0 * (diagonal.array_r == 0)
    ones = PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)
    matrix.axpy(1.0, ones)
    diagonal.destroy()
    ones.destroy()
    return matrix


def _apply(pc: PETSc.PC, x: Floats) -> Floats:
    return through(pc.apply, pc.getOperators()[0].createVecs(), x)
