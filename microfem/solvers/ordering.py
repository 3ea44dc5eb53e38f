"""An order of elimination that keeps the factors of a Lagrange space's matrices small."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Ints
from microfem.simplices.keys import edges_of


def nested_dissection(dofmap: Any) -> Ints:
    """Order a rank's nodes and ghosts on triangles.

    METIS orders the vertices alone, which is many times quicker. Every other node goes just before
    the first vertex of its edge or cell, where it joins no two vertices that would not be joined.
    """
    nodes, layout = dofmap.map(), dofmap.dof_layout
    if not len(nodes):
        return np.zeros(0, dtype=np.int32)
    vertices, cells = np.unique(nodes[:, :3], return_inverse=True)
    cells = cells.reshape(-1, 3)
    turns = 3 * np.argsort(_by_metis(edges_of(cells), len(vertices)))[cells]
    places = np.zeros(nodes.max() + 1, dtype=int)
    places[nodes[:, :3]] = turns + 2
    for side in range(3):
        first = np.delete(turns, side, axis=1).min(axis=1, keepdims=True)
        places[nodes[:, layout.entity_dofs(1, side)]] = first + 1
    places[nodes[:, layout.entity_dofs(2, 0)]] = turns.min(axis=1, keepdims=True)
    return np.argsort(places, kind="stable").astype(np.int32)


def _by_metis(edges: Ints, count: int) -> Ints:
    pairs = np.concatenate([edges, edges[:, ::-1], np.tile(np.arange(count)[:, None], 2)])
    rows, columns = pairs[np.lexsort(pairs.T[::-1])].T.astype(PETSc.IntType, order="C")
    csr = np.searchsorted(rows, np.arange(count + 1)).astype(PETSc.IntType), columns
    graph = PETSc.Mat().createAIJ((count, count), csr=csr, comm=PETSc.COMM_SELF)
    made = graph.getOrdering("metisnd")
    order = np.array(made[0].indices)
    for each in (graph, *made):
        each.destroy()
    return order
