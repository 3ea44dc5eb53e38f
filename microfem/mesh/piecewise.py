"""Fields held cell by cell, so that NumPy can evaluate them anywhere without a compiler."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import basix
import numpy as np

from microfem.arrays import Floats, Ints

VARIANT = basix.LagrangeVariant.gll_warped


@cache
def lagrange(degree: int) -> Any:
    return basix.create_element(basix.ElementFamily.P, basix.CellType.triangle, degree, VARIANT)


def barycentric(points: Floats) -> Floats:
    """Of points on the reference triangle."""
    return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)


def lattice(intervals: int) -> Floats:
    """Evenly spaced points on the reference triangle, its boundary included."""
    i, j = np.triu_indices(intervals + 1)
    return np.column_stack([j - i, i]) / intervals


def triangle_rule(degree: int) -> tuple[Floats, Floats]:
    points, weights = basix.make_quadrature(basix.CellType.triangle, degree)
    return np.asarray(points), np.asarray(weights)


@dataclass(frozen=True)
class Piecewise:
    """Lagrange polynomials on triangles.

    Reference `points` are either (point, 2), shared by the `cells`, or (cell, point, 2).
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

    def combined(self, matrix: Floats) -> Self:
        """The field whose components are `matrix` (new, old) times this one's."""
        return type(self)(self.degree, self.nodal @ matrix.T)

    def _basis(self, points: Floats, order: int) -> Floats:
        table = lagrange(self.degree).tabulate(order, np.ascontiguousarray(points).reshape(-1, 2))
        return np.asarray(table.reshape(len(table), *points.shape[:-1], table.shape[2]))
