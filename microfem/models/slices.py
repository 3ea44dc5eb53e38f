"""The equations on one slice of the fluid, as matrices and vectors on the mesh.

The 3D terms are compiled once for a slice. Summing slices along the sweep then gives the equations
for any number of modes and any depth, with nothing more to compile.
"""

from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

from mpi4py import MPI  # noqa: F401  (DOLFINx finds its MPI library only after this.)

import dolfinx
import numpy as np
import ufl
from ufl.core.expr import Expr

from microfem.arrays import Floats, Ints, Mask
from microfem.case.rheology import Thinning
from microfem.mesh.distributed import DistributedMesh
from microfem.models.drives import Drives
from microfem.models.motions import turns_about_x
from microfem.models.space import Space
from microfem.physics import terms
from microfem.solvers.blocks import Sparse
from microfem.solvers.jit import Kernel

_PORTS, _FIRST_SLIP = 1, 2
"""Numbers of the facet integrals."""


class Slice:
    """Taylor-Hood elements of the mesh's degree, at rest on the still walls. Collective."""

    def __init__(self, domain: DistributedMesh, space: Space, drives: Drives) -> None:
        self.domain, self._mesh, self._view, self._drives = domain, domain.mesh, space.view, drives
        self._degree = degree = space.mesh.degree
        self.velocity_space = domain.space(degree, space.view.slots)
        self.pressure_space = domain.space(degree - 1)
        walls = {n: drives.case.condition(n) for n in space.body.walls if n not in space.view.caps}
        self.still_nodes = self.nodes_on(*(n for n, w in walls.items() if not (w.moves or w.slips)))
        first = self.velocity_space.dofmap.index_map.local_range[0]
        self._all_still = np.concatenate(domain.comm.allgather(first + self.still_nodes))
        self._x = list(ufl.SpatialCoordinate(self._mesh))
        self._u = self._velocity(ufl.TrialFunction(self.velocity_space))
        self._v = self._velocity(ufl.TestFunction(self.velocity_space))
        normal = dict(zip(space.view.axes, ufl.FacetNormal(self._mesh), strict=True))
        self._n = ufl.as_vector([normal.get(axis, 0) for axis in range(3)])
        self._ports = [name for name in drives.open_ports if name not in space.view.caps]
        self._facets = {_PORTS: self._facets_of(*self._ports)}
        self._frictions: dict[int, dolfinx.fem.Constant] = {}
        for k, name in enumerate((n for n, wall in walls.items() if wall.slips), _FIRST_SLIP):
            self._facets[k] = self._facets_of(name)
            friction = drives.scales.length / (walls[name].slip_length or np.inf)
            self._frictions[k] = dolfinx.fem.Constant(self._mesh, friction)
        self._by_cell = dolfinx.fem.functionspace(self._mesh, ("DG", 0))
        self._outlets = dolfinx.fem.Function(self._by_cell)

    def nodes_on(self, *names: str) -> Ints:
        """The owned ones."""
        nodes = self.domain.nodes_on(self.velocity_space, self.domain.whole.facets_of(*names))
        return np.asarray(nodes[nodes < self.velocity_space.dofmap.index_map.size_local])

    def stiffness(self) -> list[Sparse]:
        """To be added up. In a 3D model, each matrix of the first holds for three slots alike."""
        inside, faces = self._viscous(self._u, 1)
        slots = self._view.slots
        if self._drives.whole_stress or (self._mesh.topology.dim == 2 and slots < 6):
            return [self.matrix(self.bound(inside + sum(faces)))]
        scalars, alike = self.domain.space(self._degree, 1), []
        for slot in range(0, slots, 3):
            u, v = (
                self._velocity([k(scalars)[0] if i == slot else ufl.zero() for i in range(slots)])
                for k in (ufl.TrialFunction, ufl.TestFunction)
            )
            alike.append(self.matrix(self.bound(self._over_cells(terms.viscous(u, v)))))
        inner = replace(alike[0], data=np.hstack([each.data for each in alike]))
        return [inner, *(self.matrix(self.bound(form)) for form in faces)]

    def continuity(self) -> Sparse:
        q = ufl.TestFunction(self.pressure_space)
        form = self._over_cells(-terms.pressure_work(q, self._u))
        for k in self._frictions:
            form += self._over_facets(q * terms.outflow(self._u, self._n), k)
        return Sparse.assemble(self.bound(form)).clear(self.still_nodes[:0], self._all_still)

    def mass(self) -> Sparse:
        return self.matrix(self.bound(self._over_cells(terms.momentum(self._u, self._v))))

    def pressure_mass(self) -> Sparse:
        p, q = ufl.TrialFunction(self.pressure_space), ufl.TestFunction(self.pressure_space)
        return Sparse.assemble(self.bound(self._over_cells(p * q)))

    def darcy(self, by_cell: Floats) -> Sparse:
        """With a permeability in each of this rank's cells."""
        p, q = ufl.TrialFunction(self.pressure_space), ufl.TestFunction(self.pressure_space)
        k = dolfinx.fem.Function(self._by_cell)
        k.x.array[self._by_cell.dofmap.list[:, 0]] = by_cell
        integrand = k * ufl.dot(ufl.grad(p), ufl.grad(q))
        return Sparse.assemble(self.bound(self._over_cells(integrand, 2 * self._degree - 3)))

    def outflow(self, port: str) -> Floats:
        """The flow out through a port, per unit of each slot at each owned node."""
        if port in self._view.caps:
            form = self._over_cells(self._v.value[self._view.sweep_axis])
            return self._view.caps[port] * self.vector(self.bound(form))
        return self.outflow_through(self.domain.whole.facets_of(port))

    def outflow_through(self, facets: Mask) -> Floats:
        return self.vector(self._outflow.bind(self._mesh, {_PORTS: self.domain.facets(facets)}))

    def lead_in(self, facets: Mask) -> Sparse:
        form = self._over_facets(terms.lead_in(self._u, self._v, self._n), _PORTS)
        kernel = Kernel(self.domain.comm, form)
        return self.matrix(kernel.bind(self._mesh, {_PORTS: self.domain.facets(facets)}))

    def convection(self) -> "Nonlinear":
        state = dolfinx.fem.Function(self.velocity_space)
        u, v = self._velocity(state), self._v
        degree = 3 * self._degree - 1 if self._mesh.topology.dim == 2 else 2 * self._degree + 1
        form = self._over_cells(terms.convective(u, v), degree)
        if self._ports and self._drives.damps_backflow:
            form += self._over_facets(self._outlets * terms.backflow(u, v, self._n), _PORTS)
        return Nonlinear(self, form, state)

    def thinning(self, law: Thinning) -> "Nonlinear":
        """The viscous terms, less those of a viscosity of one."""
        state = dolfinx.fem.Function(self.velocity_space)
        u = self._velocity(state)
        law = Thinning(*(dolfinx.fem.Constant(self._mesh, float(x)) for x in astuple(law)))
        inside, faces = self._viscous(u, law.viscosity(terms.shear_rate_squared(u)) - 1)
        return Nonlinear(self, inside + sum(faces), state)

    def mark_outlets(self, weights: dict[str, float]) -> None:
        """Say how far each port counts as an outlet in the convection, from 0 to 1."""
        whole = self.domain.whole
        self._fill(
            self._outlets, np.array([weights.get(n, 0.0) for n in whole.names])[whole.facet_tags]
        )

    def bound(self, form: ufl.Form) -> dolfinx.fem.Form:
        return Kernel(self.domain.comm, form).bind(self._mesh, self._facets)

    def matrix(self, form: dolfinx.fem.Form) -> Sparse:
        return Sparse.assemble(form).clear(self.still_nodes, self._all_still)

    def vector(self, form: dolfinx.fem.Form) -> Floats:
        vector = dolfinx.fem.assemble_vector(form)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        owned = np.array(vector.array).reshape(-1, self._view.slots)[: vector.index_map.size_local]
        owned[self.still_nodes] = 0
        return owned

    def _viscous(self, u: terms.Velocity, viscosity: Any) -> tuple[ufl.Form, list[ufl.Form]]:
        v, n, penalty, faces = self._v, self._n, self._penalty(), []
        if self._ports:
            turns = turns_about_x(self._drives.case)
            swirl = ufl.as_vector(self._view.swirl(self._x)) if turns else None
            curvature = dolfinx.fem.Function(self._by_cell)
            self._fill(curvature, self.domain.whole.facet_curvatures)
            held = terms.straight_through(u, v, n, penalty, swirl)
            held += terms.rim_stress(u, v, n, curvature)
            faces.append(self._over_facets(viscosity * held, _PORTS))
        for k, friction in self._frictions.items():
            faces.append(
                self._over_facets(viscosity * terms.sliding(u, v, n, penalty, friction), k)
            )
        return self._over_cells(viscosity * terms.viscous(u, v)), faces

    def _velocity(self, slots: Any) -> terms.Velocity:
        u = [slots[i] for i in range(self._view.slots)]
        du = [[0 if c == 0 else c.dx(k) for k in range(len(self._x))] for c in u[:3]]
        value, gradient = self._view.kinematics(u, du, self._x)
        return terms.Velocity(
            ufl.as_vector(value), ufl.as_matrix(gradient), self._drives.whole_stress
        )

    def _over_cells(self, integrand: Expr, degree: int | None = None) -> ufl.Form:
        dx = ufl.dx(degree=degree or 2 * self._degree)
        return integrand * self._view.weight(self._x) * dx

    def _over_facets(self, integrand: Expr, number: int) -> ufl.Form:
        return integrand * self._view.weight(self._x) * ufl.ds(number, degree=2 * self._degree + 1)

    @cached_property
    def _outflow(self) -> Kernel:
        return Kernel(self.domain.comm, self._over_facets(terms.outflow(self._v, self._n), _PORTS))

    def _penalty(self) -> Expr:
        """Well above the trace constant, on the cell's height so that thin cells are safe too."""
        facet = ufl.classes.FacetJacobianDeterminant(self._mesh)
        cell = abs(ufl.JacobianDeterminant(self._mesh))
        return 10 * self._degree * (self._degree + 1) * abs(facet) / cell

    def _facets_of(self, *names: str) -> Ints:
        return self.domain.facets(self.domain.whole.facets_of(*names))

    def _fill(self, function: dolfinx.fem.Function, by_facet: Floats) -> None:
        """Give each cell on a port the value of its facet."""
        whole = self.domain.whole
        values, chosen = np.zeros(len(whole.cells)), whole.facets_of(*self._ports)
        values[whole.facet_cells[chosen]] = by_facet[chosen]
        function.x.array[self._by_cell.dofmap.list[:, 0]] = values[self.domain.cells]


@dataclass
class Nonlinear:
    """A form on a slice. Its methods take the slots at the owned and ghost nodes."""

    slice: Slice
    form: ufl.Form
    state: dolfinx.fem.Function

    def residual(self, slots: Floats) -> Floats:
        self.state.x.array[:] = slots.ravel()
        return self.slice.vector(self._residual)

    def jacobian(self, slots: Floats) -> Sparse:
        self.state.x.array[:] = slots.ravel()
        return self.slice.matrix(self._jacobian)

    @cached_property
    def _residual(self) -> dolfinx.fem.Form:
        return self.slice.bound(self.form)

    @cached_property
    def _jacobian(self) -> dolfinx.fem.Form:
        trial = ufl.TrialFunction(self.state.function_space)
        return self.slice.bound(ufl.derivative(self.form, self.state, trial))
