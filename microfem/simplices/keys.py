"""Telling edges and faces apart by their vertices, in whatever order those come."""

from itertools import combinations

import numpy as np

from microfem.arrays import Ints, connected, distinct


def keys(simplices: Ints) -> Ints:
    """Encode each pair or triple of vertices as one number."""
    count = simplices.shape[-1]
    shifts = 63 // count * np.arange(count)[::-1]
    return np.asarray((np.sort(simplices).astype(np.int64) << shifts).sum(axis=-1))


def find(known: Ints, wanted: Ints) -> Ints:
    """Find the row of `known` that has the same vertices as each of `wanted`, or -1."""
    have, sought = keys(known), keys(wanted)
    order = np.argsort(have)
    rows = order[np.minimum(np.searchsorted(have, sought, sorter=order), len(have) - 1)]
    return np.where(have[rows] == sought, rows, -1)


def pairs(vertices: int) -> Ints:
    """List the edges of a simplex, as pairs of its vertices."""
    return np.array(list(combinations(range(vertices), 2)))


def sides_of(triangles: Ints) -> Ints:
    """List the triangles' sides. Side 3 t + k runs from corner k of triangle t to the next."""
    return triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)


def edge_counts(triangles: Ints) -> tuple[Ints, Ints]:
    """List the distinct edges of the triangles, and how many triangles have each."""
    return np.unique(np.sort(sides_of(triangles)), axis=0, return_counts=True)


def leaving(edges: Ints, vertices: Ints) -> Ints:
    """Pick the edges that have just one end among `vertices`, and put that end first."""
    edges = np.concatenate([edges, edges[:, ::-1]])
    among = np.isin(edges, vertices)
    return np.asarray(edges[among[:, 0] & ~among[:, 1]])


def lone_faces(faces: Ints) -> Ints:
    """Find the flat indices of the faces that occur once, which are the boundary's."""
    _, first, counts = np.unique(keys(faces), return_index=True, return_counts=True)
    return np.asarray(first[counts == 1])


def components(faces: Ints) -> Ints:
    """Label each cell with its connected piece, from the vertices of each cell's `faces`."""
    count, each = faces.shape[:2]
    shared = np.unique(keys(faces), return_inverse=True)[1].ravel()
    links = np.column_stack([np.arange(each * count) // each, count + shared])
    return connected(links, int(links.max()) + 1)[:count]


def edges_of(cells: Ints) -> Ints:
    unique = distinct(keys(cells[:, pairs(cells.shape[1])]))
    return np.column_stack([unique >> 31, unique & (2**31 - 1)])
