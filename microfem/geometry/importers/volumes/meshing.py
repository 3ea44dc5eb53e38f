"""Filling Gmsh's volumes with a few curved tetrahedra, and reading cells out of Gmsh."""

from dataclasses import replace
from pathlib import Path

import gmsh
import numpy as np

from microfem.arrays import Floats, Ints, determinant
from microfem.errors import InputError
from microfem.geometry.importers.files import LARGEST_COORDINATE
from microfem.geometry.importers.volumes.loading import boundary, fluid, groups
from microfem.geometry.importers.volumes.parts import Cells, Group
from microfem.simplices.piecewise import barycentric

CELL, PER_TURN = 0.6, 10
"""The cell size over four times the volume over the surface, and the cells round a circle."""
FIT = 2e-4
"""The share of the shape's volume by which the cells' volume may miss it."""
_SHRINKS = 1, 0.75, 0.55, 0.4
_LEAST_JACOBIAN = 0.05
_MOST_CELLS = 30_000
"""The number of cells beyond which a closer fit would cost more than it is worth."""
_OPTIONS = {
    "Algorithm": 6,
    "Algorithm3D": 1,
    "ElementOrder": 1,
    "RecombineAll": 0,
    "SubdivisionAlgorithm": 0,
    "SecondOrderLinear": 0,
    "SecondOrderIncomplete": 0,
    "HighOrderOptimize": 0,
    "MeshSizeFactor": 1,
    "MeshSizeMin": 0,
    "MeshSizeMax": 1e22,
    "MeshSizeFromPoints": 1,
    "MeshSizeFromCurvature": PER_TURN,
    "MeshSizeExtendFromBoundary": 1,
    "MinimumCircleNodes": 7,
    "MinimumCurveNodes": 3,
    "Optimize": 1,
}


def set_options(**options: float) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def forget_mesh() -> None:
    """Clear a script's own mesh and sizes, which are meant for cells of low degree."""
    mesh = gmsh.model.mesh
    mesh.clear()
    mesh.removeConstraints()
    mesh.setSize(gmsh.model.getEntities(0), 1e22)
    for tag in mesh.field.list():
        mesh.field.remove(tag)
    set_options(**_OPTIONS)


def coarse_measures() -> tuple[float, float]:
    """Estimate the fluid's volume and surface area from a coarse mesh."""
    gmsh.model.mesh.generate(3)
    solids, points = fluid(3), node_places()
    cells = points[elements(3, [tag for _, tag in solids])]
    a, b, c = np.moveaxis(points[elements(2, [tag for _, tag in boundary(solids)])], 1, 0)
    area = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
    return float(abs(determinant(cells[:, 1:] - cells[:, :1])).sum() / 6), float(area)


def fill(path: Path, width: float, volume: float | None, order: int) -> Cells:
    """Mesh ever finer until no cell folds, and the cells fit the shape's `volume`, if known."""
    mesh, best, reason = gmsh.model.mesh, None, ""
    for shrink in _SHRINKS:
        mesh.clear([entity for dim in (3, 2, 1) for entity in gmsh.model.getEntities(dim)])
        set_options(MeshSizeMax=CELL * width * shrink, MeshSizeFromCurvature=PER_TURN / shrink)
        try:
            filled = _generate(order)
        except Exception as error:  # Gmsh raises nothing narrower.
            reason = str(error)
            continue
        best = replace(read_cells(path), volume=volume or filled)
        if abs(filled / (volume or filled) - 1) < FIT or len(best.vertices) > _MOST_CELLS:
            break
    if not best:
        raise InputError(
            f"{path}: Gmsh cannot mesh it ({reason}). Look for faces that cross or all but touch, "
            "or mesh it yourself and give the .msh file."
        )
    return best


