"""The boundary of curved tetrahedra."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints, connected, determinant, inverse
from microfem.geometry.ports import CORNER
from microfem.simplices.keys import keys, lone_faces, pairs
from microfem.simplices.piecewise import Piecewise, barycentric, corners, faces, quadrature

_MIDDLES = np.eye(3)[pairs(3)].mean(axis=1)[:, 1:]
"""The midpoints of the edges of the reference triangle."""


@dataclass(frozen=True)
class Skin:
    cells: Ints
    geometry: Piecewise
    owners: Ints
    """The cell of each facet."""
    places: Ints
    """The index of each facet among its cell's faces."""

    @classmethod
    def of(cls, cells: Ints, geometry: Piecewise) -> Self:
        return cls(cells, geometry, *np.divmod(lone_faces(cells[:, faces(3, 2)]), 4))

    @cached_property
    def facets(self) -> Ints:
        return self.cells[self.owners[:, None], faces(3, 2)[self.places]]

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """Map points of the reference triangle to places, and outward normals times the stretch."""
        points = barycentric(t) @ corners(3)[faces(3, 2)[self.places]]
        jacobians = self.geometry.derivatives(points, self.owners)
        slopes = np.vstack([-np.ones(3), np.eye(3)])[self.places]
        outward = (-slopes[:, None, None] @ inverse(jacobians))[:, :, 0]
        stretch = abs(determinant(jacobians))[..., None]
        return self.geometry.values(points, self.owners), outward * stretch

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        """The quadrature points, and the outward area that each stands for."""
        t, weights = quadrature(2 * self.geometry.degree, 2)
        places, normals = self.at(t)
        return places, normals * weights[:, None]

    @cached_property
    def areas(self) -> Floats:
        return np.asarray(np.linalg.norm(self.samples[1], axis=2).sum(axis=1))

    @cached_property
    def _shared_sides(self) -> Ints:
        """The pairs of facets' sides that are one edge."""
        numbers = keys(self.facets[:, pairs(3)]).ravel()
        order = np.argsort(numbers, kind="stable")
        rows = np.column_stack([order[:-1], order[1:]])
        return np.asarray(rows[numbers[rows[:, 0]] == numbers[rows[:, 1]]])

    @property
    def edges(self) -> Ints:
        return self.facets[:, pairs(3)].reshape(-1, 2)[self._shared_sides[:, 0]]

    @property
    def neighbours(self) -> Ints:
        """The two facets at each edge."""
        return self._shared_sides // 3

    @cached_property
    def angles(self) -> Floats:
        """The dihedral angle through the fluid at the middle of each edge, in degrees."""
        middles, normals = (each.reshape(-1, 3) for each in self.at(_MIDDLES))
        one, other = (normals / np.linalg.norm(normals, axis=1)[:, None])[self._shared_sides.T]
        bends = np.degrees(np.arccos(np.clip(np.sum(one * other, axis=1), -1, 1)))
        centres = self.samples[0].mean(axis=1)
        beyond = centres[self.neighbours[:, 1]] - middles[self._shared_sides[:, 0]]
        return np.asarray(180 + np.where(np.sum(one * beyond, axis=1) > 0, bends, -bends))

    @cached_property
    def sides(self) -> Ints:
        """A label for each facet, shared by those between the same sharp edges."""
        smooth = abs(self.angles - 180) <= np.degrees(CORNER) + 1e-3
        return connected(self.neighbours[smooth], len(self.facets))

    def distances(self, point: Floats) -> Floats:
        """Measure from the point to each facet, taken as flat."""
        starts = self.at(corners(2))[0] - point
        chords = np.roll(starts, -1, axis=1) - starts
        t = np.clip(-np.sum(starts * chords, axis=2) / np.sum(chords**2, axis=2), 0, 1)
        to_edges = np.linalg.norm(starts + t[..., None] * chords, axis=2).min(axis=1)
        normals = np.cross(chords[:, 0], chords[:, 1])
        above = (np.sum(np.cross(starts, chords) * normals[:, None], axis=2) >= 0).all(axis=1)
        heights = abs(np.sum(starts[:, 0] * normals, axis=1)) / np.linalg.norm(normals, axis=1)
        return np.where(above, heights, to_edges)

    def rim(self, chosen: np.ndarray) -> Floats:
        """Sample points along each edge between the chosen facets and the rest."""
        inside = chosen[self.neighbours]
        sides = self._shared_sides[inside[:, 0] != inside[:, 1]]
        facets, edges = np.divmod(sides[chosen[sides // 3]], 3)
        ends = corners(3)[np.take_along_axis(faces(3, 2)[self.places[facets]], pairs(3)[edges], 1)]
        t = np.linspace(0, 1, 33)[:, None]
        return self.geometry.values(ends[:, :1] * (1 - t) + ends[:, 1:] * t, self.owners[facets])
