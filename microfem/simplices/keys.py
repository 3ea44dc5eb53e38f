"""Telling edges and faces apart by their vertices, in whatever order those come."""

from itertools import combinations

import numpy as np

from microfem.arrays import Ints


def keys(simplices: Ints) -> Ints:
    """One number for each pair or triple of vertices."""
    count = simplices.shape[-1]
    shifts = 63 // count * np.arange(count)[::-1]
    return np.asarray((np.sort(simplices).astype(np.int64) << shifts).sum(axis=-1))


def find(known: Ints, wanted: Ints) -> Ints:
    """The row of `known` that has the same vertices as each of `wanted`, or -1."""
    have, sought = keys(known), keys(wanted)
    order = np.argsort(have)
    rows = order[np.minimum(np.searchsorted(have, sought, sorter=order), len(have) - 1)]
    return np.where(have[rows] == sought, rows, -1)


def pairs(vertices: int) -> Ints:
    """The edges of a simplex."""
    return np.array(list(combinations(range(vertices), 2)))


def sides_of(triangles: Ints) -> Ints:
    """Side 3 t + k runs from corner k of triangle t to the next."""
    return triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)


def edges_of(cells: Ints) -> Ints:
    unique = np.unique(keys(cells[:, pairs(cells.shape[1])]))
    return np.column_stack([unique >> 31, unique & (2**31 - 1)])
