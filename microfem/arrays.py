"""Names for the NumPy array types in use, and index arithmetic on them."""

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
