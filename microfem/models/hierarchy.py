"""The coarse space, the masses and the Darcy operator that precondition a volume."""

from functools import partial

from mpi4py import MPI  # noqa: F401  (DOLFINx finds its MPI library only after this.)

import dolfinx
import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats, Ints, determinant
from microfem.models.system import PRESSURE, PUMPS, VELOCITY, System
from microfem.simplices.piecewise import barycentric, lagrange, quadrature
from microfem.solvers.blocks import (
    Block,
    Layout,
    Sparse,
    build_matrix,
    on_diagonal,
)
from microfem.solvers.saddle import Hierarchy

_ONE = np.ones((1, 1, 1))


def hierarchy_of(system: System) -> Hierarchy:
    """Collective."""
    comm, layout = system.comm, system.layout
    nodes, linear = layout.maps[VELOCITY], system.slice.domain.space(1)
    free = 1 - layout.ghosted(system.fixed.astype(float), VELOCITY)[:, 0]
    up = Block(0, 0, _from_linear(system.slice.velocity_space, linear, free), np.eye(3)[None])
    fine, coarse = (Layout(comm, [(index, 3)]) for index in (nodes, linear.dofmap.index_map))
    constraints = Layout(comm, [(layout.maps[g], layout.fields[g]) for g in (PRESSURE, PUMPS)])
    # A pump's pressure is all Darcy's, so its mass is as good as infinite.
    heavy = on_diagonal(constraints, 1, np.full(layout.fields[PUMPS], 1e30))
    mass = [Block(0, 0, system.slice.pressure_mass(), _ONE), *heavy]
    return Hierarchy(
        system.keep(build_matrix(fine, [up], coarse)),
        system.keep(build_matrix(constraints, mass)),
        np.repeat(_lumped_mass(system) * free[: nodes.size_local], 3),
        partial(_darcy, system, constraints),
    )


def _darcy(system: System, constraints: Layout, permeability: Floats) -> PETSc.Mat:
    """Stiff springs tie the nodes of each port to its pump's pressure, or else to zero."""
    x, plane, pumps = np.zeros(system.layout.size), system.slice, system.drives.pumps
    x[: len(permeability)] = permeability
    nodal = abs(system.layout.ghosted(x, VELOCITY)).max(axis=1)
    by_cell = nodal[plane.velocity_space.dofmap.list].mean(axis=1)
    by_cell = np.maximum(by_cell, 1e-6 * max(system.comm.allgather(by_cell.max(initial=0))))
    matrix = build_matrix(constraints, [Block(0, 0, plane.darcy(by_cell), _ONE)])
    diagonal, index = matrix.getDiagonal(), constraints.maps[0]
    stiffness = 10 * np.array(diagonal.array_r[: index.size_local])
    diagonal.destroy()
    held = np.flatnonzero(system.layout.owned(system.fixed, PRESSURE))
    grounds, ties = [_springs(index, held, stiffness)], []
    totals = system.on_tubes(1 / system.drives.tube_resistances)
    for name in system.drives.open_ports:
        nodes = plane.domain.nodes_on(plane.pressure_space, plane.domain.whole.facets_of(name))
        nodes = nodes[nodes < index.size_local]
        grounds.append(_springs(index, nodes, stiffness))
        if name in pumps:
            choice = np.eye(len(pumps))[pumps.index(name)]
            column = Sparse.of_rows(index.size_local, nodes, 0 * nodes, stiffness[nodes, None])
            ties.append(Block(0, 1, column, -choice[None, None]))
            totals += choice * system.comm.allreduce(stiffness[nodes].sum())
    springs = build_matrix(
        constraints, [*grounds, *on_diagonal(constraints, 1, totals)], mirrored=ties
    )
    matrix.axpy(1.0, springs)
    springs.destroy()
    return matrix


def _springs(index: dolfinx.common.IndexMap, nodes: Ints, stiffness: Floats) -> Block:
    columns = nodes + index.local_range[0]
    return Block(
        0, 0, Sparse.of_rows(index.size_local, nodes, columns, stiffness[nodes, None]), _ONE
    )


def _from_linear(
    space: dolfinx.fem.FunctionSpace, linear: dolfinx.fem.FunctionSpace, free: Floats
) -> Sparse:
    """The interpolation into `space`, between the nodes that are `free`."""
    nodes = space.dofmap.list
    _, first = np.unique(nodes, return_index=True)
    cells, places = np.divmod(first[: space.dofmap.index_map.size_local], nodes.shape[1])
    weights = barycentric(space.element.interpolation_points)[places]
    weights = (
        np.where(weights > 1e-12, weights, 0) * free[: len(cells), None] * free[nodes[cells, :4]]
    )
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
