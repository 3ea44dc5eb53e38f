"""The coarse spaces and mass matrices that precondition a volume."""

from mpi4py import MPI  # noqa: F401  (DOLFINx finds its MPI library only after this.)

import dolfinx
import numpy as np

from microfem.arrays import Floats, determinant
from microfem.mesh.piecewise import barycentric, lagrange, quadrature
from microfem.models.system import PRESSURE, PUMPS, VELOCITY, System
from microfem.solvers.blocks import Block, Layout, Sparse, build_matrix
from microfem.solvers.saddle import Hierarchy


def hierarchy_of(system: System) -> Hierarchy:
    """Collective."""
    comm, layout, plane = system.comm, system.layout, system.slice
    linear = plane.domain.space(1)
    vertices, pumps = linear.dofmap.index_map, (layout.maps[PUMPS], layout.fields[PUMPS])
    free = 1 - layout.ghosted(system.fixed.astype(float), VELOCITY)[:, 0]
    velocity = Block(0, 0, _from_linear(plane.velocity_space, linear, free), np.eye(3)[None])

    constraints = Layout(comm, [(layout.maps[PRESSURE], 1), pumps])
    rows = np.zeros(pumps[0].size_local, dtype=int)
    itself = Sparse.of_rows(len(rows), rows, rows, np.ones((len(rows), 1)))

    def with_pumps(sparse: Sparse, weight: float) -> list[Block]:
        on_pumps = [Block(1, 1, itself, weight * np.eye(pumps[1])[None])] if pumps[1] else []
        return [Block(0, 0, sparse, np.ones((1, 1, 1))), *on_pumps]

    pressure = with_pumps(_from_linear(plane.pressure_space, linear, None), 1)
    owned = layout.maps[VELOCITY].size_local
    return Hierarchy(
        build_matrix(
            Layout(comm, [(layout.maps[VELOCITY], 3)]), [velocity], Layout(comm, [(vertices, 3)])
        ),
        build_matrix(constraints, pressure, Layout(comm, [(vertices, 1), pumps])),
        build_matrix(constraints, with_pumps(plane.pressure_mass(), 1)),
        np.repeat(_lumped_mass(system) * free[:owned], 3),
    )


def _from_linear(
    space: dolfinx.fem.FunctionSpace, linear: dolfinx.fem.FunctionSpace, free: Floats | None
) -> Sparse:
    """The interpolation into `space`, between the nodes that are `free`."""
    nodes = space.dofmap.list
    _, first = np.unique(nodes, return_index=True)
    cells, places = np.divmod(first[: space.dofmap.index_map.size_local], nodes.shape[1])
    weights = barycentric(space.element.interpolation_points)[places]
    weights = np.where(weights > 1e-12, weights, 0)
    if free is not None:
        weights *= free[: len(cells), None] * free[nodes[cells, :4]]
    vertices = linear.dofmap.index_map.local_to_global(linear.dofmap.list[cells].ravel())
    return Sparse.dense_rows(vertices.reshape(-1, 4), weights)


def _lumped_mass(system: System) -> Floats:
    """In proportion to the diagonal, since rows of high degree add up to less than nothing."""
    mesh, space = system.space.mesh, system.slice.velocity_space
    points, weights = quadrature(2 * mesh.degree, 3)
    shares = weights @ lagrange(mesh.degree, 3).tabulate(0, points)[0, ..., 0] ** 2
    corners = mesh.geometry.nodal[system.slice.domain.cells, :4]
    volumes = abs(determinant(corners[:, 1:] - corners[:, :1])) / 6
    mass = dolfinx.la.vector(space.dofmap.index_map)
    np.add.at(mass.array, space.dofmap.list, np.outer(volumes, shares / shares.sum()))
    mass.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.array(mass.array[: space.dofmap.index_map.size_local])
