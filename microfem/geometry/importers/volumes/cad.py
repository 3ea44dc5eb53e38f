"""Reading the shell or the cells of a CAD file or a script, in an isolated process."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import gmsh
import numpy as np
import shapely

from microfem.arrays import Floats
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.importers.volumes.loading import boundary, fluid, groups, load
from microfem.geometry.importers.volumes.meshing import coarse_measures, fill, forget_mesh
from microfem.geometry.importers.volumes.parts import (
    Cells,
    Shell,
    by_height,
    coverage_of,
    segments_along,
)

_SAMPLES = {"Line": 1, "Circle": 96}
"""The number of chords along a curve, which the plan's fitting turns back into arcs."""
_OTHER_SAMPLES = 384


def cad_shell(path: Path, parameters: Mapping[str, float]) -> tuple[Shell | None, list[Diagnostic]]:
    warnings, solids = load(path, parameters), fluid(3)
    faces = boundary(solids) if solids else fluid(2)
    rises = [_rises(tag) for _, tag in faces]
    level = [face for face, nz in zip(faces, rises, strict=True) if nz.min() > 1 - 1e-10]
    if not solids and len(level) < max(len(faces), 1):
        raise InputError(
            f"{path}: has no volume, and its faces do not close one. Save the fluid as a solid."
        )
    if not level or len(level) + sum(nz.max() < 1e-6 for nz in rises) < len(faces):
        return None, warnings
    rims = [_segments(boundary([face])) for face in level]
    flats = np.array([shapely.build_area(shapely.multilinestrings(rim[..., :2])) for rim in rims])
    heights = np.array([np.median(rim[..., 2]) for rim in rims])
    named = groups(2 if solids else 1)
    borders = {
        group: _segments(boundary([(2, t) for t in tags]) if solids else [(1, t) for t in tags])
        for group, tags in named.items()
    }
    tolerance = 1e-7 * np.ptp(heights)
    floor = {face for face, z in zip(level, heights, strict=True) if z <= heights.min() + tolerance}
    parts = (floor, {*level} - floor, {*faces} - {*level}) if solids else ((), (), boundary(faces))
    tags = [[tag for _, tag in part] for part in parts]
    coverage = {group: coverage_of(own, *tags) for group, own in named.items()}
    return Shell(by_height(heights, flats, tolerance), borders, coverage), warnings


def _rises(face: int) -> Floats:
    """Sample the size of the normal's z at points all over the face."""
    low, high = gmsh.model.getParametrizationBounds(2, face)
    shares = np.random.default_rng(0).uniform(0.02, 0.98, (24, 2))
    normals = gmsh.model.getNormal(face, (low + shares * (high - low)).ravel())
    return np.asarray(abs(normals[2::3]))


def _segments(curves: list[tuple[int, int]]) -> Floats:
    return segments_along([_polyline(tag) for _, tag in curves])


@cache
def _polyline(curve: int) -> Floats:
    """Sample a curve, ending exactly on the vertices that it shares with its neighbours."""
    model = gmsh.model
    (low,), (high,) = model.getParametrizationBounds(1, curve)
    along = np.linspace(low, high, _SAMPLES.get(model.getType(1, curve), _OTHER_SAMPLES) + 1)
    points = np.reshape(model.getValue(1, curve, along), (-1, 3))
    ends = np.array([model.getValue(0, tag, []) for tag in model.getAdjacencies(1, curve)[1]])
    for k in (0, -1):
        points[k] = ends[abs(ends - points[k]).sum(axis=1).argmin()] if len(ends) else points[0]
    return points


def cad_cells(path: Path, parameters: Mapping[str, float]) -> Cells:
    load(path, parameters)
    solids, occ = fluid(3), gmsh.model.occ
    forget_mesh()
    if {*solids} <= {*occ.getEntities(3)}:
        faces = boundary(solids)
        areas = np.array([occ.getMass(*face) for face in faces])
        volume = sum(abs(occ.getMass(*solid)) for solid in solids)
        width = 4 * volume / areas.sum()
        _size_narrow_faces(faces, areas, width)
        return fill(path, width, volume, order=4)
    volume, area = coarse_measures()
    return fill(path, 4 * volume / area, None, order=4)


def _size_narrow_faces(faces: list[tuple[int, int]], areas: Floats, width: float) -> None:
    """Size the cells by each face's width, or a reservoir would set the size in the channels."""
    model = gmsh.model
    rims = [sum(model.occ.getMass(*curve) for curve in boundary([face])) for face in faces]
    sizes = np.maximum(5 * areas / np.maximum(rims, 1e-300), width / 10)
    for k in np.argsort(-sizes):
        points = model.getBoundary([faces[k]], combined=False, oriented=False, recursive=True)
        model.mesh.setSize(points, sizes[k])
