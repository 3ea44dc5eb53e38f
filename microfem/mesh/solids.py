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
from microfem.errors import InputError
from microfem.geometry.body import Body
from microfem.mesh.base import BaseMesh
from microfem.mesh.grading import Grading, graded
from microfem.mesh.runs import stations
from microfem.mesh.tetrahedra import Tetrahedra
from microfem.mesh.triangles import Triangles
from microfem.simplices.keys import find, keys, pairs
from microfem.simplices.piecewise import faces

SECTORS = 12
"""Of a body of revolution."""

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
    """Of each vertex, in the base triangle."""
    heights: Floats
    """Of each vertex: its z, its x, or its angle."""

    def points(self, cells: Ints, weights: Floats) -> Floats:
        xy = self.base.points(self.roots[cells], weights @ self.weights[cells])
        if self.body.drawing == "meridian":
            radial = xy[..., 1] * self._directions(cells, weights)
            return np.concatenate([xy[..., :1], as_xy(radial)], axis=-1)
        height = weights @ self.heights[cells, :, None]
        return np.concatenate(
            [xy, height] if self.body.drawing == "plan" else [height, xy], axis=-1
        )

    def _directions(self, cells: Ints, weights: Floats) -> np.ndarray:
        """Along the chords of the circles near the axis, where polar coordinates are singular."""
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
    """What was swept."""
    levels: Floats
    """The heights between the layers."""

    def points(self, cells: Ints, weights: Floats) -> Floats:
        return self.sweep.points(cells, weights)

    @classmethod
    def of(cls, body: Body, base: BaseMesh, wall_layer: float) -> Self:
        flat = graded(base, Grading(0, None, wall_layer))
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
        vertices[cells] = sweep.points(
            np.arange(len(cells)), np.tile(np.eye(4), (len(cells), 1, 1))
        )
        if body.chip.regions:
            _check_joined(cells, len(body.chip.plan.faces()))

        every = cells[:, faces(3, 2)].reshape(-1, 3)
        _, first, counts = np.unique(keys(every), return_index=True, return_counts=True)
        outer = first[counts == 1]
        facets, opposite = every[outer], cells.ravel()[outer]
        names = tuple(dict.fromkeys([*base.names, *body.caps]))
        below = np.sort(facets // len(levels), axis=1)
        side = find(flat.facets, below[:, [0, 2]])
        tags = np.where(side < 0, names.index(WALL), base.tags[flat.origins[side]])
        level = (np.diff(below, axis=1) > 0).all(axis=1)
        for cap, lower in zip(body.caps, (True, False), strict=False):
            tags[level & ((opposite % len(levels) > facets[:, 0] % len(levels)) == lower)] = (
                names.index(cap)
            )
        curvatures = np.where(level | (side < 0), 0, base.curvatures[flat.origins[side]])
        sharp = _sharp_edges(body, names, tags, vertices, facets, opposite)
        whole = Tetrahedra.whole(vertices, cells, facets, sharp)
        return cls(sweep, whole, names, tags, curvatures, flat, levels)


def _layers(body: Body, base: BaseMesh, flat: Triangles) -> tuple[Floats, Ints]:
    """The heights between layers, and the first and last of them over each triangle."""
    chip = body.chip
    levels: Floats
    if body.drawing == "meridian":
        levels = np.linspace(0, 2 * np.pi, SECTORS + 1)
    elif body.drawing == "section":
        length = body.size[0] / body.length
        levels = stations(0, length, min(1, length / 2), margin=0)
    else:
        centres = base.points(np.arange(len(base.cells)), np.full((len(base.cells), 1, 3), 1 / 3))
        spans = np.array([[0, chip.depth]] * len(base.cells))
        if chip.regions:
            spans = chip.regions.span(centres[:, 0, 0] + 1j * centres[:, 0, 1])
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
    """Where walls meet in a re-entrant edge, a port meets one obtusely, or conditions jump.

    For each edge, `tags` has those of its two facets, and `angles` the degrees between them.
    """
    one, other = tags.T
    solid = np.array(
        [name not in body.openings and not body.chip.is_mirror(name) for name in names]
    )
    jumps = np.array([[body.chip.jumps(m, n) for n in names] for m in names])
    # The facets of an arc meet at 30 degrees or less.
    limits = np.where(solid[one] == solid[other], 215, 110)
    return np.asarray((angles > limits) | jumps[one, other])


def _check_joined(cells: Ints, pieces: int) -> None:
    from scipy.sparse import coo_array, csgraph

    shared = np.unique(keys(cells[:, faces(3, 2)]), return_inverse=True)[1].ravel()
    touching = coo_array((np.ones(len(shared)), (np.arange(len(shared)) // 4, shared)))
    if csgraph.connected_components(touching @ touching.T, return_labels=False) > pieces:
        raise InputError(
            "geometry.regions: cut the fluid into pieces, as one's floor is at or above its "
            "neighbour's lid. A region's depth is measured from its own floor."
        )
