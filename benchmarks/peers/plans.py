"""A problem's plan in Gmsh, for the peers that mesh with it."""

import gmsh
import numpy as np

from benchmarks.peers.problems import Problem


def draw(problem: Problem) -> tuple[int, list[int]]:
    """Start Gmsh. Gives the surface, and the curves of its walls."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    occ = gmsh.model.occ
    points = {p: occ.addPoint(p.real, p.imag, 0) for p in problem.corners}
    curves = [
        occ.addLine(points[a], points[b])
        if centre is None
        else occ.addCircleArc(points[a], occ.addPoint(centre.real, centre.imag, 0), points[b])
        for a, b, centre in problem.sides
    ]
    rims = [occ.addCircle(p.real, p.imag, 0, radius) for p, radius in problem.pillars]
    surface = occ.addPlaneSurface([occ.addCurveLoop(c) for c in (curves, *([rim] for rim in rims))])
    occ.synchronize()
    is_port = [a.real == b.real and a.real in problem.span for a, b, _ in problem.sides]
    return surface, [c for c, port in zip(curves, is_port, strict=True) if not port] + rims


def grade(problem: Problem, walls: list[int], near: float, far: float, growth: float) -> None:
    """Cells are `near` in size at the walls, and a fifth of that at a sharp corner."""
    field, sizes = gmsh.model.mesh.field, []
    corners = [
        tag
        for _, tag in gmsh.model.getEntities(0)
        if complex(*gmsh.model.getValue(0, tag, [])[:2]) in problem.sharp_corners
    ]
    for key, tags, size in (("CurvesList", walls, near), ("PointsList", corners, near / 5)):
        if tags:
            field.setNumbers(distance := field.add("Distance"), key, tags)
            field.setNumber(distance, "Sampling", 600)
            field.setString(grown := field.add("MathEval"), "F", f"{size} + {growth} * F{distance}")
            sizes.append(grown)
    field.setNumbers(least := field.add("Min"), "FieldsList", sizes)
    field.setAsBackgroundMesh(least)
    for option, value in (("MeshSizeMax", far), ("MeshSizeExtendFromBoundary", 0)):
        gmsh.option.setNumber(f"Mesh.{option}", value)


def crowded(length: float, first: float, growth: float) -> np.ndarray:
    """Places from 0 to `length`, whose gaps grow from about `first`."""
    count = max(int(np.ceil(np.log1p(length * (growth - 1) / first) / np.log(growth))), 1)
    places = growth ** np.arange(count + 1) - 1
    return length * places / places[-1]
