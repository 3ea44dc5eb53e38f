"""The coarse, curved triangulation from which every level of a chip's mesh is cut."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from microfem.arrays import Floats, Ints, Mask, Points, cross
from microfem.case.case import MOST_UNKNOWNS
from microfem.errors import SolveError
from microfem.geometry.chip import Chip
from microfem.geometry.kernel import gmsh_model
from microfem.geometry.plan import Plan, along_arc
from microfem.geometry.ports import WALLS
from microfem.mesh.runs import Run, cut_runs
from microfem.mesh.sizing import GRADING, PROBE_GRADING, cut_facets, probe_cell_size
from microfem.mesh.triangles import SIDES, edge_keys, find_edges

_GMSH_OPTIONS = {
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.Smoothing": 3,
    "Geometry.AutoCoherence": 0,
}


@dataclass(frozen=True)
class BaseMesh:
    """Anticlockwise triangles whose boundary sides are the plan's exact arcs."""

    boundary: Plan
    """The facets. Its vertices are those of the whole mesh."""
    cells: Ints
    narrow_width: float

    @cached_property
    def sweeps(self) -> Floats:
        """Of each side of each cell."""
        facets = find_edges(self.boundary.edges, self.cells[:, SIDES])
        return np.where(facets < 0, 0, self.boundary.sweeps[facets])

    def points(self, cells: Ints, weights: Floats) -> Points:
        """The points with barycentric `weights` (cell, point, 3), by a smooth blend of the arcs."""
        corners = self.boundary.vertices[self.cells[cells]]
        points: Points = np.einsum("cpk,ck->cp", weights, corners)
        for side, (a, b) in enumerate(SIDES):
            bent = np.flatnonzero(self.sweeps[cells, side])
            wa, wb = weights[bent, :, a], weights[bent, :, b]
            t = np.clip((1 + wb - wa) / 2, 1e-9, 1 - 1e-9)
            bulge = (along_arc(self.sweeps[cells[bent], side, None], t) - t) / (t * (1 - t))
            points[bent] += (corners[bent, b] - corners[bent, a])[:, None] * wa * wb * bulge
        return points

    def pinched_facets(self) -> Ints:
        """Arcs that bulge into their cell far enough to nearly fold it."""
        corners = self.boundary.vertices[self.cells]
        ahead, behind = (
            np.roll(corners, -1, axis=1) - corners,
            np.roll(corners, 1, axis=1) - corners,
        )
        angles = np.angle(behind / ahead)
        room = np.minimum(angles[:, SIDES[:, 0]], angles[:, SIDES[:, 1]])
        pinched = -self.sweeps / 2 > 0.6 * room
        return find_edges(self.boundary.edges, self.cells[:, SIDES][pinched])


def base_mesh(chip: Chip, most_unknowns: int = MOST_UNKNOWNS) -> BaseMesh:
    plan, runs = cut_runs(chip.plan, chip.plan.named(*WALLS))
    facets = cut_facets(chip, plan, _in_runs(plan, runs), most_unknowns)
    boundary = facets.plan
    for _ in range(12):
        vertices, cells = _triangulate(chip, boundary, runs)
        mesh = BaseMesh(replace(boundary, vertices=vertices), cells, facets.narrow_width)
        pinched = mesh.pinched_facets()
        if not len(pinched):
            return mesh
        place = chip.frame.place(boundary.starts[pinched[0]])
        boundary, _ = boundary.divide(pinched, np.full(len(pinched), 0.5))
    raise SolveError(f"The gap at {place} is too fine to mesh. Widen it, or close it.")


def _in_runs(plan: Plan, runs: list[Run]) -> Mask:
    walls = [wall for run in runs for wall in (run.right, run.left[::-1])]
    return np.isin(plan.edges[:, 0], [vertex for wall in walls for vertex in wall[:-1]])


