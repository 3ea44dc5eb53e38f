"""The plan of a flat mesh, with the curves of its edges, in an isolated process."""

from pathlib import Path

import gmsh
import numpy as np
import shapely

from microfem.arrays import Floats, Ints
from microfem.errors import InputError
from microfem.geometry.importers.volumes import meshing
from microfem.geometry.importers.volumes.loading import fluid
from microfem.geometry.importers.volumes.parts import Group, Shell, coverage_of, segments_along

_CHORDS = 16
"""The number of chords along a curved edge, which the plan's fitting turns back into arcs."""


def flat_shell(path: Path, members: dict[Group, list[int]]) -> Shell:
    points, faces = meshing.node_places(), [tag for _, tag in fluid(2)]
    cells = [points[meshing.elements(2, faces, corners)] for corners in (3, 4)]
    corners = np.concatenate([each.reshape(-1, 3) for each in cells])
    if not len(corners) or np.ptp(corners[:, 2]) > 1e-9 * np.ptp(corners, axis=0).max():
        raise InputError(
            f"{path}: has no volume cells. Mesh it in 3D, with a Physical Volume: Gmsh saves only "
            "what is in a physical group."
        )
    plan = shapely.union_all(np.concatenate([shapely.polygons(each[..., :2]) for each in cells]))
    rim = {ends: _traced(points[nodes]) for ends, nodes in _lone_edges(faces).items()}
    chords = sum(float(np.linalg.norm(line[-1] - line[0])) for line in rim.values())
    has_seams = chords > plan.length * (1 + 1e-6)
    if bulges := [shapely.Polygon(line[:, :2]) for line in rim.values() if len(line) > 2]:
        plan = plan.symmetric_difference(shapely.union_all(shapely.make_valid(bulges)))
    own = {g: _ends(meshing.elements(1, tags)) for g, tags in members.items()}
    borders = {
        group: segments_along([rim.get(ends, points[list(ends)]) for ends in edges])
        for group, edges in own.items()
    }
    coverage = {group: coverage_of(edges, (), (), rim) for group, edges in own.items()}
    return Shell({float(corners[0, 2]): plan}, borders, coverage, has_seams)


def _ends(lines: Ints) -> list[tuple[int, int]]:
    return [(a, b) for a, b in np.sort(lines).tolist()]


def _lone_edges(faces: list[int]) -> dict[tuple[int, int], Ints]:
    """Find the edges that only one cell has, with their nodes: first the ends, then the rest."""
    mesh, found = gmsh.model.mesh, dict[int, list[Ints]]()
    for face in faces:
        for kind in mesh.getElementTypes(2, face):
            found.setdefault(kind, []).append(mesh.getElementsByType(kind, face)[1].astype(int))
    edges: list[Ints] = []
    for kind, own in found.items():
        _, _, order, count, _, corners = mesh.getElementProperties(kind)
        # Format 2.2 repeats a cell for each group that it is in.
        cells = np.unique(np.concatenate(own).reshape(-1, count), axis=0)
        for k in range(corners):
            inner = corners + (order - 1) * k + np.arange(order - 1)
            edges.append(cells[:, [k, (k + 1) % corners, *inner]])
    pairs = np.sort(np.concatenate([each[:, :2] for each in edges]))
    _, same, counts = np.unique(pairs @ [pairs.max() + 1, 1], False, True, True)
    lone = np.split(counts[same] == 1, np.cumsum([len(each) for each in edges[:-1]], dtype=int))
    kept = [nodes for each, chosen in zip(edges, lone, strict=True) for nodes in each[chosen]]
    return {(int(min(nodes[:2])), int(max(nodes[:2]))): nodes for nodes in kept}


def _traced(nodes: Floats) -> Floats:
    """Sample the polynomial through an edge's nodes, or give its ends if it is straight."""
    chord, offsets = nodes[1] - nodes[0], nodes - nodes[0]
    if np.linalg.norm(np.cross(offsets, chord), axis=1).max() <= 1e-7 * (chord @ chord):
        return nodes[:2]
    order = len(nodes) - 1
    curve = np.linalg.solve(np.vander([0, 1, *np.arange(1, order) / order]), offsets)
    inner = nodes[0] + np.vander(np.arange(1, _CHORDS) / _CHORDS, order + 1) @ curve
    return np.concatenate([nodes[:1], inner, nodes[1:2]])
