"""The parts of a mesh's cells that lie in a box, for integrating over it."""

import numpy as np

from microfem.arrays import Floats, Ints, as_xy
from microfem.geometry.chip import Box
from microfem.mesh.curved import CurvedMesh
from microfem.mesh.triangles import QUARTERS
from microfem.simplices.piecewise import corners


def quartered(triangles: Floats) -> Floats:
    """Split each triangle into four, which are kept together."""
    middles = (triangles.sum(axis=1, keepdims=True) - triangles) / 2
    six = np.concatenate([triangles, middles], axis=1)
    return six[:, QUARTERS].reshape(-1, *triangles.shape[1:])


def clip(mesh: CurvedMesh, box: Box) -> tuple[Ints, Floats]:
    """Tile the box with triangles, each given by its cell and its reference coordinates there."""
    low, high = as_xy(np.array([box.low, box.high]))
    nodes = mesh.geometry.nodal
    margin = 0.05 * np.ptp(nodes, axis=1)
    near = (nodes.max(axis=1) + margin > low) & (nodes.min(axis=1) - margin < high)
    cells = np.flatnonzero(near.all(axis=1))
    parts = np.broadcast_to(corners(2), (len(cells), 3, 2))
    done = []
    # Cutting takes a triangle to be straight, so curved ones at the box's edge are quartered first.
    flat = 1e-3 / mesh.degree**4 * min(high - low)
    while len(cells):
        xy = mesh.geometry.values(parts, cells)
        middles = mesh.geometry.values((parts.sum(axis=1, keepdims=True) - parts) / 2, cells)
        bulge = abs(middles - (xy.sum(axis=1, keepdims=True) - xy) / 2).max(axis=(1, 2))[:, None]
        least, most = xy.min(axis=1) - 2 * bulge, xy.max(axis=1) + 2 * bulge
        meets = ((most > low) & (least < high)).all(axis=1)
        again = meets & ((least < low) | (most > high)).any(axis=1) & (bulge[:, 0] > flat)
        done.append((cells[meets & ~again], np.concatenate([parts, xy], axis=2)[meets & ~again]))
        cells, parts = np.repeat(cells[again], 4), quartered(parts[again])
    cells, tiles = (np.concatenate(column) for column in zip(*done, strict=True))
    for axis in range(2):
        for sign, bound in ((1, low[axis]), (-1, high[axis])):
            kept, tiles = _keep_positive(tiles, sign * (tiles[..., 2 + axis] - bound))
            cells = cells[kept]
    return cells, tiles[..., :2]


def _keep_positive(tiles: Floats, heights: Floats) -> tuple[Ints, Floats]:
    """Clip triangles to where a linear function is positive. Return the parents and the pieces."""
    order = np.argsort(-heights, axis=1)
    a, b, c = np.moveaxis(np.take_along_axis(tiles, order[..., None], axis=1), 1, 0)
    ha, hb, hc = np.take_along_axis(heights, order, axis=1).T

    def crossing(p: Floats, hp: Floats, q: Floats, hq: Floats) -> Floats:
        return p + (q - p) * (hp / np.where(hp > hq, hp - hq, 1))[:, None]

    ab, ac, bc = crossing(a, ha, b, hb), crossing(a, ha, c, hc), crossing(b, hb, c, hc)
    two = (hb > 0) & (hc < 0)
    pieces = [
        ((ha > 0) & (hc >= 0), (a, b, c)),
        ((ha > 0) & (hb <= 0) & (hc < 0), (a, ab, ac)),
        (two, (a, b, bc)),
        (two, (a, bc, ac)),
    ]
    parents = np.concatenate([np.flatnonzero(chosen) for chosen, _ in pieces])
    return parents, np.concatenate([np.stack(points, axis=1)[chosen] for chosen, points in pieces])
