"""A flow as curved cells for ParaView: the fluid, and its boundaries by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Self

import numpy as np

from microfem.arrays import Floats, Ints, determinant
from microfem.mesh.curved import batches
from microfem.models.flow import Flow
from microfem.models.heat import wall_temperatures
from microfem.models.space import Sites
from microfem.models.views import AxisymmetricView, LayeredView
from microfem.output import vtu
from microfem.output.folder import Writer
from microfem.output.maps.sampling import maps_of
from microfem.output.result import MAPS, Files, text_writer
from microfem.output.vtu import Grid
from microfem.simplices.tiling import tiles

MOST_CELLS = 400_000
"""Above this, a file gives up detail to stay quick to open."""

_TURNED_OVER = {2: [0, 2, 1, 5, 4, 3], 3: [0, 2, 1, 3, 6, 5, 4, 7, 9, 8]}
"""By dimension: the order that turns a cell inside out."""
_REVERSED = {
    vtu.QUADRATIC_TRIANGLE: _TURNED_OVER[2],
    vtu.BIQUADRATIC_QUAD: [0, 3, 2, 1, 7, 6, 5, 4, 8],
}
_QUADRATIC = {1: vtu.QUADRATIC_EDGE, 2: vtu.QUADRATIC_TRIANGLE, 3: vtu.QUADRATIC_TETRAHEDRON}


@dataclass(frozen=True)
class _Sampling:
    """Quadratic cells that tile the mesh, and the s of the layers that they are swept through."""

    splits: int
    reference: Floats
    numbers: Ints
    """Indexed by cell and node."""
    cells: Ints
    """Right-handed, in VTK's order."""
    s: Floats

    @classmethod
    def of(cls, flow: Flow, most_cells: int) -> Self:
        mesh, view = flow.space.mesh, flow.space.view
        # Viewers draw straight between nodes. These steps keep an area or a flow within 0.4 %.
        layers = 24 if isinstance(view, AxisymmetricView) else int(bool(view.caps))
        if isinstance(view, LayeredView):
            layers = max(8, 2 * view.modes.count)
        room = (most_cells / len(mesh.cells) / max(layers, 1)) ** (1 / mesh.dim)
        # A volume's cells are coarse, and of high degree.
        splits = max(min(int(room), 2 if mesh.dim == 2 else 5), 1)
        layers = min(max(most_cells // len(mesh.cells), 4), layers)
        reference, pattern = tiles(mesh.dim, splits, quadratic=True)
        numbers, corners = mesh.node_numbers(2 * splits), reference[pattern[:, : mesh.dim + 1]]
        jacobians = mesh.geometry.derivatives(corners.mean(axis=1))
        backward = determinant(jacobians) * determinant(corners[:, 1:] - corners[:, :1]) < 0
        cells = numbers[:, pattern]
        cells[backward] = cells[backward][:, _TURNED_OVER[mesh.dim]]
        s = np.linspace(-1, 1, 2 * layers + 1) if layers else np.zeros(1)
        return cls(splits, reference, numbers, cells.reshape(-1, pattern.shape[1]), s)


def field_files(flow: Flow, frames: Sequence[tuple[float, Flow]]) -> Files:
    def grid(make: Callable[..., Grid], *arguments: Any) -> Writer:
        return lambda file: make(*arguments).write(file)

    names: dict[str, Any] = {"fields": "fields.vtu", "boundaries": "boundaries.vtu"}
    writers = {"fields.vtu": grid(fluid_grid, flow), "boundaries.vtu": grid(boundary_grid, flow)}
    if frames:
        named = {f"frame_{k:03}.vtu": frame for k, frame in enumerate(frames, 1)}
        writers |= {n: grid(fluid_grid, each, MOST_CELLS // 4) for n, (_, each) in named.items()}
        names |= {"animation": "fields.pvd", "frames": list(named)}
        writers["fields.pvd"] = text_writer(vtu.collection, {n: t for n, (t, _) in named.items()})
    maps = cache(partial(maps_of, flow))
    return Files(names | {"maps": MAPS}, writers | {MAPS: lambda file: maps().write(file)}, maps)


def fluid_grid(flow: Flow, most_cells: int = MOST_CELLS) -> Grid:
    plan = _Sampling.of(flow, most_cells)
    shape = (plan.numbers.max() + 1, len(plan.s))
    points, velocity, pressure = np.empty((*shape, 3)), np.empty((*shape, 3)), np.empty(shape)
    for batch in batches(len(plan.numbers)):
        nodes, sites = plan.numbers[batch], Sites(batch, plan.reference, plan.s)
        points[nodes] = flow.space.positions(sites)
        velocity[nodes], pressure[nodes] = flow.values(sites)
    cells = {_QUADRATIC[flow.space.mesh.dim]: plan.cells}
    if len(plan.s) > 1:
        columns = len(plan.s) * plan.cells[:, None] + np.arange(0, len(plan.s) - 1, 2)[:, None]
        ends, middles = columns[..., :3], columns[..., 3:]
        wedges = [ends, ends + 2, middles, middles + 2, ends + 1, middles + 1]
        cells = {vtu.BIQUADRATIC_WEDGE: np.concatenate(wedges, axis=2).reshape(-1, 18)}
    pressure += flow.hydrostatic(points)
    arrays = {"velocity": velocity.reshape(-1, 3), "pressure": pressure.ravel()}
    if flow.warming:
        kelvin = np.empty(shape)
        kelvin[plan.numbers] = flow.warming.values(plan.reference)
        arrays["temperature"] = kelvin.ravel() + max(wall_temperatures(flow.space.body).values())
    return Grid(points.reshape(-1, 3), cells, arrays)


def boundary_grid(flow: Flow) -> Grid:
    """Each port and each part of the wall, facing out of the fluid."""
    plan, caps = _Sampling.of(flow, MOST_CELLS), flow.space.view.caps
    return Grid.joined(
        {
            name: _surface(flow, name, *(_cap if name in caps else _side)(flow, plan, name))
            for name in flow.space.body.boundaries
        }
    )


type _Patch = tuple[Floats, int, Ints]
"""The values at the nodes, the kind of cell, and the cells."""


def _surface_values(flow: Flow, sites: Sites) -> Floats:
    """Columns of position, normal, velocity, shear and pressure."""
    at = flow.samples(sites)
    pressure = at.pressure + flow.hydrostatic(at.positions)
    return np.column_stack([at.positions, at.normals, at.velocity, at.wall_shear, pressure])


def _surface(flow: Flow, name: str, values: Floats, kind: int, cells: Ints) -> Grid:
    points, normals, velocity, shear, pressure = np.split(values, [3, 6, 9, 12], axis=1)
    if kind in _REVERSED:
        sides = points[cells[:, 1:3]] - points[cells[:, :1]]
        inward = np.sum(np.cross(sides[:, 0], sides[:, 1]) * normals[cells[:, -1]], axis=1) < 0
        cells = np.where(inward[:, None], cells[:, _REVERSED[kind]], cells)
    shear = shear * (name in flow.space.body.walls)
    arrays = {"velocity": velocity, "pressure": pressure.ravel(), "wall_shear": shear}
    return Grid(points, {kind: cells}, arrays)


def _cap(flow: Flow, plan: _Sampling, name: str) -> _Patch:
    values, view = np.empty((plan.numbers.max() + 1, 13)), flow.space.view
    s = np.array([view.caps[name]])
    sites = Sites(slice(None), plan.reference, s, 0.0, s * np.eye(3)[view.sweep_axis])
    for batch in batches(len(plan.numbers)):
        values[plan.numbers[batch].ravel()] = _surface_values(flow, replace(sites, cells=batch))
    return values, vtu.QUADRATIC_TRIANGLE, plan.cells


def _side(flow: Flow, plan: _Sampling, name: str) -> _Patch:
    space, count = flow.space, len(plan.s)
    facets = np.flatnonzero(space.mesh.facets_of(name))
    t, pattern = tiles(space.mesh.dim - 1, plan.splits, quadratic=True)
    parts = [
        _surface_values(flow, space.on_facets(facets[b], t, plan.s)) for b in batches(len(facets))
    ]
    values = np.concatenate([np.zeros((0, 13)), *parts])
    cells = (len(t) * np.arange(len(facets))[:, None, None] + pattern).reshape(-1, pattern.shape[1])
    if count == 1:
        return values, _QUADRATIC[space.mesh.dim - 1], cells
    along, up = np.array([[0, 1, 1, 0, 2, 1, 2, 0, 2], [0, 0, 2, 2, 0, 1, 2, 1, 1]])
    quads = count * cells[:, None, along] + np.arange(0, count - 1, 2)[:, None] + up
    return values, vtu.BIQUADRATIC_QUAD, quads.reshape(-1, 9)
