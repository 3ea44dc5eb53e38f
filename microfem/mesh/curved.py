"""One level of a chip's mesh: curved triangles of a given degree, known whole to every rank."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints, Mask, as_xy
from microfem.geometry.plan import Plan
from microfem.mesh.base import BaseMesh
from microfem.mesh.piecewise import Piecewise, barycentric, lagrange
from microfem.mesh.triangles import SIDES, Triangles, edge_keys, find_edges


def batches(count: int, size: int = 2000) -> Iterator[slice]:
    """Slices that keep the arrays of values at every point of every cell small."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


@dataclass(frozen=True)
class CurvedMesh:
    """Each cell lists its vertices in rising order, so neighbours agree on their edge's nodes."""

    cells: Ints
    roots: Ints
    weights: Floats
    geometry: Piecewise
    """The x and y of each node, on the exact arcs."""
    boundary: Plan
    """The base mesh's facets."""
    facet_cells: Ints
    facet_sides: Ints
    facet_origins: Ints

    @classmethod
    def of(cls, base: BaseMesh, triangles: Triangles, degree: int) -> Self:
        order = np.argsort(triangles.cells, axis=1)
        cells = np.take_along_axis(triangles.cells, order, axis=1)
        weights = np.take_along_axis(triangles.weights, order[..., None], axis=1)
        nodes = base.points(triangles.roots, barycentric(lagrange(degree).points) @ weights)
        sides = find_edges(cells[:, SIDES].reshape(-1, 2), triangles.facets)
        geometry = Piecewise(degree, as_xy(nodes))
        return cls(
            cells,
            triangles.roots,
            weights,
            geometry,
            base.boundary,
            sides // 3,
            sides % 3,
            triangles.origins,
        )

    @property
    def degree(self) -> int:
        return self.geometry.degree

    def facets_of(self, *names: str) -> Mask:
        return self.boundary.named(*names)[self.facet_origins]

    @cached_property
    def _edges(self) -> Ints:
        return np.unique(edge_keys(self.cells[:, SIDES]), return_inverse=True)[1].reshape(-1, 3)

    def node_count(self, degree: int) -> int:
        inner = (degree - 1) * (degree - 2) // 2
        edges = self._edges.max() + 1
        return int(self.cells.max() + 1 + (degree - 1) * edges + inner * len(self.cells))

    def node_numbers(self, degree: int) -> Ints:
        """For each cell, in the order of the Lagrange element's nodes."""
        count, inner = len(self.cells), (degree - 1) * (degree - 2) // 2
        on_edges = (
            self.cells.max() + 1 + (degree - 1) * self._edges[..., None] + np.arange(degree - 1)
        )
        inside = self.node_count(degree) - inner * count + np.arange(inner * count)
        return np.hstack([self.cells, on_edges.reshape(count, -1), inside.reshape(count, inner)])

    def adopt(self, field: Piecewise, source: "CurvedMesh") -> Piecewise:
        """Interpolate a field from another level of the same base mesh."""
        nodes = barycentric(lagrange(self.degree).points)
        inverses = np.linalg.inv(source.weights)
        order = np.argsort(source.roots, kind="stable")
        counts = np.bincount(source.roots)
        firsts = np.cumsum(counts) - counts
        parts = []
        for batch in batches(len(self.cells)):
            roots, wanted = self.roots[batch], nodes @ self.weights[batch]
            hosts, best = np.zeros(wanted.shape[:2], dtype=int), np.full(wanted.shape[:2], -np.inf)
            # A node's host is the cell of the same base cell that it lies deepest within.
            for sibling in range(counts[roots].max()):
                rows = np.flatnonzero(counts[roots] > sibling)
                candidates = order[firsts[roots[rows]] + sibling]
                depths = (wanted[rows] @ inverses[candidates]).min(axis=2)
                hosts[rows] = np.where(depths > best[rows], candidates[:, None], hosts[rows])
                best[rows] = np.maximum(depths, best[rows])
            local = (wanted[:, :, None] @ inverses[hosts])[..., 1:].reshape(-1, 1, 2)
            parts.append(field.values(local, hosts.ravel()).reshape(*hosts.shape, -1))
        return Piecewise(self.degree, np.concatenate(parts))
