"""Names for the NumPy array types in use, and small operations on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating[Any]]
type Ints = NDArray[np.integer[Any]]
type Mask = NDArray[np.bool_]
type Points = NDArray[np.complexfloating[Any, Any]]
"""Points or vectors of a plan, as x + iy."""


def as_xy(points: Points) -> Floats:
    """Add a last axis that holds x and y."""
    return np.stack([points.real, points.imag], axis=-1)


def dot(a: Points, b: Points) -> Floats:
    return np.asarray((a.conj() * b).real)


def cross(a: Points, b: Points) -> Floats:
    """Take the cross product, which is positive where b points to the left of a."""
    return np.asarray((a.conj() * b).imag)


def count_off(counts: Ints) -> tuple[Ints, Ints]:
    """Give each member its group and its place in it: [2, 1] gives [0, 0, 1] and [0, 1, 0]."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def distinct(values: Ints) -> Ints:
    """List the distinct values in order. On many large keys, `np.unique` is far slower."""
    ordered = np.sort(values, axis=None)
    return np.asarray(ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]])


def determinant(m: Floats) -> Floats:
    """Take the determinants of many 2 x 2 or 3 x 3 matrices, several times faster than LAPACK."""
    if m.shape[-1] == 2:
        return np.asarray(m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0])
    return np.asarray(np.sum(m[..., 0] * np.cross(m[..., 1], m[..., 2]), axis=-1))


def inverse(m: Floats) -> Floats:
    if m.shape[-1] == 2:
        adjugate = m[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]]
    else:
        adjugate = np.stack([np.cross(m[..., k - 2], m[..., k - 1]) for k in range(3)], axis=-2)
    return np.asarray(adjugate / determinant(m)[..., None, None])


def connected(pairs: Ints, count: int) -> Ints:
    """Label each of `count` nodes with its connected component in the graph of `pairs`."""
    from scipy.sparse import coo_array, csgraph

    joined = coo_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    return np.asarray(csgraph.connected_components(joined, directed=False)[1])
