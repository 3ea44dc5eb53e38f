"""The area of a flat REGION, and the room that any ACIS body takes."""

import math
from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np

from microfem.arrays import Floats, Points
from microfem.geometry.importers.drawings.dxf.acis import AcisRecord, acis_records, placement_of
from microfem.geometry.importers.drawings.dxf.curves import ellipse_points, spline_points
from microfem.geometry.importers.drawings.dxf.loops import loops_of
from microfem.geometry.importers.drawings.dxf.parts import from_above, is_level
from microfem.geometry.importers.drawings.sheet import Affine, Curve, Graphic

_CUBE = np.array(list(product((-1, 1), repeat=3)))


def region_area(region: Any, layer: str) -> Graphic:
    """Read a level region. Raises ValueError unless its edges are known, and close."""
    records, edges = acis_records(region), defaultdict(list)
    matrix, shift = placement_of(records)
    if not (is_level(_bounding_points(records)) and is_level(np.vstack([matrix[:2], [0, 0, 0]]))):
        raise ValueError("The region is tilted.")
    height = next(each for each in records if each.kind == "point").numbers[2]
    for record in records:
        if record.kind.endswith("coedge"):
            (loop,), (edge,) = record.links("loop"), _own_edges(record)
            edges[loop].append(_edge(edge))
    loops = [loops_of(each) for each in edges.values()]
    if not loops or any(has_gap for _, has_gap in loops):
        raise ValueError("The edges do not close.")
    x, y, origin = from_above(np.array([*matrix[:2], shift + height * matrix[2]]))
    curves = tuple(curve for own, _ in loops for curve in own)
    return Graphic(layer, curves, "evenodd").moved(Affine.of_axes(x, y, origin))


def _own_edges(coedge: AcisRecord) -> list[AcisRecord]:
    return [each for each in coedge.links("edge") if not each.kind.endswith("coedge")]


def _edge(edge: AcisRecord) -> Curve:
    """Make the curve of an edge, in either sense."""
    (curve,) = edge.links("curve")
    start, end = (vertex.links("point")[0].numbers[:3] for vertex in edge.links("vertex"))
    if curve.kind == "straight-curve":
        return Curve.through(from_above(np.array([start, end])))
    if curve.kind != "ellipse-curve":
        return _spline_edge(curve, start, end)
    sense = edge.values[edge.values.index(curve) + 1]
    is_reversed = {"forward": False, "reversed": True, 0: False, 1: True}[sense]
    return _elliptic_edge(curve, *((end, start) if is_reversed else (start, end)))


def _elliptic_edge(ellipse: AcisRecord, start: Floats, end: Floats) -> Curve:
    centre, major, minor = _axes(ellipse)
    duals = major / (major @ major) + 1j * minor / (minor @ minor)
    ends = (np.array([start, end]) - centre) @ duals
    if not np.allclose(abs(ends), 1, atol=1e-4):
        raise ValueError("The edge's ends are not on its ellipse.")
    first, sweep = float(np.angle(ends[0])), float(np.angle(ends[1] / ends[0])) % math.tau
    sweep = sweep if 1e-9 < sweep < math.tau - 1e-9 else math.tau
    x, y, origin = from_above(np.array([major, minor, centre]))
    if not math.isclose(abs(x), abs(y)):
        xyz = ellipse_points(centre, major, minor, first, first + sweep)
        return Curve.through(from_above(xyz))
    way = np.sign((y / x).imag)
    return Curve.arc(origin, abs(x), float(np.angle(x)) + way * first, way * sweep)


def _axes(ellipse: AcisRecord) -> tuple[Floats, Floats, Floats]:
    centre, normal, major = ellipse.numbers[:9].reshape(3, 3)
    return centre, major, ellipse.numbers[9] * np.cross(normal, major)


def _spline_edge(curve: AcisRecord, start: Floats, end: Floats) -> Curve:
    xyz = spline_points(*curve.spline())
    reach, ends = 1e-6 * np.ptp(xyz, axis=0).max(), np.array([start, end])
    if min(abs(xyz[[0, -1]] - each).max() for each in (ends, ends[::-1])) > reach:
        raise ValueError("The edge is only a part of its spline.")
    return Curve.through(from_above(xyz))


def body_extent(entity: Any) -> Points:
    """Find points whose hull holds the body. Raises ValueError if a face may reach anywhere."""
    records = acis_records(entity)
    matrix, shift = placement_of(records)
    return from_above(_bounding_points(records) @ matrix + shift)


def _bounding_points(records: list[AcisRecord]) -> Floats:
    return np.vstack([_bounds(each) for each in records])


def _bounds(record: AcisRecord) -> Floats:
    """Give points whose hull holds the record's geometry, with those of its edges."""
    kind = record.kind
    if not kind.endswith(("point", "curve", "surface")) or kind == "pcurve":
        return np.zeros((0, 3))
    numbers = record.numbers
    match kind:
        case "point":
            return numbers[:3].reshape(1, 3)
        case "straight-curve" | "plane-surface":
            return np.zeros((0, 3))
        case "ellipse-curve":
            centre, major, minor = _axes(record)
            return np.asarray(centre + _CUBE[::2, :2] @ [major, minor])
        case "intcurve-curve":
            return record.spline()[0]
        case "cone-surface" if not numbers[10]:
            return np.zeros((0, 3))
        case "sphere-surface":
            return np.asarray(numbers[:3] + abs(numbers[3]) * _CUBE)
        case "torus-surface":
            return np.asarray(numbers[:3] + abs(numbers[6:8]).sum() * _CUBE)
    raise ValueError(kind)
