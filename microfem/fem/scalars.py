"""Assembling a linear equation for a scalar in a known velocity, on any discretisation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI  # noqa: F401  (DOLFINx finds its MPI library only after this.)

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from ufl.core.expr import Expr

from microfem.arrays import Floats
from microfem.case.schema.table import suggest
from microfem.errors import InputError
from microfem.fem.fields import ScalarField, VectorField
from microfem.mesh.distributed import DistributedMesh
from microfem.parallel import Comm
from microfem.solvers.blocks import Block, Sparse, build_matrix, multiply
from microfem.solvers.jit import Kernel
from microfem.solvers.layout import DofLayout


@dataclass(frozen=True)
class Operands:
    """What a scalar's terms are written with: UFL expressions in 3D, and in SI units."""

    c: Expr
    grad_c: Expr
    v: Expr
    """The test function."""
    grad_v: Expr
    u: Expr
    """The velocity."""
    grad_u: Expr
    constant: Callable[[float], Expr]
    """Wraps a number, so that another value of it needs no new compile."""


class ScalarEquations:
    """The equations that make the integral of `terms` zero for every test function. Collective.

    The `velocity` is in units of `speed`. Each boundary in `fixed` has that value, and the others
    have no flux but what the velocity carries. The caps of a sweep cannot be fixed.
    """

    def __init__(
        self,
        comm: Comm,
        velocity: VectorField,
        speed: float,
        terms: Callable[[Operands], Expr],
        fixed: Mapping[str, float],
    ) -> None:
        self._space = space = velocity.space
        discretisation, degree = space.discretisation, space.mesh.degree
        for name in fixed.keys() - {*space.body.boundaries}:
            raise InputError(
                f"boundary: a field has a fixed value on '{name}', and there is no such boundary. "
                + suggest(name, space.body.boundaries)
            )
        for name in fixed.keys() & discretisation.caps.keys():
            raise InputError(f"solver.model: cannot fix a value on '{name}'. Use volume.")
        self._domain = domain = DistributedMesh(comm, space.mesh)
        heights, weights = discretisation.layers(3)
        shapes = discretisation.scalar_shapes(heights)
        _, slots, modes = shapes.shape
        self._scalars = domain.space(degree, slots)
        self._layout = layout = DofLayout(comm, [(self._scalars.dofmap.index_map, modes)])
        state = dolfinx.fem.Function(domain.space(degree, discretisation.slots))
        bilinear, linear = ufl.system(self._form(terms, state, speed))
        a, b = (
            None if not form or form.empty() else Kernel(comm, form).bind(domain.mesh, {})
            for form in (bilinear, linear)
        )
        coefficients = velocity.coefficients.nodal[domain.cells]
        nodes = state.function_space.dofmap.list
        blocks, load = [], np.zeros(layout.size)
        for of_u, of_c, weight in zip(discretisation.shapes(heights), shapes, weights, strict=True):
            state.x.array.reshape(-1, len(of_u))[nodes] = coefficients @ of_u.T
            factors = weight * np.einsum("af,bg->abfg", of_c, of_c).reshape(-1, modes, modes)
            blocks.append(Block(0, 0, Sparse.assemble(a), factors))
            if b:
                load += weight * (owned_entries(b) @ of_c).ravel()
        self.matrix = build_matrix(layout, blocks)
        self.load = self._constrained(load, fixed)

    def field(self, x: Floats, datum: float) -> ScalarField:
        modes = self._domain.gather(self._scalars, self._layout.ghosted(x, 0))
        return ScalarField(self._space, modes, datum)

    def close(self) -> None:
        self.matrix.destroy()

    def _form(self, terms: Callable[[Operands], Expr], state: Any, speed: float) -> ufl.Form:
        discretisation, mesh = self._space.discretisation, self._domain.mesh
        x = list(ufl.SpatialCoordinate(mesh))

        def constant(value: float) -> Expr:
            return dolfinx.fem.Constant(mesh, float(value))

        def slopes(slot: Expr) -> list[Expr]:
            return [slot.dx(k) for k in range(len(x))]

        length, size, operands = constant(self._space.body.length), constant(speed), []
        for c in (list(kind(self._scalars)) for kind in (ufl.TrialFunction, ufl.TestFunction)):
            operands += [
                c[0],
                ufl.as_vector(discretisation.scalar_gradient(c, slopes(c[0]))) / length,
            ]
        u, gradient = discretisation.kinematics(list(state), [*map(slopes, list(state)[:3])], x)
        operands += [size * ufl.as_vector(u), size / length * ufl.as_matrix(gradient), constant]
        integrand = discretisation.weight(x) * terms(Operands(*operands))
        return integrand * ufl.dx(degree=3 * self._space.mesh.degree)

    def _constrained(self, load: Floats, fixed: Mapping[str, float]) -> Floats:
        """Take the fixed unknowns out of the matrix, and give the load that goes with that."""
        layout, given = self._layout, np.full(self._layout.size, np.nan)
        modes = layout.owned(given, 0)
        for name, value in fixed.items():
            nodes = self._domain.nodes_on(self._scalars, self._space.mesh.facets_of(name))
            modes[nodes[nodes < len(modes)]] = value * np.eye(1, len(modes.T))
        load = np.where(np.isnan(given), load - multiply(self.matrix, np.nan_to_num(given)), given)
        rows = layout.start + np.flatnonzero(~np.isnan(given))
        self.matrix.zeroRowsColumns(rows.astype(PETSc.IntType), 1.0)
        return load


def owned_entries(form: dolfinx.fem.Form) -> Floats:
    """Assemble a linear form, indexed by this rank's nodes and by slot. Collective."""
    vector = dolfinx.fem.assemble_vector(form)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.array(vector.array).reshape(-1, vector.block_size)[: vector.index_map.size_local]
