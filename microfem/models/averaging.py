"""A flow over a probe's region of the plan, averaged through the depth."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from microfem.arrays import Floats, Ints, Mask, determinant
from microfem.geometry.chip import Box
from microfem.mesh.clipping import clip
from microfem.mesh.curved import CurvedMesh, batches
from microfem.models.flow import Flow
from microfem.models.space import Sites
from microfem.simplices.piecewise import Piecewise, barycentric, quadrature
from microfem.simplices.tiling import tiles


@dataclass(frozen=True)
class PlanSamples:
    """In SI units, but for the weights. Points of no weight are there to catch the extremes."""

    weights: Floats
    mean_velocity: Floats
    floor_shear: Floats
    kept: Mask | None = None
    """In a volume: which of the plan's points have fluid above them."""

    def mean(self, values: Floats) -> float:
        return float(self.weights @ values / self.weights.sum())

    def deviation(self, values: Floats) -> float:
        return float(np.sqrt(self.mean((values - self.mean(values)) ** 2)))


def over(flow: Flow, probe: str) -> PlanSamples:
    space = flow.space
    if probe not in space.memo:
        solid = space.solid
        flat = CurvedMesh.of(solid.sweep.base, solid.flat, 2) if solid else space.mesh
        # Each point of a volume's plan stands for a column of points that must be located.
        order = 1 if solid else flat.degree
        space.memo[probe] = flat, order, *_tile(flat, space.body.chip.probes[probe], order)
    flat, _, cells, points, weights = space.memo[probe]
    if space.solid:
        return _through_volume(flow, flat.geometry.values(points, cells).reshape(-1, 2), weights)
    field, parts = depth_average(flow), []
    for batch in batches(len(cells)):
        floor = flow.samples(Sites(cells[batch], points[batch], -np.ones(1), 0, -np.eye(3)[2]))
        parts.append((field.values(points[batch], cells[batch]).reshape(-1, 2), floor.wall_shear))
    velocity, shear = map(np.concatenate, zip(*parts, strict=True))
    return PlanSamples(weights, velocity, shear)


def depth_average(flow: Flow) -> Piecewise:
    """The velocity's x and y, in SI units."""
    view = flow.space.view
    s, ds = view.layers(2)
    mean = np.tensordot(ds / ds.sum(), view.shapes(s)[:, :2], 1)
    return flow.velocity.combined(mean * flow.drives.scales.speed)


def patches(flow: Flow, probe: str, samples: PlanSamples, most: int) -> tuple[Floats, Ints, bool]:
    """The samples' places in metres, triangles among them, and whether those use every node."""
    flat, order, cells, points, _ = flow.space.memo[probe]
    body, (nodes, pattern) = flow.space.body, tiles(2, 2 * order)
    places = body.origin[:2] + body.length * flat.geometry.values(points, cells).reshape(-1, 2)
    is_fine = len(cells) * len(pattern) <= most
    # A Lagrange element's first nodes are its corners.
    pattern = pattern if is_fine else np.array([[0, 1, 2]])
    firsts = np.arange(1, len(cells) + 1) * points.shape[1] - len(nodes)
    triangles = (firsts[:, None, None] + pattern).reshape(-1, 3)
    if (kept := samples.kept) is None:
        return places, triangles, is_fine
    return places[kept], (np.cumsum(kept) - 1)[triangles[kept[triangles].all(axis=1)]], is_fine


def _tile(mesh: CurvedMesh, box: Box, order: int) -> tuple[Ints, Floats, Floats]:
    cells, triangles = clip(mesh, box)
    (points, weights), extremes = quadrature(max(2 * order + 2, 5), 2), tiles(2, 2 * order)[0]
    local = barycentric(np.concatenate([points, extremes])) @ triangles
    shares = determinant(triangles[:, 1:] - triangles[:, :1])[:, None]
    areas = abs(shares * determinant(mesh.geometry.derivatives(local, cells)))
    return cells, local, (areas * np.append(weights, np.zeros(len(extremes)))).ravel()


def _through_volume(flow: Flow, xy: Floats, weights: Floats) -> PlanSamples:
    space = flow.space
    assert space.solid
    levels, (t, dt) = space.solid.levels, legendre.leggauss(space.mesh.degree + 1)
    halves = np.diff(levels)[:, None] / 2
    z, dz = (levels[:-1, None] + halves * (t + 1)).ravel(), (halves * dt).ravel()
    columns = np.column_stack([np.repeat(xy, len(z), axis=0), np.tile(z, len(xy))])
    found, sites = space.at(space.metres(columns, np.zeros(1)))
    velocity = np.zeros((len(found), 3))
    velocity[found] = np.concatenate([flow.values(part)[0][:, 0, 0] for part in sites.split()])
    wetted = found.reshape(len(xy), -1)
    floors = np.column_stack([xy, levels[wetted.argmax(axis=1) // len(t)]])
    kept, sites = space.at(space.metres(floors, np.zeros(1)))
    shear = np.concatenate([flow.samples(part).wall_shear for part in sites.split(-np.eye(3)[2])])
    sums = dz @ velocity.reshape(len(xy), -1, 3)[kept, :, :2]
    means = sums / np.maximum(wetted[kept] @ dz, 1e-300)[:, None]
    return PlanSamples(weights[kept], means, shear, kept)
