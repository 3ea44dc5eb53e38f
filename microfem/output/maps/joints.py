"""A sheet of a chip of tiles, in which streamlines can cross the joints."""

from dataclasses import replace

import numpy as np

from microfem.arrays import Floats, Ints, Points, as_xy
from microfem.fem.space import Sites
from microfem.mesh.triangles import zip_together
from microfem.output.maps.sheets import Triangulation
from microfem.output.maps.steps import on_caps
from microfem.physics.flow.averaging import depth_average
from microfem.physics.flow.fields import Flow

_SEAM = 1e-4
"""The width of the strip of triangles that joins two sides, over its length."""


def with_outlines(sheet: Triangulation, flow: Flow) -> tuple[Triangulation, Ints]:
    """Add each tile as the polygon of its joints' ends and middles.

    Also give the sides of triangles that lie on joints.
    """
    assert flow.space.tiles
    tiling, first, triangles = (
        flow.space.tiles.templates.tiling,
        len(sheet.points),
        [sheet.triangles],
    )
    for kind in tiling.kinds:
        # The triangles fan out from the middle of the first joint.
        count, size = len(kind.sides), 3 * kind.sides.shape[1]
        fan = (np.arange(2, size)[:, None] * [0, 1, 1] + [1, 0, 1]) % size
        triangles.append((first + size * np.arange(count)[:, None, None] + fan).reshape(-1, 3))
        first += count * size
    joints, sides = np.divmod(np.concatenate([kind.sides for kind in tiling.kinds], axis=None), 2)
    starts, ends = (tiling.ends[joints, each] for each in (sides, 1 - sides))
    places = flow.space.body.chip.frame.outward(np.linspace(starts, ends, 3, axis=1).ravel())
    found, cells, local = flow.space.tiles.locate(as_xy(tiling.ends.mean(axis=1)))
    values = {}
    for name, column in _values(flow, Sites(cells, local, np.zeros((len(cells), 1)))).items():
        added = np.repeat(column[np.cumsum(found)[joints] - 1], 3, axis=0)
        if name not in ("pressure", "floor", "lid"):
            added[0::3] = added[2::3] = 0
        values[name] = np.concatenate([sheet.values[name], added])
    points = np.concatenate([sheet.points, as_xy(places)])
    firsts = len(sheet.points) + 3 * np.arange(len(joints))
    links = np.add.outer(firsts, [0, 1, 1, 2]).reshape(-1, 2)
    return Triangulation(points, np.concatenate(triangles), values, sheet.lines), links


def _values(flow: Flow, sites: Sites) -> dict[str, Floats]:
    parts, mean = [], depth_average(flow)
    for part in sites.split(-np.eye(3)[2]):
        floor = flow.samples(replace(part, s=part.s - 1))
        pressure = floor.pressure + flow.hydrostatic(flow.space.positions(part)[:, 0, 0])
        parts.append((mean.values(part.points, part.cells)[:, 0], pressure, floor.wall_shear))
    flux, pressure, shear = map(np.concatenate, zip(*parts, strict=True))
    speed, shear = (np.linalg.norm(each, axis=1) for each in (flux, shear))
    values = {"flux": flux, "speed": speed, "pressure": pressure, "shear": shear}
    if flow.space.zones:
        values |= on_caps(flow)(sites)
        values["flux"] = flux * (values["lid"] - values["floor"])[:, None]
    return values


def stitched(sheet: Triangulation, links: Ints, ends: Points) -> Triangulation:
    """Join the two sides of each joint by a thin strip of triangles.

    `links` are the sides of triangles that lie on joints, with the fluid on their left, and `ends`
    are the joints' own.
    """
    from scipy.spatial import KDTree

    places: Points = sheet.points @ np.array([1, 1j])
    ways = ends[:, 1] - ends[:, 0]
    # A joint is the diameter of a disc that holds no other, but another's middle may be nearer.
    middles = places[links].mean(axis=1)
    near = (
        KDTree(as_xy(ends.mean(axis=1)))
        .query(as_xy(middles), min(8, len(ends)))[1]
        .reshape(len(links), -1)
    )
    local = (middles[:, None] - ends[near, 0]) / ways[near]
    misses = abs(local - np.clip(local.real, 0, 1)) * abs(ways[near])
    joints = np.take_along_axis(near, misses.argmin(axis=1)[:, None], 1)[:, 0]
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
    corners = zip_together(along[padded])
    strips = nodes[padded].reshape(len(padded), -1)[np.arange(len(padded))[:, None, None], corners]
    strips = strips[(strips != np.roll(strips, 1, axis=2)).all(axis=2)]
    return replace(sheet, points=as_xy(places), triangles=np.concatenate([sheet.triangles, strips]))
