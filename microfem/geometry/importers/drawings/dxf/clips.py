"""The clip of an insert, which the command XCLIP sets."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from ezdxf.xclip import get_spatial_filter

from microfem.arrays import as_xy
from microfem.geometry.importers.drawings.clipping import clipped, may_show
from microfem.geometry.importers.drawings.dxf.keys import flat
from microfem.geometry.importers.drawings.dxf.parts import hull_of, points_on
from microfem.geometry.importers.drawings.measures import enclosed
from microfem.geometry.importers.drawings.sheet import Affine, Sheet, Unread

_INVERTED = "ACAD_INVERTEDCLIP_ROUNDTRIP"
_ADVICE = "Check the shape, or explode the block and trim it."


def clip_of(insert: Any) -> Any:
    """Find the insert's clip, if it has one that is switched on."""
    clip = get_spatial_filter(insert)
    return clip if clip is not None and clip.dxf.is_clipping_enabled else None


def clipped_sheet(whole: Sheet, insert: Any, by: Affine, *, is_array: bool) -> Sheet:
    """Keep what shows of a block that is placed `by` a map. Raises ValueError for a faulty clip."""
    clip = clip_of(insert)
    window = _window(clip, by, whole)
    shapely.prepare(window)
    graphics, uncut = clipped(whole.graphics, window), set(map(id, whole.graphics))
    cut = [each for each in graphics if id(each) not in uncut and not each.fill]
    guesses = {"whose outlines are read as closed along the cut": cut}
    if is_array:
        guesses["read with one clip for the whole array"] = whole.graphics
    if not _is_plain(clip):
        guesses["read without the depth or the own axes of its clip"] = whole.graphics
    unread = [each for each in whole.unreadable if may_show(each.points, window)]
    for how, concerned in guesses.items():
        for layer in dict.fromkeys(each.layer for each in concerned):
            points = hull_of(points_on(each for each in concerned if each.layer == layer))
            what = f"a clipped block ('{insert.dxf.name}'), {how}"
            unread.append(Unread(layer, what, points, _ADVICE, is_guess=True))
    return replace(
        whole,
        graphics=graphics,
        unreadable=unread,
        labels=[each for each in whole.labels if may_show(each.points, window)],
    )


def _is_plain(clip: Any) -> bool:
    keys = clip.dxf
    has_depth = keys.has_front_clipping_plane or keys.has_back_clipping_plane
    return not has_depth and not flat(keys.origin) and keys.extrusion.isclose((0, 0, 1))


def _window(clip: Any, by: Affine, sheet: Sheet) -> shapely.Geometry:
    hole = _hole(clip)
    area = _area(hole or list(clip.boundary_vertices), clip, by)
    if not hole:
        return area
    points = np.concatenate([points_on(sheet.graphics), *(e.points for e in sheet.unreadable)])
    points = np.concatenate([points, *(each.points for each in sheet.labels)])
    room = shapely.GeometryCollection([area, shapely.multipoints(as_xy(hull_of(points)))]).envelope
    return room.buffer(0.05 * room.length, join_style="mitre").difference(area)


def _hole(clip: Any) -> list[Any]:
    """Give the boundary of an inverted clip, or nothing for any other.

    For older programs, the clip's own boundary is a frame with a slit to that hole. A copy of it
    tells whether one of them has changed the clip since.
    """
    record = clip.extension_dict.get("ACAD_XREC_ROUNDTRIP") if clip.has_extension_dict else None
    sections: dict[str, list[Any]] = {}
    points: list[Any] = []
    for code, value in getattr(record, "tags", ()):
        if code == 102:
            points = sections.setdefault(value, [])
        elif code == 10:
            points.append(value)
    own = [flat(each) for each in clip.boundary_vertices]
    copy = [flat(each) for each in sections.get(f"{_INVERTED}_COMPARE", [])]
    is_current = len(own) == len(copy) and np.allclose(own, copy)
    return sections.get(_INVERTED, []) if is_current else []


def _area(vertices: list[Any], clip: Any, by: Affine) -> shapely.Geometry:
    """Place a boundary. Two vertices are the corners of a box in the clip's own coordinates."""
    corners = [(each[0], each[1]) for each in vertices]
    if len(corners) == 2:
        (left, bottom), (right, top) = corners
        corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
    to_world = clip.transform_matrix
    to_world.inverse()
    in_block = (to_world @ clip.inverse_insert_matrix).transform_vertices([*corners, corners[0]])
    ring = shapely.linestrings(as_xy(by(np.array([flat(each) for each in in_block]))))
    if not (area := enclosed(np.array([ring]))[0]).area > 0:
        raise ValueError("The clip has no area.")
    return area
