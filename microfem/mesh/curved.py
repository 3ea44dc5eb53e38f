"""One level of a mesh: curved triangles or tetrahedra of a given degree, known to every rank."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints, Mask
from microfem.geometry.pieces import connected
from microfem.mesh.base import BaseMesh
from microfem.mesh.filled import Filled
from microfem.mesh.solids import Solid
from microfem.mesh.tetrahedra import Tetrahedra
from microfem.mesh.triangles import Triangles
from microfem.simplices.keys import find, keys, pairs
from microfem.simplices.piecewise import Piecewise, barycentric, faces, lagrange


def batches(count: int, size: int = 2000) -> Iterator[slice]:
    """Slices that keep the arrays of values at every point of every cell small."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


@dataclass(frozen=True)
class CurvedMesh:
    """Each cell lists its vertices in rising order, so neighbours agree on the nodes they share."""

    cells: Ints
    roots: Ints
    weights: Floats
    geometry: Piecewise
    """The place of each node, on the exact arcs."""
    names: tuple[str, ...]
    facet_cells: Ints
    facet_sides: Ints
    facet_tags: Ints
    facet_curvatures: Floats

    @classmethod
    def of(cls, base: BaseMesh | Solid | Filled, cut: Triangles | Tetrahedra, degree: int) -> Self:
        dim, order = cut.cells.shape[1] - 1, np.argsort(cut.cells, axis=1)
        cells = np.take_along_axis(cut.cells, order, axis=1)
        weights = np.take_along_axis(cut.weights, order[..., None], axis=1)
        within = barycentric(lagrange(degree, dim).points)
        nodes = [
            base.points(cut.roots[b], within @ weights[b]) for b in batches(len(cells), 20_000)
        ]
        sides = find(cells[:, faces(dim, dim - 1)].reshape(-1, dim), cut.facets)
        return cls(
            np.unique(cells, return_inverse=True)[1].reshape(cells.shape),
            cut.roots,
            weights,
            Piecewise(degree, np.concatenate(nodes)),
            base.names,
            sides // (dim + 1),
            sides % (dim + 1),
            base.tags[cut.origins],
            base.curvatures[cut.origins],
        )

    @property
    def degree(self) -> int:
        return self.geometry.degree

    @property
    def dim(self) -> int:
        return int(self.cells.shape[1] - 1)

    def facets_of(self, *names: str) -> Mask:
        return np.isin(self.facet_tags, [self.names.index(n) for n in names if n in self.names])

    def stretches(self, name: str) -> list[tuple[Mask, float]]:
        """The connected parts of a boundary, each with its share of the whole."""
        facets = np.flatnonzero(self.facets_of(name))
        places = (
            self.facet_cells[facets, None],
            faces(self.dim, self.dim - 1)[self.facet_sides[facets]],
        )
        vertices, spans = self.cells[places], np.diff(self.geometry.nodal[places], axis=1)
        sizes = np.sqrt(np.linalg.det(spans @ spans.swapaxes(1, 2)))
        links = vertices[:, pairs(self.dim)].reshape(-1, 2)
        parts = connected(links, int(links.max()) + 1)[vertices[:, 0]]
        return [
            (
                np.isin(np.arange(len(self.facet_tags)), facets[parts == k]),
                sizes[parts == k].sum() / sizes.sum(),
            )
            for k in np.unique(parts)
        ]

    @cached_property
    def _entities(self) -> list[Ints]:
        """The numbers of each cell's vertices, its edges, and so on up to itself."""
        shared = [keys(self.cells[:, faces(self.dim, k)]) for k in range(1, self.dim)]
        numbers = [np.unique(k, return_inverse=True)[1].reshape(k.shape) for k in shared]
        return [self.cells, *numbers, np.arange(len(self.cells))[:, None]]

    def node_count(self, degree: int) -> int:
        return sum(
            int(e.max() + 1) * math.comb(degree - 1, k) for k, e in enumerate(self._entities)
        )

    def node_numbers(self, degree: int) -> Ints:
        """For each cell, in the order of the Lagrange element's nodes."""
        columns, first = [], 0
        for k, entities in enumerate(self._entities):
            each = math.comb(degree - 1, k)
            numbers = first + each * entities[..., None] + np.arange(each)
            columns.append(numbers.reshape(len(entities), -1))
            first += each * int(entities.max() + 1)
        return np.hstack(columns)

    def adopt(self, field: Piecewise, source: "CurvedMesh") -> Piecewise:
        """Interpolate a field from another level of the same base mesh."""
        nodes = barycentric(lagrange(self.degree, self.dim).points)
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
            local = (wanted[:, :, None] @ inverses[hosts])[..., 1:].reshape(-1, 1, self.dim)
            parts.append(field.values(local, hosts.ravel()).reshape(*hosts.shape, -1))
        return Piecewise(self.degree, np.concatenate(parts))
