"""Finding the closed outlines that are translated copies of one another."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Points

SIMILARITY_TOLERANCE = 2e-4
"""The share of its size by which a copy's vertices may be off, as a file rounds coordinates."""
CLEARANCE = 0.04
"""The share of its size by which a copy stands clear of all else, if it is to share a fit."""
_GAP_ERROR = 1e-3
"""The share of the gap beside a copy by which it may be off, whatever its size."""
_BEARING = np.exp(-0.0071j)
"""A direction that is unlikely to lie halfway between two vertices."""
_BATCH = 1 << 16
"""The number of vertices that are worked on at once, which keeps them in the cache."""


@dataclass(frozen=True)
class Copies:
    """For each outline, the first one that it is a copy of, and where it lies."""

    originals: Ints
    centres: Points
    """The mean of each outline's vertices."""
    starts: Ints
    """The place in each outline of a vertex that is the same one in every copy."""
    clearances: Floats
    """The gap that each needs round it, for the differences among its copies not to matter."""

    @classmethod
    def among(
        cls, points: Points, sweeps: Floats, firsts: Ints, counts: Ints, width: float = np.inf
    ) -> Self:
        """Compare outlines of `counts` points from `firsts` on, whose last is not their first.

        An outline that is larger than `width` is held to the tolerance of one of that size.
        """
        count = len(firsts)
        found = cls(np.arange(count), *(np.zeros(count, kind) for kind in (complex, int, float)))
        for own in groups_of(counts):
            size = int(counts[own[0]])
            shapes = np.empty((len(own), size), dtype=complex)
            bulges = np.empty(shapes.shape) if sweeps.any() else np.empty((len(own), 0))
            for rows in _batches(*shapes.shape):
                first = firsts[own[rows], None]
                corners = points[first + np.arange(size)]
                centres = corners.mean(axis=1, keepdims=True)
                starts = abs(np.angle((corners - centres) * _BEARING)).argmin(axis=1)
                order = first + (starts[:, None] + np.arange(size)) % size
                shapes[rows] = points[order] - centres
                bulges[rows] = sweeps[order[:, : bulges.shape[1]]]
                found.centres[own[rows]], found.starts[own[rows]] = centres[:, 0], starts
            if len(own) > 1:
                originals, misses = _originals(shapes, bulges, width)
                found.originals[own] = own[originals]
                found.clearances[own] = misses[originals] / _GAP_ERROR
        return found

    @classmethod
    def of_rings(cls, rings: np.ndarray, width: float) -> Self:
        return cls.of_geometries(rings, shapely.get_num_coordinates(rings), width)

    @classmethod
    def of_geometries(cls, geometries: np.ndarray, sizes: Ints, width: float) -> Self:
        """Compare runs of closed geometries that have so many coordinates in all."""
        points = shapely.get_coordinates(geometries).view(complex).ravel()
        return cls.among(points, np.zeros(len(points)), np.cumsum(sizes) - sizes, sizes - 1, width)


def groups_of(labels: Ints) -> list[Ints]:
    """List the indices that have each label, in order."""
    order = np.argsort(labels, kind="stable")
    return [*np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)] if len(order) else []


def _batches(rows: int, columns: int) -> list[slice]:
    step = _BATCH // columns + 1
    return [slice(first, first + step) for first in range(0, rows, step)]


def _originals(shapes: Points, sweeps: Floats, width: float) -> tuple[Ints, Floats]:
    """Find the first row that each is like, and the most by which each row's copies miss it.

    Rows are sorted into heaps, and then compared.
    """
    rows = shapes.view(float)
    sizes = 2 * np.maximum(rows.max(axis=1), -rows.min(axis=1))
    if sweeps.size:
        rows = np.column_stack([rows, sweeps * sizes[:, None] / 8])
    tolerances = SIMILARITY_TOLERANCE * np.minimum(sizes, width)
    weights = np.random.default_rng(0).normal(size=(rows.shape[1], 3))
    marks = rows @ (weights / abs(weights).sum(axis=0))
    originals, waiting, worst = np.arange(len(rows)), np.arange(len(rows)), np.zeros(len(rows))
    for _ in range(8):
        heaps = _heaps(marks[waiting], tolerances[waiting])
        heads = waiting[np.unique(heaps, return_index=True)[1]][heaps]
        parts = _batches(len(waiting), rows.shape[1])
        misses = np.concatenate([abs(rows[waiting[k]] - rows[heads[k]]).max(axis=1) for k in parts])
        alike = misses <= tolerances[waiting]
        originals[waiting[alike]] = heads[alike]
        np.maximum.at(worst, heads[alike], misses[alike])
        if not len(waiting := waiting[~alike]):
            break
    return originals, worst


def _heaps(marks: Floats, tolerances: Floats) -> Ints:
    """Number the rows so that those whose marks are all within tolerance share a number."""
    heaps = np.zeros(len(marks), dtype=int)
    for mark in marks.T:
        order = np.lexsort((mark, heaps))
        parted = (np.diff(mark[order]) > tolerances[order[1:]]) | (np.diff(heaps[order]) > 0)
        heaps[order] = np.append(0, np.cumsum(parted))
    return heaps