def _triangulate(chip: Chip, boundary: Plan, runs: list[Run]) -> tuple[Points, Ints]:
    """Each run gets two rows of stretched cells, and Gmsh fills the rest."""
    vertices, edges, cells = boundary.vertices, [boundary.edges[~_in_runs(boundary, runs)]], []
    for run in runs:
        middle = len(vertices) + np.arange(len(run.right))
        vertices = np.append(vertices, (vertices[run.right] + vertices[run.left]) / 2)
        first, last = (
            (run.right[0], middle[0], run.left[0]),
            (run.left[-1], middle[-1], run.right[-1]),
        )
        edges.append(np.array([first[:2], first[1:], last[:2], last[1:]]))
        for wall in (run.right, run.left):
            cells.append(np.column_stack([wall[:-1], wall[1:], middle[1:]]))
            cells.append(np.column_stack([wall[:-1], middle[1:], middle[:-1]]))
    rest = np.concatenate(edges)
    polygons = Plan(vertices, rest, np.zeros(len(rest)), np.zeros(len(rest), dtype=int), ())
    vertices, filled = _fill(chip, polygons)
    triangles = np.concatenate([filled, *cells])
    a, b, c = vertices[triangles].T
    triangles = np.where((cross(b - a, c - a) < 0)[:, None], triangles[:, ::-1], triangles)
    sides, counts = np.unique(edge_keys(triangles[:, SIDES]), return_counts=True)
    if not np.array_equal(sides[counts != 2], np.sort(edge_keys(boundary.edges))):
        raise SolveError("Gmsh could not mesh the plan. Look for walls that all but touch.")
    return vertices, triangles


def _fill(chip: Chip, polygons: Plan) -> tuple[Points, Ints]:
    """Triangles that keep each edge whole. Inner vertices follow the given ones."""
    with gmsh_model(_GMSH_OPTIONS) as model:
        geo = model.geo
        for vertex, point in zip(polygons.edges[:, 0].tolist(), polygons.starts, strict=True):
            geo.addPoint(point.real, point.imag, 0, tag=vertex + 1)
        for edge, (first, last) in enumerate(polygons.edges.tolist()):
            geo.mesh.setTransfiniteCurve(geo.addLine(first + 1, last + 1, edge + 1), 2)
        for face in polygons.faces():
            geo.addPlaneSurface([geo.addCurveLoop(loop + 1) for loop in face])
        geo.synchronize()
        _set_sizes(model.mesh.field, chip, len(polygons.edges))
        try:
            model.mesh.generate(2)
        except Exception as error:  # Gmsh raises nothing narrower.
            raise SolveError(f"Gmsh could not mesh the plan: {error}") from error
        outer, _, _ = model.mesh.getNodes(0)
        inner, coordinates, _ = model.mesh.getNodes(2)
        _, nodes = model.mesh.getElementsByType(2)
    index = np.zeros(len(outer) + len(inner) + 1, dtype=int)
    index[outer] = np.sort(polygons.edges[:, 0])
    index[inner] = len(polygons.vertices) + np.arange(len(inner))
    added = coordinates[0::3] + 1j * coordinates[1::3]
    return np.concatenate([polygons.vertices, added]), index[nodes].reshape(-1, 3)


def _set_sizes(field: Any, chip: Chip, curves: int) -> None:
    """Cells grow away from the boundary and from each probe."""

    def add(kind: str, **numbers: float) -> int:
        tag: int = field.add(kind)
        for name, number in numbers.items():
            field.setNumber(tag, name, number)
        return tag

    far = abs(chip.size)
    tags = [add("Extend", DistMax=far, SizeMax=GRADING * far, Power=1)]
    field.setNumbers(tags[0], "CurvesList", list(range(1, curves + 1)))
    for box in chip.probes.values():
        low, high, size = box.low, box.high, probe_cell_size(box)
        sides = {"XMin": low.real, "XMax": high.real, "YMin": low.imag, "YMax": high.imag}
        sizes = {"VIn": size, "VOut": size + PROBE_GRADING * far, "Thickness": far}
        tags.append(add("Box", ZMin=-1, ZMax=1, **sides, **sizes))
    smallest = add("Min")
    field.setNumbers(smallest, "FieldsList", tags)
    field.setAsBackgroundMesh(smallest)
