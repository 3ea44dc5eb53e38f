"""A volume as two sheets: a cut through it, and the surface that lies behind the cut."""

import numpy as np

from microfem.arrays import Floats, Ints
from microfem.catalogue import SCALARS
from microfem.fem.fields import ScalarField
from microfem.fem.space import Sites
from microfem.mesh.curved import batches
from microfem.output.maps.sheets import Triangulation
from microfem.output.maps.tiled import mesh_lines, splits_for
from microfem.physics.flow.fields import Flow
from microfem.simplices.tiling import tiles

# With its corners sorted from the highest: the edges that each triangle of a tetrahedron's cut
# ends on, by how many corners lie above.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


def cut_and_surface(flow: Flow) -> tuple[list[int], float, Triangulation, Triangulation]:
    """Give the two axes, the place on the third, and the sheets.

    It is seen along its thinnest axis, and cut through its fastest flow.
    """
    body = flow.space.body
    across = 2 if body.size[2] < 1.01 * min(body.size) else int(np.argmin(body.size))
    across = 2 if body.drawing == "plan" else across
    axes = [axis for axis in range(3) if axis != across]
    level = _busiest(flow, axes, across)
    return axes, level, _cut(flow, axes, across, level), _far_side(flow, axes, across)


def mapped_scalars(flow: Flow) -> dict[str, ScalarField]:
    return {each.map_key: flow.scalars[each.name] for each in SCALARS if each.name in flow.scalars}


def _busiest(flow: Flow, axes: list[int], across: int) -> float:
    space, parts = flow.space, []
    for sites in space.inside():
        speeds = np.linalg.norm(flow.values(sites)[0][..., axes], axis=-1)
        # Some rules have a negative weight, which a quantile cannot take.
        columns = space.positions(sites)[..., across], speeds, np.abs(sites.weights) + 0 * speeds
        parts.append([column.ravel() for column in columns])
    heights, speeds, volumes = map(np.concatenate, zip(*parts, strict=True))
    fast = speeds >= np.quantile(speeds, 0.99, weights=volumes, method="inverted_cdf")
    centre = np.average(heights[fast], weights=volumes[fast])
    # Between two fast layers, the mean may lie in a wall.
    nearest = heights[fast][abs(heights[fast] - centre).argmin()]
    centre = centre if abs(nearest - centre) < 0.05 * np.ptp(heights) else nearest
    size, low = space.body.size[across], heights.min()
    middle = (low + heights.max()) / 2
    # A round figure, which is the plane of symmetry if there is one.
    step = 10.0 ** np.floor(np.log10(size / 50))
    level = middle if abs(centre - middle) < size / 50 else centre
    return float(np.round(level / step * 2) * step / 2) + 0.0


def _cut(flow: Flow, axes: list[int], across: int, level: float) -> Triangulation:
    space = flow.space
    # Just off the level, on which a whole layer of nodes may lie.
    level += 1e-6 * space.body.size[across]
    nodal = space.metres(space.mesh.geometry.nodal, np.zeros(1))[..., across] - level
    margin = 0.1 * np.ptp(nodal, axis=1)
    cells = np.flatnonzero((nodal.min(axis=1) < margin) & (nodal.max(axis=1) > -margin))
    nodes, pattern = tiles(3, max(splits_for(len(cells) // 4, 3), 2))
    parts, scalars = [], mapped_scalars(flow)
    for batch in batches(len(cells), 500):
        sites = Sites(cells[batch], nodes, np.zeros(1))
        columns = [each.values(sites)[..., None] for each in scalars.values()]
        rows = np.concatenate([space.positions(sites), flow.values(sites)[0], *columns], -1)[
            :, :, 0
        ]
        heights = rows[:, pattern, across] - level
        cell, tile = np.nonzero((heights.min(axis=2) <= 0) & (heights.max(axis=2) > 0))
        parts += _crossings(rows[cell[:, None], pattern[tile]], heights[cell, tile])
    points, velocity, rest = np.split(np.concatenate(np.concatenate(parts)), [3, 6], axis=1)
    values = {"speed": np.linalg.norm(velocity, axis=1), "flux": velocity[:, axes]}
    values |= dict(zip(scalars, rest.T, strict=True))
    return Triangulation(points[:, axes], np.arange(len(points)).reshape(-1, 3), values).welded()


def _crossings(corners: Floats, heights: Floats) -> list[Floats]:
    """Cut tetrahedra into triangles, indexed by triangle, corner and column."""
    order = np.argsort(-heights, axis=1)
    corners = np.take_along_axis(corners, order[..., None], axis=1)
    heights, found = np.take_along_axis(heights, order, axis=1), []
    for above, triangles in _CUTS.items():
        chosen = (heights > 0).sum(axis=1) == above
        rows, h = corners[chosen], heights[chosen][..., None]
        for edges in triangles:
            a, b = np.transpose(edges)
            found.append(rows[:, a] + (rows[:, b] - rows[:, a]) * h[:, a] / (h[:, a] - h[:, b]))
    return found


def _far_side(flow: Flow, axes: list[int], across: int) -> Triangulation:
    """Make the boundary as it is seen from within, on looking down the third axis."""
    space, mesh = flow.space, flow.space.mesh
    splits = splits_for(len(mesh.facet_tags) // 2, 2)
    nodes, pattern = tiles(2, splits)
    is_wall, parts = mesh.facets_of(*space.body.walls), []
    for batch in batches(len(is_wall)):
        at = flow.samples(space.on_facets(np.arange(len(is_wall))[batch], nodes, np.zeros(1)))
        shear = np.linalg.norm(at.wall_shear, axis=1) * np.repeat(is_wall[batch], len(nodes))
        pressure = at.pressure + flow.hydrostatic(at.positions)
        parts.append(np.column_stack([at.positions, at.normals[:, across], pressure, shear]))
    rows = np.concatenate(parts).reshape(len(is_wall), len(nodes), 6)
    rows = rows[rows[..., 3].min(axis=1) < -1e-3]
    rows = rows[np.argsort(rows[..., across].mean(axis=1))]
    numbers: Ints = np.arange(rows[..., 0].size).reshape(rows.shape[:2])
    values = {"pressure": rows[..., 4].ravel(), "shear": rows[..., 5].ravel()}
    triangles = numbers[:, pattern][rows[:, pattern, 3].min(axis=2) < -1e-3]
    return Triangulation(
        rows[..., axes].reshape(-1, 2), triangles, values, mesh_lines(numbers, splits)
    )
