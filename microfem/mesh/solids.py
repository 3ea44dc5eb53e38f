"""A base mesh of tetrahedra, swept from the triangles of a plan, a section or a meridian.

Cutting prisms keeps the cells of a flat chip flat, with no wide angles. A mesher that fills the
volume needs cells as small as the depth.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints, Mask, as_xy, count_off
from microfem.case.boundary import WALL
from microfem.geometry.body import Body
from microfem.mesh.base import BaseMesh
from microfem.mesh.grading import Grading, graded
from microfem.mesh.runs import stations
from microfem.mesh.tetrahedra import Tetrahedra
from microfem.mesh.triangles import Triangles
from microfem.simplices.keys import find, keys, lone_faces, pairs
from microfem.simplices.piecewise import faces

SECTORS = 12
"""The number of sectors in a body of revolution."""

# The three tetrahedra of a prism: the corner of the triangle and the end that each vertex is at.
_CORNERS = np.array([[0, 1, 2, 2], [0, 1, 1, 2], [0, 0, 1, 2]])
_ENDS = np.array([[0, 0, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1]])


@dataclass(frozen=True)
class _Sweep:
    """The exact map of each tetrahedron."""

    body: Body
    base: BaseMesh
    roots: Ints
    weights: Floats
    """The barycentric coordinates of each vertex in its base triangle."""
    heights: Floats
    """The swept coordinate of each vertex: its z, its x, or its angle."""

    def points(self, cells: Ints, weights: Floats) -> Floats:
        xy = self.base.points(self.roots[cells], weights @ self.weights[cells])
        if self.body.drawing == "meridian":
            radial = xy[..., 1] * self._directions(cells, weights)
            return np.concatenate([xy[..., :1], as_xy(radial)], axis=-1)
        height = weights @ self.heights[cells, :, None]
        columns = [xy, height] if self.body.drawing == "plan" else [height, xy]
        return np.concatenate(columns, axis=-1)

    def _directions(self, cells: Ints, weights: Floats) -> np.ndarray:
        """Find radial directions, along chords near the axis, where polar angles are singular."""
        corners = self.base.boundary.vertices[self.base.cells[self.roots[cells]]]
        radii = self.weights[cells] @ corners.imag[..., None]
        radii = np.where(radii < 1e-9, 0, radii)
        spokes = weights @ (radii * np.exp(1j * self.heights[cells, :, None]))
        chords = (spokes + 1e-200) / (weights @ radii + 1e-200)
        return np.asarray(chords / abs(chords) ** (weights @ (radii > 0)))[..., 0]


@dataclass(frozen=True)
class Solid:
    sweep: _Sweep
    whole: Tetrahedra
    names: tuple[str, ...]
    tags: Ints
    curvatures: Floats
    flat: Triangles
    """The triangles that were swept."""
    levels: Floats
    """The heights between the layers."""

    def points(self, cells: Ints, weights: Floats) -> Floats:
        return self.sweep.points(cells, weights)

    @classmethod
    def of(cls, body: Body, base: BaseMesh, wall_layer: float) -> Self:
        flat = graded(base, Grading(0, None, wall_layer))[0]
        levels, spans = _layers(body, base, flat)
        columns, place = count_off(spans[:, 1] - spans[:, 0])
        order = np.argsort(flat.cells, axis=1)[columns][:, _CORNERS].reshape(-1, 4)
        layers = ((spans[columns, 0] + place)[:, None, None] + _ENDS).reshape(-1, 4)
        columns = np.repeat(columns, 3)
        under = flat.cells[columns[:, None], order]
        nodes = layers
        if body.drawing == "meridian":
            nodes = np.where(flat.vertices[under].imag < 1e-9, 0, layers % SECTORS)
        cells = under * len(levels) + nodes
        real = (np.diff(np.sort(cells, axis=1), axis=1) > 0).all(axis=1)
        cells, columns, order, layers = cells[real], columns[real], order[real], layers[real]
        weights = flat.weights[columns[:, None], order]
        sweep = _Sweep(body, base, flat.roots[columns], weights, levels[layers])
        vertices = np.zeros((cells.max() + 1, 3))
        corners = np.tile(np.eye(4), (len(cells), 1, 1))
        vertices[cells] = sweep.points(np.arange(len(cells)), corners)

        every = cells[:, faces(3, 2)].reshape(-1, 3)
        outer = lone_faces(every)
        facets, opposite = every[outer], cells.ravel()[outer]
        names = tuple(dict.fromkeys([*base.names, *body.caps]))
        below = np.sort(facets // len(levels), axis=1)
        side = find(flat.facets, below[:, [0, 2]])
        tags = np.where(side < 0, names.index(WALL), base.tags[flat.origins[side]])
        level = (np.diff(below, axis=1) > 0).all(axis=1)
        is_lower = opposite % len(levels) > facets[:, 0] % len(levels)
        for cap, chosen in zip(body.caps, (is_lower, ~is_lower), strict=False):
            tags[level & chosen] = names.index(cap)
        curvatures = np.where(level | (side < 0), 0, base.curvatures[flat.origins[side]])
        sharp = _sharp_edges(body, names, tags, vertices, facets, opposite)
        whole = Tetrahedra.whole(vertices, cells, facets, sharp)
        return cls(sweep, whole, names, tags, curvatures, flat, levels)


def _layers(body: Body, base: BaseMesh, flat: Triangles) -> tuple[Floats, Ints]:
    """Choose the heights between layers, and the first and last of them over each triangle."""
    levels: Floats
    if body.drawing == "meridian":
        levels = np.linspace(0, 2 * np.pi, SECTORS + 1)
    elif body.drawing == "section":
        length = body.size[0] / body.length
        levels = stations(0, length, min(1, length / 2), margin=0)
    else:
        spans = base.spans
        marks, kinds = np.unique(spans), np.unique(spans, axis=0).tolist()
        width, parts = min(base.narrow_width, 1), [marks[:1]]
        for low, high in pairwise(marks):
            if high - low > 1.2 * width:
                parts.append(stations(low, high, width / 2, margin=0)[1:-1])
            elif [low, high] in kinds:
                parts.append(np.array([(low + high) / 2]))
            parts.append(np.array([high]))
        levels = np.concatenate(parts)
        return levels, np.searchsorted(levels, spans[flat.roots])
    return levels, np.tile([0, len(levels) - 1], (len(flat.cells), 1))


def _sharp_edges(
    body: Body, names: tuple[str, ...], tags: Ints, vertices: Floats, facets: Ints, opposite: Ints
) -> Ints:
    a, b, c = np.moveaxis(vertices[facets], 1, 0)
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    normals *= np.sign(np.sum(normals * (a - vertices[opposite]), axis=1, keepdims=True))
    edges = facets[:, pairs(3)].reshape(-1, 2)
    rows = np.argsort(keys(edges), kind="stable").reshape(-1, 2)
    one, other = rows.T // 3
    bend = np.degrees(np.arccos(np.clip(np.sum(normals[one] * normals[other], axis=1), -1, 1)))
    reflex = np.sum(normals[one] * ((a + b + c)[other] / 3 - a[one]), axis=1) > 0
    angles = 180 + np.where(reflex, bend, -bend)
    return np.asarray(edges[rows[:, 0]][is_sharp(body, names, tags[rows // 3], angles)])


def is_sharp(body: Body, names: tuple[str, ...], tags: Ints, angles: Floats) -> Mask:
    """Mark edges where walls are re-entrant, a port meets a wall obtusely, or conditions jump.

    For each edge, `tags` has those of its two facets, and `angles` the degrees between them.
    """
    one, other = tags.T
    solid = np.array([n not in body.openings and not body.chip.is_mirror(n) for n in names])
    jumps = np.array([[body.chip.jumps(m, n) for n in names] for m in names])
    # The facets of an arc meet at 30 degrees or less.
    limits = np.where(solid[one] == solid[other], 215, 110)
    return np.asarray((angles > limits) | jumps[one, other])