def _generate(order: int) -> float:
    """Mesh the fluid with cells of this order, and return their volume."""
    mesh = gmsh.model.mesh
    mesh.generate(3)
    mesh.setOrder(order)
    kind = mesh.getElementType("Tetrahedron", order)
    tags = np.concatenate([mesh.getElementsByType(kind, tag)[0] for _, tag in fluid(3)])
    if not len(tags):
        raise ValueError("its faces do not close a volume")
    if order == 2:
        _straighten(tags)
    elif len(_folded(tags)):
        _untangle()
    if len(_folded(tags)):
        raise ValueError("curved cells fold over")
    points, weights = mesh.getIntegrationPoints(kind, f"Gauss{2 * order}")
    scales = np.concatenate([mesh.getJacobians(kind, points, tag)[1] for _, tag in fluid(3)])
    return float(abs(scales.reshape(-1, len(weights)) @ weights).sum())


def _folded(cells: Ints) -> Ints:
    return np.asarray(cells[gmsh.model.mesh.getElementQualities(cells, "minSJ") < _LEAST_JACOBIAN])


def _straighten(cells: Ints) -> None:
    """Straighten the edges of quadratic cells that fold, and of any neighbours that this folds."""
    mesh = gmsh.model.mesh
    reference = mesh.getElementProperties(mesh.getElementType("Tetrahedron", 2))[4].reshape(-1, 3)
    weights, points = barycentric(reference), node_places()
    for _ in range(10):
        if not len(folded := _folded(cells)):
            return
        for cell in folded:
            nodes = mesh.getElement(cell)[1]
            for node, place in zip(nodes, weights @ points[nodes[:4]], strict=True):
                mesh.setNode(node, place, [])


def _untangle() -> None:
    """Run Gmsh's high-order optimiser with exceptions off, since one would end the process."""
    usual = gmsh.option.getNumber("General.AbortOnError")
    gmsh.option.setNumber("General.AbortOnError", 0)
    try:
        gmsh.model.mesh.optimize("HighOrder")
    finally:
        gmsh.option.setNumber("General.AbortOnError", usual)


def node_places() -> Floats:
    """List the coordinates of the nodes, indexed by their tags."""
    tags, places, _ = gmsh.model.mesh.getNodes()
    if not (abs(places) < LARGEST_COORDINATE).all():
        raise ValueError("a coordinate is not a finite number")
    points = np.zeros((int(tags.max(initial=0)) + 1, 3))
    points[tags] = places.reshape(-1, 3)
    return points


def elements(dim: int, entities: list[int], corners: int | None = None) -> Ints:
    """List the vertices of the elements with so many `corners`, by default the simplices."""
    mesh, corners = gmsh.model.mesh, corners or dim + 1
    found = [np.zeros((0, corners), dtype=int)]
    for entity in entities:
        kinds, _, nodes = mesh.getElements(dim, entity)
        for kind, own in zip(kinds, nodes, strict=True):
            *_, count, _, vertices = mesh.getElementProperties(kind)
            if vertices == corners:
                found.append(own.reshape(-1, count)[:, :corners].astype(int))
    return np.concatenate(found)


def read_cells(path: Path, members: dict[Group, list[int]] | None = None) -> Cells:
    mesh, solids = gmsh.model.mesh, [tag for _, tag in fluid(3)]
    kinds = sorted({int(kind) for tag in solids for kind in mesh.getElementTypes(3, tag)})
    properties = [mesh.getElementProperties(kind) for kind in kinds]
    name, _, order, count, reference, _ = properties[0]
    if len(kinds) > 1 or name != f"Tetrahedron {(order + 1) * (order + 2) * (order + 3) // 6}":
        raise InputError(
            f"{path}: has cells of the kinds {', '.join(each[0] for each in properties)}. Mesh it "
            "with tetrahedra of one order, or give the solid or its script instead."
        )
    tags = np.concatenate([mesh.getElementsByType(kinds[0], tag)[1] for tag in solids])
    tags = tags.reshape(-1, count).astype(int)
    # Format 2.2 repeats a cell for each group that it is in.
    tags = tags[np.sort(np.unique(np.sort(tags[:, :4]), axis=0, return_index=True)[1])]
    members = groups(2) if members is None else members
    triangles = {group: elements(2, entities) for group, entities in members.items()}
    return Cells(tags[:, :4], node_places()[tags], order, reference.reshape(-1, 3), triangles)
