"""A sheet of a chip of tiles, in which streamlines can cross the joints."""

from dataclasses import replace

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Points, as_xy, cross
from microfem.geometry.chip import JOINT
from microfem.mesh.curved import CurvedMesh
from microfem.mesh.triangles import zip_together
from microfem.output.maps.sheets import Triangulation
from microfem.simplices.piecewise import barycentric, corners, faces
from microfem.simplices.tiling import tiles

_SEAM = 1e-4
"""The width of the strip of triangles that joins two sides, over its length."""


def joint_links(mesh: CurvedMesh, numbers: Ints, points: Floats, splits: int) -> Ints:
    """Give the sides of a sheet's triangles that lie on joints, with the fluid on their left."""
    on_joints = mesh.facets_of(JOINT)
    # The nodes along each side of the reference cell, in order, make the links.
    steps = barycentric(tiles(1, splits)[0])[np.argsort(tiles(1, splits)[0][:, 0])]
    along = abs((steps @ corners(2)[faces(2, 1)])[:, :, None] - tiles(2, splits)[0]).sum(axis=3)
    cells, sides = mesh.facet_cells[on_joints], mesh.facet_sides[on_joints]
    chains = np.take_along_axis(numbers[cells], along.argmin(axis=2)[sides], axis=1)
    first, last, apex = (points[k] @ [1, 1j] for k in (*chains.T[[0, -1]], numbers[cells, sides]))
    chains = np.where(cross(last - first, apex - first)[:, None] > 0, chains, chains[:, ::-1])
    return np.stack([chains[:, :-1], chains[:, 1:]], axis=2).reshape(-1, 2)


def _nearest(links: Points, ends: Points) -> Ints:
    """Find the joint that each link lies on, or beside if its tile is not quite its template."""
    from scipy.spatial import KDTree

    middles = links.mean(axis=1)
    found = np.asarray(KDTree(as_xy(ends.mean(axis=1))).query(as_xy(middles))[1])
    # That is far quicker, and mostly right.
    local = (middles - ends[found, 0]) / np.diff(ends)[found, 0]
    is_off = abs(local - np.clip(local.real, 0, 1)) > 0.01
    if is_off.any():
        tree = shapely.STRtree(shapely.linestrings(as_xy(ends)))
        found[is_off] = tree.nearest(shapely.points(as_xy(middles[is_off])))
    return found


def stitched(sheet: Triangulation, links: Ints, ends: Points) -> Triangulation:
    """Join the two sides of each joint by a thin strip of triangles.

    `links` are the sides of triangles that lie on joints, with the fluid on their left, and `ends`
    are the joints' own.
    """
    places: Points = sheet.points @ np.array([1, 1j])
    ways = ends[:, 1] - ends[:, 0]
    joints = _nearest(places[links], ends)
    is_right = (np.diff(places[links])[:, 0] / ways[joints]).real < 0
    nodes, firsts = np.unique(links, return_index=True)
    chains, joints = (2 * joints + is_right)[firsts // 2], joints[firsts // 2]
    along = ((places[nodes] - ends[joints, 0]) / ways[joints]).real
    places[nodes] = ends[joints, 0] + ways[joints] * (along + _SEAM * (0.5j - 1j * (chains % 2)))
    order, counts = np.lexsort((along, chains)), np.bincount(chains, minlength=2 * len(ends))
    # Each chain is padded with its last node.
    steps = np.minimum(np.arange(counts.max()), np.maximum(counts, 1)[:, None] - 1)
    padded = order[np.minimum((np.cumsum(counts) - counts)[:, None] + steps, len(order) - 1)]
    padded = padded.reshape(len(ends), 2, -1)[counts.reshape(-1, 2).all(axis=1)]
    chosen = zip_together(along[padded])
    strips = nodes[padded].reshape(len(padded), -1)[np.arange(len(padded))[:, None, None], chosen]
    strips = strips[(strips != np.roll(strips, 1, axis=2)).all(axis=2)]
    return replace(sheet, points=as_xy(places), triangles=np.concatenate([sheet.triangles, strips]))
