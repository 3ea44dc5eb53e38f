"""Fields held cell by cell, so that NumPy can evaluate them anywhere without a compiler."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import basix
import numpy as np

from microfem.arrays import Floats, Ints

VARIANT = basix.LagrangeVariant.gll_warped


SIMPLICES = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}


@cache
def lagrange(degree: int, dim: int) -> Any:
    return basix.create_element(basix.ElementFamily.P, SIMPLICES[dim], degree, VARIANT)


@cache
def faces(dim: int, of_dim: int) -> Ints:
    """The vertices of each edge or facet of a cell. Facet k lies opposite vertex k."""
    return np.array(basix.topology(SIMPLICES[dim])[of_dim])


def corners(dim: int) -> Floats:
    return np.eye(dim + 1, dim, -1)


def barycentric(points: Floats) -> Floats:
    """Of points on the reference cell."""
    return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)


def lattice(intervals: int, dim: int) -> Floats:
    """Evenly spaced points on the reference cell, its boundary included."""
    steps = np.indices([intervals + 1] * dim).reshape(dim, -1).T
    return np.asarray(steps[steps.sum(axis=1) <= intervals] / intervals)


def quadrature(degree: int, dim: int) -> tuple[Floats, Floats]:
    points, weights = basix.make_quadrature(SIMPLICES[dim], degree)
    return np.asarray(points), np.asarray(weights)


@dataclass(frozen=True)
class Piecewise:
    """Lagrange polynomials on triangles or tetrahedra.

    Reference `points` are either (point, axis), shared by the `cells`, or (cell, point, axis).
    """

    degree: int
    nodal: Floats
    """Indexed by cell, node and component."""

    def values(self, points: Floats, cells: Ints | slice = slice(None)) -> Floats:
        """Indexed by cell, point and component."""
        return np.asarray(self._basis(points, 0)[0] @ self.nodal[cells])

    def derivatives(self, points: Floats, cells: Ints | slice = slice(None)) -> Floats:
        """On the reference cell, indexed by cell, point, component and direction."""
        return np.stack(
            [along @ self.nodal[cells] for along in self._basis(points, 1)[1:]], axis=-1
        )

    def __sub__(self, other: Self) -> Self:
        return type(self)(self.degree, self.nodal - other.nodal)

    def combined(self, matrix: Floats) -> Self:
        """The field whose components are `matrix` (new, old) times this one's."""
        return type(self)(self.degree, self.nodal @ matrix.T)

    def _basis(self, points: Floats, order: int) -> Floats:
        dim = points.shape[-1]
        flat = np.ascontiguousarray(points).reshape(-1, dim)
        table = lagrange(self.degree, dim).tabulate(order, flat)
        return np.asarray(table.reshape(len(table), *points.shape[:-1], table.shape[2]))
