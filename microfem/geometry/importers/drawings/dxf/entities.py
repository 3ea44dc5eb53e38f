"""From one entity to its graphics, seen from above."""

import math
from typing import Any

import numpy as np

from microfem.arrays import Floats
from microfem.geometry.importers.drawings.dxf.curves import arc_between, ellipse_points
from microfem.geometry.importers.drawings.dxf.hatches import hatch_parts
from microfem.geometry.importers.drawings.dxf.keys import LEVEL, STEEP, axes_of, flat, tilt_of
from microfem.geometry.importers.drawings.dxf.meshes import mesh_area
from microfem.geometry.importers.drawings.dxf.parts import Parts, points_on, projected
from microfem.geometry.importers.drawings.dxf.polylines import drawn_vertices, polyline_parts
from microfem.geometry.importers.drawings.dxf.regions import region_area
from microfem.geometry.importers.drawings.dxf.splines import spline_parts
from microfem.geometry.importers.drawings.sheet import Affine, Curve, Graphic
from microfem.geometry.sketch import Fix, Repair

_PLANAR = {"CIRCLE", "ARC", "LWPOLYLINE", "SOLID", "TRACE", "HATCH", "MPOLYGON"}
"""The kinds whose coordinates are in a plane of their own."""


def is_planar(entity: Any) -> bool:
    kind = entity.dxftype()
    return kind in _PLANAR or (kind == "POLYLINE" and entity.is_2d_polyline)


def parts_of(entity: Any, layer: str) -> Parts:
    """Convert an entity. Raises ValueError for one that has no flat outline."""
    if is_planar(entity):
        if tilt_of(axes_of(entity)) > STEEP:
            raise ValueError("The plane is tilted.")
        yield from planar_parts(entity, layer)
        return
    match entity.dxftype():
        case "LINE":
            yield from projected(np.array([entity.dxf.start.xyz, entity.dxf.end.xyz]), layer)
        case "POLYLINE" if entity.is_3d_polyline:
            rows = [vertex.dxf.location.xyz for vertex in drawn_vertices(entity)]
            yield from projected(np.array(rows + rows[:1] if entity.is_closed else rows), layer)
        case "POLYLINE" | "MESH":
            yield mesh_area(entity, layer)
        case "ELLIPSE":
            yield from projected(_ellipse(entity), layer)
        case "SPLINE" | "HELIX":
            yield from spline_parts(entity, layer)
        case "3DFACE":
            yield from projected(_corners(entity, (0, 1, 2, 3)), layer, filled=True)
        case "MLINE":
            yield from _multiline(entity, layer)
        case "REGION" | "PLANESURFACE":
            yield region_area(entity, layer)
        case kind:
            raise ValueError(kind)


def planar_parts(entity: Any, layer: str) -> Parts:
    """Convert an entity that has a plane of its own, however that is tilted."""
    axes = axes_of(entity)
    if not axes.transform:
        yield from _in_plane(entity, layer)
        return
    by = Affine.of_axes(flat(axes.ux), flat(axes.uy), flat(axes.uz) * _elevation(entity))
    for part in _in_plane(entity, layer):
        if not isinstance(part, Graphic):
            yield part
            continue
        if tilt_of(axes) > LEVEL and len(points := points_on([part])):
            rise = np.ptp(points.real * axes.ux.z + points.imag * axes.uy.z)
            yield Repair(Fix.FLATTENED_CURVE, float(rise), by(points)[0])
        yield part.moved(by)


def _elevation(entity: Any) -> float:
    match entity.dxftype():
        case "CIRCLE" | "ARC":
            return float(entity.dxf.center.z)
        case "SOLID" | "TRACE":
            return float(entity.dxf.vtx0.z)
    return float(getattr(entity.dxf.elevation, "z", entity.dxf.elevation))


def _in_plane(entity: Any, layer: str) -> Parts:
    keys = entity.dxf
    match entity.dxftype():
        case "CIRCLE":
            yield Graphic(layer, (Curve.arc(flat(keys.center), abs(keys.radius), 0, math.tau),))
        case "ARC":
            arc = arc_between(flat(keys.center), abs(keys.radius), keys.start_angle, keys.end_angle)
            yield Graphic(layer, (arc,))
        case "SOLID" | "TRACE":
            yield from projected(_corners(entity, (0, 1, 3, 2)) * [1, 1, 0], layer, filled=True)
        case "HATCH" | "MPOLYGON":
            yield from hatch_parts(entity, layer)
        case _:
            yield from polyline_parts(entity, layer)


def _corners(face: Any, order: tuple[int, ...]) -> Floats:
    """List the corners of a face. A triangle repeats its last, or leaves it out."""
    stated = (face.dxf.get(f"vtx{k}") for k in order)
    return np.array([corner.xyz for corner in stated if corner is not None])


def _ellipse(ellipse: Any) -> Floats:
    keys = ellipse.dxf
    if (major := keys.major_axis).is_null:
        return np.array([keys.center.xyz] * 2)
    minor = axes_of(ellipse).uz.cross(major).normalize(major.magnitude * abs(keys.ratio))
    return ellipse_points(keys.center.xyz, major.xyz, minor.xyz, keys.start_param, keys.end_param)


def _multiline(multiline: Any, layer: str) -> Parts:
    """Convert the lines and caps of an MLINE, or its fill if it has one."""
    pieces = list(multiline.virtual_entities())
    is_cut = any(len(own) > 2 or any(own[1:]) for v in multiline.vertices for own in v.line_params)
    # Where the scale is negative, ezdxf turns the round caps inwards.
    is_turned = multiline.dxf.scale_factor < 0 and any(p.dxftype() == "ARC" for p in pieces)
    if not pieces or is_cut or is_turned:
        raise ValueError("The multiline is cut, or lacks its style.")
    for piece in [each for each in pieces if each.dxftype() == "HATCH"] or pieces:
        yield from parts_of(piece, layer)
