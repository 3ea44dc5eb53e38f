"""A block preconditioner for flow in long or flat channels, at a cost linear in the unknowns.

For the matrix [[A, B'], [B, 0]], it takes A by multigrid, and the inverse of the Schur complement
as that of the pressure's mass matrix plus that of a Darcy operator, -div(k grad p). The mass
matrix alone misses pressures that vary more slowly than the channel is wide. The permeability
solves A k = 1, and the operator is formed as B k B', so that it inherits every boundary condition.
"""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats
from microfem.solvers.blocks import multiply, through
from microfem.solvers.options import PREFIX, Options, set_defaults


@dataclass(frozen=True)
class Hierarchy:
    """What the preconditioner needs besides the matrix. Velocities come first on each rank."""

    linear_velocity: PETSc.Mat
    """Interpolates from linear elements."""
    linear_pressure: PETSc.Mat
    pressure_mass: PETSc.Mat
    velocity_mass: Floats
    """Lumped."""

    def destroy(self) -> None:
        for matrix in (self.linear_velocity, self.linear_pressure, self.pressure_mass):
            matrix.destroy()


_DEFAULTS: Options = {
    "velocity_mg_levels_ksp_max_it": 2,
    "velocity_mg_coarse_ksp_type": "preonly",
    "velocity_mg_coarse_pc_type": "gamg",
    "velocity_mg_coarse_pc_gamg_threshold": 0.05,
    "velocity_mg_coarse_mg_levels_pc_type": "sor",
    "darcy_pc_gamg_threshold": 0.02,
    "darcy_mg_levels_pc_type": "sor",
}
_SMOOTHERS = {True: ("chebyshev", "sor"), False: ("richardson", "bjacobi")}
"""By whether the matrix is symmetric."""


class SaddlePreconditioner:
    """Every method is collective."""

    exact = False

    def __init__(self, matrix: PETSc.Mat, hierarchy: Hierarchy, *, symmetric: bool) -> None:
        set_defaults(_DEFAULTS)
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
        self._mass = self._pc(hierarchy.pressure_mass, "bjacobi", "mass_")
        self._darcy, self._darcy_diagonal = self._darcy_parts()

    def apply(self, b: Floats) -> Floats:
        forces, sources = b[: self._count], b[self._count :]
        up = self._hierarchy.linear_pressure
        slow = _apply(self._darcy, _multiply_transposed(up, sources))
        pressure = (
            -_apply(self._mass, sources) - multiply(up, slow) - self._darcy_diagonal * sources
        )
        velocity = _apply(self._velocity, forces - _multiply_transposed(self._b, pressure))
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
        """From the element's degree down to linear elements, and from there by GAMG."""
        up = self._hierarchy.linear_velocity
        up.setBlockSizes(3, 3)
        coarse = self._keep(_with_full_diagonal(self._a.ptap(up)))
        pc = self._pc(self._a, "mg", "velocity_")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, up)
        pc.getMGCoarseSolve().setOperators(coarse)
        smoother = pc.getMGSmoother(1)
        smoother.setOperators(self._a)
        smoother.setType(_SMOOTHERS[symmetric][0])
        smoother.pc.setType(_SMOOTHERS[symmetric][1])
        pc.setFromOptions()
        pc.setUp()
        return pc

    def _darcy_parts(self) -> tuple[PETSc.PC, Floats]:
        """Multigrid on linear pressures, and the inverse diagonal for the rest."""
        mass = self._hierarchy.velocity_mass
        permeability = _apply(self._velocity, mass)
        permeability += _apply(self._velocity, mass - multiply(self._a, permeability))
        roots = self._keep(self._b.createVecRight())
        roots.array[:] = np.sqrt(abs(permeability) / np.where(mass > 0, mass, np.inf))
        with ExitStack() as stack:
            scaled = self._b.copy()
            stack.callback(scaled.destroy)
            scaled.diagonalScale(None, roots)
            indptr, _, data = scaled.getValuesCSR()
            diagonal = np.diff(np.append(0, np.cumsum(data**2))[indptr])
            linear = self._hierarchy.linear_pressure.transposeMatMult(scaled)
            stack.callback(linear.destroy)
            transposed = linear.transpose(PETSc.Mat())
            stack.callback(transposed.destroy)
            darcy = self._keep(_with_full_diagonal(linear.matMult(transposed)))
        rows, columns = self._hierarchy.linear_pressure.size
        return self._pc(darcy, "gamg", "darcy_"), (rows > columns) / np.where(
            diagonal > 0, diagonal, np.inf
        )


def _with_full_diagonal(matrix: PETSc.Mat) -> PETSc.Mat:
    """Gives the empty rows of fixed unknowns a one."""
    diagonal = matrix.getDiagonal()
    diagonal.array[diagonal.array == 0] = 1
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATION_ERR, False)
    matrix.setDiagonal(diagonal)
    diagonal.destroy()
    return matrix


def _apply(pc: PETSc.PC, x: Floats) -> Floats:
    return through(pc.apply, pc.getOperators()[0].createVecs(), x)


def _multiply_transposed(matrix: PETSc.Mat, x: Floats) -> Floats:
    return through(matrix.multTranspose, matrix.createVecs()[::-1], x)
