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
    """Positive where b points to the left of a."""
    return np.asarray((a.conj() * b).imag)


def count_off(counts: Ints) -> tuple[Ints, Ints]:
    """Each member's group and its place in it: [2, 1] gives [0, 0, 1] and [0, 1, 0]."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def determinant(m: Floats) -> Floats:
    """Of many 2 x 2 or 3 x 3 matrices, several times faster than LAPACK."""
    if m.shape[-1] == 2:
        return np.asarray(m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0])
    return np.asarray(np.sum(m[..., 0] * np.cross(m[..., 1], m[..., 2]), axis=-1))


def inverse(m: Floats) -> Floats:
    if m.shape[-1] == 2:
        adjugate = m[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]]
    else:
        adjugate = np.stack([np.cross(m[..., k - 2], m[..., k - 1]) for k in range(3)], axis=-2)
    return np.asarray(adjugate / determinant(m)[..., None, None])
