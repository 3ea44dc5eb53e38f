"""Small cells that tile a reference cell, for viewers that draw straight between nodes."""

from functools import cache
from itertools import permutations

import basix
import numpy as np

from microfem.arrays import Floats, Ints
from microfem.simplices.piecewise import SIMPLICES

EDGES = {
    1: [(0, 1)],
    2: [(0, 1), (1, 2), (2, 0)],
    3: [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
}
"""The edges of a simplex of each dimension, in VTK's order."""


@cache
def tiles(dim: int, splits: int, *, quadratic: bool = False) -> tuple[Floats, Ints]:
    """Tile the cell. Return the nodes, in a Lagrange element's order, and each tile's indices."""
    # A cube's simplices are the paths along its edges. Those with x >= y >= z tile a simplex.
    paths = [
        np.cumsum(np.eye(dim + 1, dim, -1)[:, order], axis=0) for order in permutations(range(dim))
    ]
    cubes = np.indices([splits] * dim).reshape(dim, -1).T
    wanted = -np.diff((cubes[:, None, None] + paths).reshape(-1, dim + 1, dim), append=0) / splits
    wanted = wanted[(wanted >= 0).all(axis=(1, 2))]
    if quadratic:
        wanted = np.concatenate([wanted, wanted[:, EDGES[dim]].mean(axis=2)], axis=1)
    degree, variant = 2 * splits if quadratic else splits, basix.LagrangeVariant.equispaced
    element = basix.create_element(basix.ElementFamily.P, SIMPLICES[dim], degree, variant)
    nodes = np.asarray(element.points)
    return nodes, abs(wanted[:, :, None] - nodes).sum(axis=3).argmin(axis=2)
