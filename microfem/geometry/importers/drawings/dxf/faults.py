"""Entities that cannot be read: where each may lie, and what to do about it."""

from contextlib import suppress
from typing import Any

import ezdxf
import numpy as np
import shapely
from ezdxf.proxygraphic import ProxyGraphic, ProxyGraphicError

from microfem.arrays import Points
from microfem.geometry.importers.drawings.dxf.entities import is_planar, parts_of, planar_parts
from microfem.geometry.importers.drawings.dxf.keys import STEEP, axes_of, flat, tilt_of, title_of
from microfem.geometry.importers.drawings.dxf.meshes import mesh_vertices
from microfem.geometry.importers.drawings.dxf.notes import NOTES
from microfem.geometry.importers.drawings.dxf.parts import Parts, from_above, hull_of, points_on
from microfem.geometry.importers.drawings.dxf.regions import body_extent
from microfem.geometry.importers.drawings.sheet import Graphic, Unread

FAULTS = (
    *(ValueError, ArithmeticError, LookupError, TypeError, AttributeError),
    *(ezdxf.DXFError, ProxyGraphicError, shapely.errors.ShapelyError),
)
"""What converting a damaged entity may raise, since ezdxf loads values without checking them."""
TILTED = "Turn it into the xy plane, or move it to another layer."
_DAMAGED = "Its definition is faulty. Draw it again, or move it to another layer."
_SOLID = "Export the solid as STEP, or draw its outline; or move it to another layer."


def unread_of(entity: Any, layer: str) -> Unread:
    """Describe an entity that could not be converted."""
    title, kind = title_of(entity), entity.dxftype()
    if hasattr(entity, "acis_data") and not entity.acis_data:
        # No program shows it, so a refusal would ask for what the user cannot select.
        advice = "If a shape is missing, explode it in the original drawing and export that again."
        return Unread(layer, f"{title} that holds no shape, left out", advice=advice, is_guess=True)
    points = np.zeros(0, dtype=complex)
    with suppress(*FAULTS):
        points = hull_of(_extent(entity))
        if is_planar(entity) and tilt_of(axes_of(entity)) > STEEP:
            return Unread(layer, f"{title} in a tilted plane", points, TILTED)
    if is_planar(entity) or kind in ("LINE", "ELLIPSE", "SPLINE"):
        return Unread(layer, title, points, _DAMAGED)
    return (
        Unread(layer, title, points, _SOLID) if kind == "3DSOLID" else Unread(layer, title, points)
    )


def _extent(entity: Any) -> Points:
    """Find points whose convex hull holds the entity, or none if that is not known."""
    if hasattr(entity, "acis_data"):
        return body_extent(entity)
    if is_planar(entity):
        points = _points(planar_parts(entity, ""))
        thickness = entity.dxf.thickness if entity.dxf.is_supported("thickness") else 0
        return np.append(points, points + thickness * flat(axes_of(entity).uz))
    match entity.dxftype():
        case "MESH" | "POLYLINE":
            return from_above(mesh_vertices(entity))
        case "SPLINE":
            return np.array([flat(each) for each in entity.control_points], dtype=complex)
        case "ELLIPSE":
            reach = entity.dxf.major_axis.magnitude * max(abs(entity.dxf.ratio), 1)
            return np.asarray(flat(entity.dxf.center) + reach * np.array([2, 2j, -2, -2j]))
        case "MLINE":
            pieces = entity.virtual_entities()
        case _ if entity.proxy_graphic:
            pieces = ProxyGraphic(entity.proxy_graphic, entity.doc).virtual_entities()
        case _:
            pieces = []
    found = [_piece_extent(each) for each in pieces if each.dxftype() not in NOTES]
    return np.concatenate([np.zeros(0, dtype=complex), *found])


def _piece_extent(piece: Any) -> Points:
    is_mesh = piece.dxftype() == "POLYLINE" and not piece.is_3d_polyline
    return _extent(piece) if is_mesh or is_planar(piece) else _points(parts_of(piece, ""))


def _points(parts: Parts) -> Points:
    return points_on(each for each in parts if isinstance(each, Graphic))
