"""The equations on one horizontal slice of a chip, as matrices and vectors on the plan mesh.

A slice carries six scalars, its slots: the three components of velocity, and their slopes along
z. The 3D terms are compiled once for a slice. Summing slices through the depth then gives the
equations for any number of modes and any depth, with nothing more to compile.
"""

from functools import cached_property

from microfem.solvers.blocks import Sparse  # isort: skip (starts MPI before DOLFINx loads)

import dolfinx
import numpy as np
import ufl
from ufl.core.expr import Expr

from microfem.arrays import Floats
from microfem.geometry.ports import WALLS
from microfem.mesh.distributed import DistributedMesh
from microfem.physics import terms
from microfem.solvers.jit import FACETS, Kernel

SLOTS = 6


def _velocity(slots: Expr) -> terms.Velocity:
    rows = [[slots[i].dx(0), slots[i].dx(1), slots[3 + i]] for i in range(3)]
    return terms.Velocity(ufl.as_vector([slots[i] for i in range(3)]), ufl.as_matrix(rows))


class Slice:
    """Taylor-Hood elements of the mesh's degree, with no slip on walls. Collective."""

    def __init__(self, domain: DistributedMesh, ports: tuple[str, ...]) -> None:
        self._domain, self._mesh = domain, domain.mesh
        self._degree = degree = domain.whole.degree
        self.velocity_space = domain.space(degree, SLOTS)
        self.pressure_space = domain.space(degree - 1)
        walls = domain.nodes_on(self.velocity_space, domain.whole.facets_of(*WALLS))
        self.wall_nodes = walls[walls < self.velocity_space.dofmap.index_map.size_local]
        first = self.velocity_space.dofmap.index_map.local_range[0]
        self._all_wall_nodes = np.concatenate(domain.comm.allgather(first + self.wall_nodes))
        self._u = _velocity(ufl.TrialFunction(self.velocity_space))
        self._v = _velocity(ufl.TestFunction(self.velocity_space))
        self._n = ufl.as_vector([*ufl.FacetNormal(self._mesh), 0])
        self._dx = ufl.dx(degree=2 * degree)
        self._ds = ufl.ds(FACETS, degree=2 * degree)
        self._port_facets = domain.facets(domain.whole.facets_of(*ports))
        self._by_cell = dolfinx.fem.functionspace(self._mesh, ("DG", 0))
        self._outlets = dolfinx.fem.Function(self._by_cell)

    def stiffness(self) -> Sparse:
        u, v, n = self._u, self._v, self._n
        on_ports = terms.straight_through(u, v, n, self._penalty()) + terms.rim_stress(
            u, v, n, self._curvature()
        )
        form = terms.viscous(u, v) * self._dx + on_ports * self._ds
        return self._matrix(self._bound(form))

    def continuity(self) -> Sparse:
        form = -terms.pressure_work(ufl.TestFunction(self.pressure_space), self._u) * self._dx
        return Sparse.assemble(self._compile(form).bind(self._mesh)).clear(
            self.wall_nodes[:0], self._all_wall_nodes
        )

    def outflow(self, port: str) -> Floats:
        """The flow out through a port, per unit of each slot at each owned node."""
        facets = self._domain.facets(self._domain.whole.facets_of(port))
        return self._vector(self._outflow.bind(self._mesh, facets))

    def lead_in(self, port: str) -> Sparse:
        kernel = self._compile(terms.lead_in(self._u, self._v, self._n) * self._ds)
        facets = self._domain.facets(self._domain.whole.facets_of(port))
        return self._matrix(kernel.bind(self._mesh, facets))

    def mark_outlets(self, weights: dict[str, float]) -> None:
        """Say how far each port counts as an outlet in the convection, from 0 to 1."""
        names = self._domain.whole.boundary.names
        by_tag = np.array([weights.get(name, 0.0) for name in names])
        self._fill(self._outlets, by_tag[self._domain.whole.boundary.tags])

    def convection(self, slots: Floats) -> Floats:
        """At the owned nodes, given the slots at the owned and ghost nodes."""
        self._state.x.array[:] = slots.ravel()
        return self._vector(self._convection)

    def convection_jacobian(self, slots: Floats) -> Sparse:
        self._state.x.array[:] = slots.ravel()
        return self._matrix(self._convection_jacobian)

    @cached_property
    def _outflow(self) -> Kernel:
        return self._compile(terms.outflow(self._v, self._n) * self._ds)

    @cached_property
    def _state(self) -> dolfinx.fem.Function:
        return dolfinx.fem.Function(self.velocity_space)

    @cached_property
    def _convective_form(self) -> ufl.Form:
        u, v, dx = _velocity(self._state), self._v, ufl.dx(degree=3 * self._degree - 1)
        return (
            terms.convective(u, v) * dx + self._outlets * terms.backflow(u, v, self._n) * self._ds
        )

    @cached_property
    def _convection(self) -> dolfinx.fem.Form:
        return self._bound(self._convective_form)

    @cached_property
    def _convection_jacobian(self) -> dolfinx.fem.Form:
        trial = ufl.TrialFunction(self.velocity_space)
        return self._bound(ufl.derivative(self._convective_form, self._state, trial))

    def _penalty(self) -> Expr:
        """Well above the trace constant, on the cell's height so that thin cells are safe too."""
        facet = ufl.classes.FacetJacobianDeterminant(self._mesh)
        cell = abs(ufl.JacobianDeterminant(self._mesh))
        return 10 * self._degree * (self._degree + 1) * facet / cell

    def _curvature(self) -> dolfinx.fem.Function:
        boundary, curvature = self._domain.whole.boundary, dolfinx.fem.Function(self._by_cell)
        self._fill(curvature, boundary.sweeps / boundary.lengths)
        return curvature

    def _fill(self, function: dolfinx.fem.Function, by_base_facet: Floats) -> None:
        """Give each cell on the boundary the value of its facet."""
        whole = self._domain.whole
        values = np.zeros(len(whole.cells))
        values[whole.facet_cells] = by_base_facet[whole.facet_origins]
        function.x.array[self._by_cell.dofmap.list[:, 0]] = values[self._domain.cells]

    def _bound(self, form: ufl.Form) -> dolfinx.fem.Form:
        """With its facet integrals over all ports."""
        return self._compile(form).bind(self._mesh, self._port_facets)

    def _compile(self, form: ufl.Form) -> Kernel:
        return Kernel(self._domain.comm, form)

    def _matrix(self, form: dolfinx.fem.Form) -> Sparse:
        return Sparse.assemble(form).clear(self.wall_nodes, self._all_wall_nodes)

    def _vector(self, form: dolfinx.fem.Form) -> Floats:
        vector = dolfinx.fem.assemble_vector(form)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        owned = np.array(vector.array).reshape(-1, SLOTS)[: vector.index_map.size_local]
        owned[self.wall_nodes] = 0
        return owned
