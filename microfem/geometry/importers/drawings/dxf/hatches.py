"""The areas of a HATCH and of an MPOLYGON, in their own plane."""

import math
from typing import Any

import numpy as np
import shapely
from ezdxf.math import Vec3

from microfem.arrays import Floats, Mask
from microfem.geometry.importers.drawings.dxf.curves import (
    arc_between,
    ellipse_points,
    fitted_points,
    periodic_points,
    spline_points,
)
from microfem.geometry.importers.drawings.dxf.keys import flat
from microfem.geometry.importers.drawings.dxf.loops import backwards, loops_of
from microfem.geometry.importers.drawings.dxf.parts import Assumption, Parts, from_above
from microfem.geometry.importers.drawings.dxf.polylines import bulged
from microfem.geometry.importers.drawings.measures import enclosed
from microfem.geometry.importers.drawings.sheet import Affine, Curve, Graphic

_LEVELS = {1: 2, 2: 1}
"""How many levels of nested loops count, in the styles Outer and Ignore."""
_TEXT_BOX = 8
_GAP = Assumption("whose boundary has a gap, closed by a straight line", "Hatch the area again.")
_STYLE = Assumption(
    "whose style of islands disagrees with the flags of its loops, read by how they nest",
    "Check its islands, or set its island style to Normal.",
)
_TEXT = Assumption(
    "that leaves out a box round a text, read as an island",
    "If it is none, hatch without the text.",
)


def hatch_parts(hatch: Any, layer: str) -> Parts:
    keys, loops, paths = hatch.dxf, [], []
    for path in hatch.paths:
        own, has_gap = _loops(path)
        loops += own
        paths += [path] * len(own)
        if has_gap:
            yield _GAP
    if not loops:
        return
    if (style := keys.hatch_style) in _LEVELS and len(loops) > 1:
        counts = _counting(loops, _LEVELS[style])
        flagged = set(map(id, hatch.paths.rendering_paths(style)))
        if flagged and [id(path) in flagged for path in paths] != counts.tolist():
            yield _STYLE
        loops, paths = ([each[k] for k in np.flatnonzero(counts)] for each in (loops, paths))
    if any(path.path_type_flags & _TEXT_BOX for path in paths):
        yield _TEXT
    if not keys.solid_fill and keys.get("pattern_name", "").upper() not in ("", "SOLID"):
        advice = "If the pattern's own lines are meant, explode it."
        yield Assumption(f"with the pattern {keys.pattern_name}, read as a solid fill", advice)
    area = Graphic(layer, tuple(loops), "evenodd")
    is_offset = hatch.dxftype() == "MPOLYGON"
    yield area.moved(Affine(c=flat(keys.offset_vector))) if is_offset else area


def _counting(loops: list[Curve], levels: int) -> Mask:
    """Mark the loops that lie in fewer than so many others."""
    areas = enclosed(np.array([loop.line for loop in loops]))
    outer, inner = shapely.STRtree(areas).query(areas, "covers")
    sizes = shapely.area(areas)
    return np.bincount(inner[sizes[inner] < sizes[outer]], minlength=len(loops)) < levels


def _loops(path: Any) -> tuple[list[Curve], bool]:
    if hasattr(path, "edges"):
        return loops_of([_edge(edge) for edge in path.edges])
    return [bulged(path.vertices, closed=True)] if path.vertices else [], False


def _edge(edge: Any) -> Curve:
    if hasattr(edge, "start"):
        return Curve.through([flat(edge.start), flat(edge.end)])
    if hasattr(edge, "knot_values"):
        return Curve.through(from_above(_spline(edge)))
    if hasattr(edge, "radius"):
        curve = arc_between(flat(edge.center), abs(edge.radius), edge.start_angle, edge.end_angle)
    else:
        curve = Curve.through(from_above(_ellipse(edge)))
    return curve if edge.ccw else backwards(curve)


def _ellipse(edge: Any) -> Floats:
    major, start = edge.major_axis, edge.start_param
    is_whole = math.isclose(abs(edge.end_angle - edge.start_angle), 360, rel_tol=1e-5)
    minor, end = major.orthogonal() * edge.ratio, start if is_whole else edge.end_param
    return ellipse_points([*edge.center], [*major], [*minor], start, end)


def _spline(edge: Any) -> Floats:
    if not len(edge.control_points):
        through = np.array([Vec3(each).xyz for each in edge.fit_points])
        tangents = [Vec3(each or (0, 0)) for each in (edge.start_tangent, edge.end_tangent)]
        return fitted_points(through, tangents, closed=bool(edge.periodic))
    controls = np.array([(each.x, each.y) for each in edge.control_points])
    knots, weights = np.array(edge.knot_values), np.array(edge.weights)
    is_unwrapped = edge.periodic and len(knots) == len(controls) + 1 > edge.degree
    return (periodic_points if is_unwrapped else spline_points)(
        controls, edge.degree, knots, weights
    )
