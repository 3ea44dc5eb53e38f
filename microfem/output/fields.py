"""A layered flow as curved 3D cells for ParaView: the fluid, and its walls with their shear."""

from dataclasses import dataclass
from typing import Self

import basix
import numpy as np

from microfem.arrays import Floats, Ints, as_xy
from microfem.geometry.ports import WALLS
from microfem.mesh.clipping import CORNERS, quartered
from microfem.mesh.curved import batches
from microfem.models.layered_flow import LayeredFlow
from microfem.output.vtu import BIQUADRATIC_QUAD, BIQUADRATIC_WEDGE, QUADRATIC_TRIANGLE, Grid

MOST_WEDGES = 400_000
"""Above this, the file gives up detail to stay quick to open."""

_TURNED_OVER = [0, 2, 1, 5, 4, 3]


@dataclass(frozen=True)
class _Sampling:
    """Quadratic triangles that tile the plan, and the heights of the layers of wedges on them."""

    reference: Floats
    """The nodes in one cell of the mesh."""
    numbers: Ints
    """Indexed by cell and node."""
    triangles: Ints
    """Anticlockwise, in VTK's order."""
    xy: Floats
    heights: Floats

    @classmethod
    def of(cls, flow: LayeredFlow) -> Self:
        mesh = flow.mesh
        # Viewers draw straight between nodes, and 16 steps put a parabola's area within 0.4 %.
        layers = max(8, 2 * flow.modes.count)
        fine = mesh.degree > 2 and 4 * len(mesh.cells) * layers <= MOST_WEDGES
        layers = int(np.clip(MOST_WEDGES // len(mesh.cells), 2, layers))
        degree, tiles = (4, quartered(CORNERS[None])) if fine else (2, CORNERS[None])
        reference = np.asarray(
            basix.create_element(
                basix.ElementFamily.P,
                basix.CellType.triangle,
                degree,
                basix.LagrangeVariant.equispaced,
            ).points
        )
        wanted = np.concatenate([tiles, (tiles + np.roll(tiles, -1, axis=1)) / 2], axis=1)
        pattern = abs(wanted[:, :, None] - reference).sum(axis=3).argmin(axis=2)
        numbers = mesh.node_numbers(degree)
        xy = np.empty((numbers.max() + 1, 2))
        xy[numbers] = mesh.geometry.values(reference)
        jacobians = mesh.geometry.derivatives(wanted[:, :3].mean(axis=1))
        backward = np.linalg.det(jacobians) * np.linalg.det(tiles[:, 1:] - tiles[:, :1]) < 0
        triangles = numbers[:, pattern]
        triangles[backward] = triangles[backward][:, _TURNED_OVER]
        return cls(
            reference, numbers, triangles.reshape(-1, 6), xy, np.linspace(-1, 1, 2 * layers + 1)
        )


def _metres(flow: LayeredFlow, xy: Floats, heights: Floats) -> Floats:
    """Indexed by point of the plan, height and axis."""
    points = np.empty((len(xy), len(heights), 3))
    points[..., :2] = as_xy(flow.chip.frame.outward(xy[:, 0] + 1j * xy[:, 1]))[:, None]
    points[..., 2] = (heights + 1) / 2 * flow.depth
    return points


def fluid_grid(flow: LayeredFlow) -> Grid:
    plan = _Sampling.of(flow)
    count = len(plan.heights)
    velocity, pressure = np.empty((len(plan.xy), count, 3)), np.empty((len(plan.xy), count))
    for batch in batches(len(plan.numbers)):
        nodes = plan.numbers[batch]
        velocity[nodes], pressure[nodes] = flow.evaluate(batch, plan.reference, plan.heights)
    columns = count * plan.triangles[:, None] + np.arange(0, count - 1, 2)[:, None]
    corners, middles = columns[..., :3], columns[..., 3:]
    wedges = [corners, corners + 2, middles, middles + 2, corners + 1, middles + 1]
    return Grid(
        _metres(flow, plan.xy, plan.heights).reshape(-1, 3),
        {BIQUADRATIC_WEDGE: np.concatenate(wedges, axis=2).reshape(-1, 18)},
        {"velocity": velocity.reshape(-1, 3), "pressure": pressure.ravel() + flow.datum},
    )


def wall_grid(flow: LayeredFlow) -> Grid:
    plan = _Sampling.of(flow)
    caps, sides = _floor_and_lid(flow, plan), _side_walls(flow, plan.heights)
    return Grid(
        np.concatenate([caps.points, sides.points]),
        {**caps.cells, **{kind: cells + len(caps.points) for kind, cells in sides.cells.items()}},
        {
            name: np.concatenate([values, sides.arrays[name]])
            for name, values in caps.arrays.items()
        },
    )


def _floor_and_lid(flow: LayeredFlow, plan: _Sampling) -> Grid:
    heights, normals = np.array([-1.0, 1.0]), np.array([[0, 0, -1.0], [0, 0, 1.0]])
    shear, pressure = np.empty((len(plan.xy), 2, 3)), np.empty((len(plan.xy), 2))
    for batch in batches(len(plan.numbers)):
        nodes = plan.numbers[batch]
        at = flow.samples(batch, plan.reference, heights, normals)
        shear[nodes] = flow.viscosity * at.wall_shear_rate.reshape(*nodes.shape, 2, 3)
        pressure[nodes] = at.pressure.reshape(*nodes.shape, 2)
    return Grid(
        _metres(flow, plan.xy, heights).reshape(-1, 3),
        {
            QUADRATIC_TRIANGLE: np.concatenate(
                [2 * plan.triangles[:, _TURNED_OVER], 2 * plan.triangles + 1]
            )
        },
        {"wall_shear": shear.reshape(-1, 3), "pressure": pressure.ravel() + flow.datum},
    )


def _side_walls(flow: LayeredFlow, heights: Floats) -> Grid:
    facets, count = np.flatnonzero(flow.mesh.facets_of(*WALLS)), len(heights)
    cells, points, normals = flow.facet_points(facets, np.array([0, 0.5, 1]))
    normals = normals / np.linalg.norm(normals, axis=2, keepdims=True)
    at = flow.samples(cells, points, heights, normals[:, :, None])
    along, up = np.array([[0, 2, 2, 0, 1, 2, 1, 0, 1], [0, 0, 2, 2, 0, 1, 2, 1, 1]])
    firsts = 3 * count * np.arange(len(facets))[:, None] + np.arange(0, count - 1, 2)
    xy = flow.mesh.geometry.values(points, cells).reshape(-1, 2)
    return Grid(
        _metres(flow, xy, heights).reshape(-1, 3),
        {BIQUADRATIC_QUAD: firsts.reshape(-1, 1) + count * along + up},
        {"wall_shear": flow.viscosity * at.wall_shear_rate, "pressure": at.pressure + flow.datum},
    )
