"""A base mesh of tetrahedra that came from a file."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints
from microfem.geometry.importers.volumes.solid import SolidBody
from microfem.mesh.solids import is_sharp
from microfem.mesh.tetrahedra import Tetrahedra
from microfem.simplices.keys import edges_of, find
from microfem.simplices.piecewise import Piecewise


@dataclass(frozen=True)
class Filled:
    geometry: Piecewise
    whole: Tetrahedra
    names: tuple[str, ...]
    tags: Ints
    curvatures: Floats

    def points(self, cells: Ints, weights: Floats) -> Floats:
        return self.geometry.values(weights[..., 1:], cells)

    @classmethod
    def of(cls, body: SolidBody) -> Self:
        skin = body.skin
        vertices = np.zeros((skin.cells.max() + 1, 3))
        vertices[skin.cells] = skin.geometry.nodal[:, :4]
        sharp = skin.edges[is_sharp(body, body.names, body.tags[skin.neighbours], skin.angles)]
        mesh = Tetrahedra.whole(vertices, skin.cells, skin.facets, sharp)
        is_wall = np.isin(body.names, body.walls)[body.tags]
        mesh = _with_inner_vertices(_parted(mesh, skin.facets[is_wall]))
        return cls(skin.geometry, mesh, body.names, body.tags, np.zeros(len(body.tags)))


def _parted(mesh: Tetrahedra, walls: Ints) -> Tetrahedra:
    """Bisect each edge that spans the fluid from wall to wall."""
    edges = edges_of(mesh.cells)
    spanning = np.isin(edges, walls).all(axis=1) & (find(edges_of(walls), edges) < 0)
    return mesh.split(edges[spanning], 0.5)


def _with_inner_vertices(mesh: Tetrahedra) -> Tetrahedra:
    """Split each cell with no vertex off the boundary: Taylor-Hood needs one to be stable."""
    stuck = np.isin(mesh.cells, mesh.facets).all(axis=1)
    cells, weights = (np.repeat(each[stuck], 4, axis=0) for each in (mesh.cells, mesh.weights))
    rows = np.arange(len(cells))
    cells[rows, rows % 4] = len(mesh.vertices) + rows // 4
    weights[rows, rows % 4] = weights.mean(axis=1)
    return replace(
        mesh,
        vertices=np.concatenate([mesh.vertices, mesh.vertices[mesh.cells[stuck]].mean(axis=1)]),
        cells=np.concatenate([mesh.cells[~stuck], cells]),
        roots=np.concatenate([mesh.roots[~stuck], np.repeat(mesh.roots[stuck], 4)]),
        weights=np.concatenate([mesh.weights[~stuck], weights]),
    )
