"""The coarse, curved triangulation from which every level of a chip's mesh is cut."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from microfem.arrays import Floats, Ints, Mask, Points, as_xy, cross
from microfem.case.case import MOST_UNKNOWNS
from microfem.errors import SolveError
from microfem.geometry.chip import Chip
from microfem.geometry.kernel import gmsh_model
from microfem.geometry.plan import Plan, along_arc
from microfem.mesh.runs import Run, cut_runs
from microfem.mesh.sizing import GRADING, PROBE_GRADING, cut_facets, cut_seams, probe_cell_size
from microfem.mesh.triangles import SIDES
from microfem.simplices.keys import find, keys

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

    chip: Chip
    boundary: Plan
    """The facets. Its vertices are those of the whole mesh."""
    seams: Plan
    cells: Ints
    narrow_width: float
    corner_cuts: int
    """On the first level."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.boundary.names

    @property
    def tags(self) -> Ints:
        return self.boundary.tags

    @property
    def curvatures(self) -> Floats:
        return self.boundary.sweeps / self.boundary.lengths

    @cached_property
    def jumps(self) -> Mask:
        """For each pair of tags, whether their conditions jump where they meet."""
        return np.array([[self.chip.jumps(a, b) for b in self.names] for a in self.names])

    @cached_property
    def sweeps(self) -> Floats:
        """Of each side of each cell."""
        edges = np.concatenate([self.boundary.edges, self.seams.edges])
        sweeps = np.concatenate([self.boundary.sweeps, self.seams.sweeps])
        found = find(edges, self.cells[:, SIDES])
        signs = np.where(edges[found, 0] == self.cells[:, SIDES[:, 0]], 1, -1)
        return np.where(found < 0, 0, signs * sweeps[found])

    def points(self, cells: Ints, weights: Floats) -> Floats:
        """The points with barycentric `weights` (cell, point, 3), by a smooth blend of the arcs."""
        corners = self.boundary.vertices[self.cells[cells]]
        points: Points = np.einsum("cpk,ck->cp", weights, corners)
        for side, (a, b) in enumerate(SIDES):
            bent = np.flatnonzero(self.sweeps[cells, side])
            wa, wb = weights[bent, :, a], weights[bent, :, b]
            t = np.clip((1 + wb - wa) / 2, 1e-9, 1 - 1e-9)
            bulge = (along_arc(self.sweeps[cells[bent], side, None], t) - t) / (t * (1 - t))
            points[bent] += (corners[bent, b] - corners[bent, a])[:, None] * wa * wb * bulge
        return np.asarray(as_xy(points) * [self.chip.stretch, 1])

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
        return find(self.boundary.edges, self.cells[:, SIDES][pinched])


def base_mesh(chip: Chip, most_unknowns: int = MOST_UNKNOWNS) -> BaseMesh:
    seams = cut_seams(chip)
    plan = replace(chip.plan, vertices=seams.vertices)
    plan, runs, spacing = cut_runs(plan, chip.closed(plan), seams if len(seams.edges) else None)
    facets = cut_facets(chip, plan, _in_runs(plan, runs), spacing.cell, most_unknowns)
    boundary = facets.plan
    for _ in range(12):
        vertices, cells = _triangulate(chip, boundary, seams, runs)
        mesh = BaseMesh(
            chip,
            replace(boundary, vertices=vertices),
            seams,
            cells,
            facets.narrow_width,
            spacing.corner_cuts,
        )
        pinched = mesh.pinched_facets()
        if not len(pinched):
            return mesh
        place = chip.frame.place(boundary.starts[pinched[0]])
        boundary, _ = boundary.divide(pinched, np.full(len(pinched), 0.5))
    raise SolveError(f"The gap at {place} is too fine to mesh. Widen it, or close it.")


def _in_runs(plan: Plan, runs: list[Run]) -> Mask:
    walls = [wall for run in runs for wall in (run.right, run.left[::-1])]
    return np.isin(plan.edges[:, 0], [vertex for wall in walls for vertex in wall[:-1]])


def _triangulate(chip: Chip, boundary: Plan, seams: Plan, runs: list[Run]) -> tuple[Points, Ints]:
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
    vertices, filled = _fill(chip, polygons, seams)
    triangles = np.concatenate([filled, *cells])
    a, b, c = vertices[triangles].T
    triangles = np.where((cross(b - a, c - a) < 0)[:, None], triangles[:, ::-1], triangles)
    sides, counts = np.unique(keys(triangles[:, SIDES]), return_counts=True)
    if not np.array_equal(sides[counts != 2], np.sort(keys(boundary.edges))):
        raise SolveError("Gmsh could not mesh the plan. Look for walls that all but touch.")
    return vertices, triangles


def _fill(chip: Chip, polygons: Plan, seams: Plan) -> tuple[Points, Ints]:
    """Triangles that keep each edge whole. Inner vertices follow the given ones."""
    edges = np.concatenate([polygons.edges, seams.edges])
    given, faces = np.unique(edges), polygons.faces()
    with gmsh_model(_GMSH_OPTIONS) as model:
        geo = model.geo
        for vertex, point in zip(given.tolist(), polygons.vertices[given], strict=True):
            geo.addPoint(point.real, point.imag, 0, tag=vertex + 1)
        for edge, (first, last) in enumerate(edges.tolist()):
            geo.mesh.setTransfiniteCurve(geo.addLine(first + 1, last + 1, edge + 1), 2)
        for face in faces:
            geo.addPlaneSurface([geo.addCurveLoop(loop + 1) for loop in face])
        geo.synchronize()
        for tag, face in enumerate(faces if len(seams.edges) else (), 1):
            within = np.flatnonzero([*map(polygons.select(face[0]).contains, seams.points(0.5))])
            model.mesh.embed(1, len(polygons.edges) + within + 1, 2, tag)
        _set_sizes(model.mesh.field, chip, len(edges))
        try:
            model.mesh.generate(2)
        except Exception as error:  # Gmsh raises nothing narrower.
            raise SolveError(f"Gmsh could not mesh the plan: {error}") from error
        outer, _, _ = model.mesh.getNodes(0)
        inner, coordinates, _ = model.mesh.getNodes(2)
        _, nodes = model.mesh.getElementsByType(2)
    index = np.zeros(len(outer) + len(inner) + 1, dtype=int)
    index[outer] = given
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
