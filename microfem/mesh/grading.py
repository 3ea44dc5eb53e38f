"""Cutting a base mesh finer: evenly, into corners, and in thin layers along the walls.

Cells are cut inside their base cell, so none can turn over and curved walls stay exact.
"""

from dataclasses import dataclass

import numpy as np

from microfem.arrays import Floats, Ints, Mask, dot
from microfem.mesh.base import BaseMesh
from microfem.mesh.triangles import Triangles
from microfem.simplices.keys import find

CORNER_RATIO = 0.25
LAYER_RATIO = 0.25


@dataclass(frozen=True)
class Grading:
    halvings: int
    """Of every edge."""
    corner_cuts: int | None
    """At a square re-entrant corner. Sharper corners get more, and milder ones fewer."""
    wall_layer: float
    """The thickness of the cells that touch a wall."""


def graded(base: BaseMesh, grading: Grading) -> Triangles:
    boundary = base.boundary
    walls = base.chip.solid(boundary)
    mesh = Triangles.whole(boundary.vertices, base.cells, boundary.edges)
    mesh = _part_walls(mesh, walls)
    cuts = _corner_cuts(base, walls, grading.corner_cuts)
    for done in range(cuts.max()):
        mesh = _cut_corners(mesh, boundary.edges[cuts > done, 1])
    # Halving comes after, or the rings round a corner would keep their shape and their error.
    for _ in range(grading.halvings):
        mesh = mesh.split(mesh.edges, 0.5)
    return _wall_layers(mesh, walls, grading.wall_layer)


def _part_walls(mesh: Triangles, walls: Mask) -> Triangles:
    """Bisect each edge that spans the fluid, so that a cell meets one stretch of boundary."""
    edges = mesh.edges
    facet = find(mesh.facets, edges)
    spans = (facet < 0) & np.isin(edges, mesh.facets).all(axis=1)
    whole_ports = (facet >= 0) & ~walls[facet] & np.isin(edges, mesh.facets[walls]).all(axis=1)
    return mesh.split(edges[spans | whole_ports], 0.5)


def _corner_cuts(base: BaseMesh, walls: Mask, at_square_corner: int | None) -> Ints:
    """How often to cut towards the last vertex of each facet.

    Through a thin gap the pressure near a corner of angle w goes as r^e, with e = pi/w between
    walls and pi/2w where a port meets a wall. One cut shrinks the error in energy there by
    CORNER_RATIO^2e, and that error vanishes where e is a whole number.
    """
    if at_square_corner is None:
        return np.zeros(len(walls), dtype=int)
    boundary, after = base.boundary, base.boundary.following
    angles = np.pi - boundary.turns
    exponents = np.pi / np.maximum(angles, 0.1) / np.where(walls == walls[after], 1, 2)
    strengths = np.where(
        exponents < 2, (3 * (1 - exponents) * np.minimum(2 - exponents, 1)) ** 2, 0
    )
    jumps = base.jumps[boundary.tags, boundary.tags[after]]
    exponents, strengths = np.where(jumps, 0.5, exponents), np.where(jumps, 4, strengths)
    gain = at_square_corner * 4 / 3 - np.log(np.maximum(strengths, 1e-30)) / np.log(CORNER_RATIO)
    return np.asarray(np.maximum(np.rint(gain / (2 * exponents)), 0), dtype=int)


def _leaving(mesh: Triangles, vertices: Ints) -> Ints:
    """Edges that run from one of `vertices` to a vertex that is not among them."""
    edges = np.concatenate([mesh.edges, mesh.edges[:, ::-1]])
    among = np.isin(edges, vertices)
    return np.asarray(edges[among[:, 0] & ~among[:, 1]])


def _cut_corners(mesh: Triangles, corners: Ints) -> Triangles:
    mesh = mesh.split(mesh.edges[np.isin(mesh.edges, corners).all(axis=1)], 0.5)
    return mesh.split(_leaving(mesh, corners), CORNER_RATIO)


def _wall_layers(mesh: Triangles, walls: Mask, thinnest: float) -> Triangles:
    """Cut the edges that leave a wall in a geometric progression."""
    facets = mesh.facets[walls[mesh.origins]]
    if not len(facets) or thinnest == np.inf:
        return mesh
    rays = _leaving(mesh, facets)
    ratios = np.minimum(thinnest / _heights(mesh, facets, rays), 1)[:, None]
    layers = np.maximum(np.ceil(np.log(ratios) / np.log(LAYER_RATIO) - 0.3), 0)
    powers = np.maximum(layers - np.arange(layers.max() + 1), 0) / np.maximum(layers, 1)
    return mesh.stratify(rays, np.pad(ratios**powers, ((0, 0), (1, 0))))


def _heights(mesh: Triangles, facets: Ints, edges: Ints) -> Floats:
    """For each edge that leaves a wall, how far the edges from its vertex reach from that wall."""
    chords = np.diff(mesh.vertices[facets])[:, 0]
    normals = np.zeros(len(mesh.vertices), dtype=complex)
    np.add.at(normals, facets, (1j * chords / abs(chords))[:, None])
    normals = np.exp(1j * np.angle(normals[edges[:, 0]]))
    heights = np.zeros(len(mesh.vertices))
    np.maximum.at(heights, edges[:, 0], abs(dot(normals, np.diff(mesh.vertices[edges])[:, 0])))
    return np.maximum(heights[edges[:, 0]], 1e-300)
