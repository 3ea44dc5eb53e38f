"""The masses, the Darcy operator and the coarse space that precondition a volume's flow."""

from dataclasses import replace
from functools import partial

from mpi4py import MPI  # noqa: F401  (DOLFINx finds its MPI library only after this.)

import dolfinx
import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats, determinant
from microfem.physics.flow.equations.pressure_operators import PressureOperators
from microfem.physics.flow.equations.stokes import Stokes
from microfem.physics.flow.equations.unknowns import VELOCITY
from microfem.simplices.piecewise import barycentric, lagrange, quadrature
from microfem.solvers.blocks import Block, Sparse, build_matrix, on_diagonal
from microfem.solvers.layout import DofLayout
from microfem.solvers.saddle import Hierarchy


def hierarchy_of(stokes: Stokes) -> Hierarchy:
    """Assemble what a volume's iterative solver needs besides the matrix. Collective."""
    comm, layout = stokes.comm, stokes.layout
    nodes, linear = layout.maps[VELOCITY], stokes.slice.domain.space(1)
    free = 1 - layout.ghosted(stokes.fixed.astype(float), VELOCITY)[:, 0]
    up = Block(0, 0, _from_linear(stokes.slice.velocity_space, linear, free), np.eye(3)[None])
    fine, coarse = (DofLayout(comm, [(index, 3)]) for index in (nodes, linear.dofmap.index_map))
    return Hierarchy(
        stokes.keep(build_matrix(fine, [up], coarse)),
        np.repeat(_lumped_mass(stokes) * free[: nodes.size_local], 3),
        partial(_volume_operators, stokes),
    )


def _volume_operators(stokes: Stokes, permeability: Floats) -> tuple[PETSc.Mat, PETSc.Mat]:
    x = np.zeros(stokes.layout.size)
    x[: len(permeability)] = permeability
    nodal = abs(stokes.layout.ghosted(x, VELOCITY)).max(axis=1)
    by_cell = nodal[stokes.slice.velocity_space.dofmap.list].mean(axis=1)
    darcy = PressureOperators(stokes, by_cell).tied(np.eye(3)[1:2])
    mass = replace(darcy.blocks[0].plain, factors=np.eye(3)[0, :, None, None])
    # A pump's pressure is all Darcy's, so its mass is as good as infinite.
    heavy = on_diagonal(darcy.layout, 1, np.full(len(stokes.drives.pumps), 1e30))
    return build_matrix(darcy.layout, [mass, *heavy]), darcy.assembled


def _from_linear(
    space: dolfinx.fem.FunctionSpace, linear: dolfinx.fem.FunctionSpace, free: Floats
) -> Sparse:
    """Make the interpolation into `space`, between the nodes that are `free`."""
    nodes = space.dofmap.list
    _, first = np.unique(nodes, return_index=True)
    cells, places = np.divmod(first[: space.dofmap.index_map.size_local], nodes.shape[1])
    weights = barycentric(space.element.interpolation_points)[places]
    weights = (
        np.where(weights > 1e-12, weights, 0) * free[: len(cells), None] * free[nodes[cells, :4]]
    )
    return Sparse.dense_rows(linear.dofmap.list[cells], weights)


def _lumped_mass(stokes: Stokes) -> Floats:
    """Lump the mass by its diagonal, since rows of high degree add up to less than nothing."""
    mesh, space = stokes.space.mesh, stokes.slice.velocity_space
    points, weights = quadrature(2 * mesh.degree, 3)
    shares = weights @ lagrange(mesh.degree, 3).tabulate(0, points)[0, ..., 0] ** 2
    corners = mesh.geometry.nodal[stokes.slice.domain.cells, :4]
    volumes = abs(determinant(corners[:, 1:] - corners[:, :1])) / 6
    mass = dolfinx.la.vector(space.dofmap.index_map)
    np.add.at(mass.array, space.dofmap.list, np.outer(volumes, shares / shares.sum()))
    mass.scatter_reverse(dolfinx.la.InsertMode.add)
    return np.array(mass.array[: space.dofmap.index_map.size_local])
