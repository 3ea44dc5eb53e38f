"""From a flow to its maps."""

import numpy as np

from microfem.arrays import Floats
from microfem.mesh.curved import batches
from microfem.models.averaging import depth_average, over, patches
from microfem.models.flow import Flow
from microfem.models.space import Sites
from microfem.models.views import AxisymmetricView, LayeredView, PlanarView, SectionView
from microfem.output.maps.sheets import Maps, Patch, Sheet
from microfem.output.maps.tiled import MOST_TRIANGLES, mesh_lines, splits_for
from microfem.output.maps.volumes import cut_and_surface
from microfem.simplices.piecewise import barycentric
from microfem.simplices.tiling import tiles

_KINDS = {
    LayeredView: "plan",
    PlanarView: "plane",
    AxisymmetricView: "meridian",
    SectionView: "section",
}
_BINS = 30


def maps_of(flow: Flow) -> Maps:
    space, level = flow.space, 0.0
    kind, axes = _KINDS.get(type(space.view), "volume"), list(space.view.axes)
    if kind == "volume":
        axes, level, fluid, surface = cut_and_surface(flow)
    else:
        fluid = surface = _swept(flow, kind)
    return Maps(
        kind,
        "".join("xyz"[axis] for axis in axes),
        fluid,
        surface,
        np.array([port.centroid[axes] for port in space.body.openings.values()]).reshape(-1, 2),
        tuple(_patch(flow, name) for name in space.body.chip.probes),
        level,
    )


def _swept(flow: Flow, kind: str) -> Sheet:
    space, mesh, axes = flow.space, flow.space.mesh, list(flow.space.view.axes)
    splits = splits_for(len(mesh.cells), 2)
    (nodes, pattern), numbers = tiles(2, splits), mesh.node_numbers(splits)
    count = numbers.max() + 1
    points, velocity, pressure = np.empty((count, 3)), np.zeros((count, 3)), np.empty(count)
    shear, mean = np.zeros((count, 3)), depth_average(flow) if kind == "plan" else None
    for batch in batches(len(numbers)):
        at, sites = numbers[batch], Sites(batch, nodes, np.zeros(1))
        points[at] = space.positions(sites)[:, :, 0]
        velocity[at], pressure[at] = (each[:, :, 0] for each in flow.values(sites))
        if mean:
            velocity[at, :2], velocity[at, 2] = mean.values(nodes, batch), 0
            floor = flow.samples(Sites(batch, nodes, -np.ones(1), 0, -np.eye(3)[2]))
            np.add.at(shear, at.ravel(), floor.wall_shear)
    values: dict[str, Floats] = {
        "speed": np.linalg.norm(velocity, axis=1),
        "pressure": pressure,
        "flux": velocity[:, axes] * (points[:, 1:2] if kind == "meridian" else 1),
    }
    if mean:
        values["shear"] = np.linalg.norm(shear, axis=1) / np.bincount(numbers.ravel())
    else:
        drag = _on_walls(flow, splits)
        values |= {"shear": np.linalg.norm(drag, axis=1), "axial_shear": drag[:, 0]}
    if flow.warming:
        values["warming"] = np.empty(count)
        values["warming"][numbers] = flow.warming.values(nodes)[..., 0]
    triangles = numbers[:, pattern].reshape(-1, 3)
    sheet = Sheet(points[:, axes], triangles, values, mesh_lines(numbers, splits))
    if kind == "meridian":
        sheet, points = _mirrored(sheet), np.concatenate([points, points * [1, -1, 1]])
    sheet.values["pressure"][:] += flow.hydrostatic(points)
    return sheet


def _on_walls(flow: Flow, splits: int) -> Floats:
    """The shear at each point, which is NaN off the walls."""
    space, nodes = flow.space, tiles(2, splits)[0]
    numbers = space.mesh.node_numbers(splits)
    facets = np.flatnonzero(space.mesh.facets_of(*space.body.walls))
    sums, counts = np.zeros((numbers.max() + 1, 3)), np.zeros(numbers.max() + 1)
    for batch in batches(len(facets)):
        sites = space.on_facets(facets[batch], tiles(1, splits)[0], np.zeros(1))
        local = abs(sites.points[:, :, None] - nodes).sum(axis=3).argmin(axis=2)
        at = np.take_along_axis(numbers[sites.cells], local, axis=1).ravel()
        np.add.at(sums, at, flow.samples(sites).wall_shear)
        np.add.at(counts, at, 1)
    return np.asarray(sums / np.where(counts, counts, np.nan)[:, None])


def _mirrored(half: Sheet) -> Sheet:
    def both(values: Floats) -> Floats:
        return np.concatenate([values, values * [1, -1] if values.ndim > 1 else values])

    count = len(half.points)
    on_axis = abs(half.points[:, 1]) < 1e-9 * half.points[:, 1].max()
    images = np.arange(count) + count * ~on_axis
    return Sheet(
        both(half.points),
        np.concatenate([half.triangles, images[half.triangles]]),
        {name: both(values) for name, values in half.values.items()},
        np.concatenate([half.lines, images[half.lines]]),
    )


def _patch(flow: Flow, probe: str) -> Patch:
    samples = over(flow, probe)
    speeds: Floats = np.linalg.norm(samples.mean_velocity, axis=1)
    weights, low = samples.weights, float(speeds.min())
    points, triangles, is_fine = patches(flow, probe, samples, MOST_TRIANGLES)
    used, triangles = np.unique(triangles, return_inverse=True)
    sheet = Sheet(points[used], triangles.reshape(-1, 3), {"speed": speeds[used]})
    span = low, max(float(speeds.max()), low * (1 + 1e-6), 1e-30)
    if is_fine:
        # The quadrature's own few points would give a ragged histogram.
        nodes, pattern = tiles(2, 4)
        within = barycentric(nodes[pattern].mean(axis=1))
        speeds = sheet.values["speed"][sheet.triangles] @ within.T
        weights = np.repeat(abs(sheet.signed_areas)[:, None], len(within), axis=1)
    areas, bins = np.histogram(speeds, _BINS, span, weights=weights)
    return Patch(sheet, bins, areas / areas.sum())
