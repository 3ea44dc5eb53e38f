"""Flat polylines, thin or wide."""

import cmath
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from microfem.arrays import Floats, Points, as_xy
from microfem.geometry.importers.drawings.dxf.parts import Assumption, Parts, fill_of
from microfem.geometry.importers.drawings.measures import enclosed
from microfem.geometry.importers.drawings.sheet import FINE_STEP, Curve, Graphic

_FRAME = 16
"""The flag of a vertex that is a control point of a fitted spline, and is not drawn."""
_SHARPEST = math.radians(150)
"""The turn beyond which a tapered polyline's corner has no mitre."""
_ACUTE = math.radians(91)
"""The turn beyond which programs differ on a corner. It allows for a rounded right angle."""
_SHARP = Assumption(
    "that is wide and has an acute corner, read with a longer tip than KLayout gives it",
    "Programs differ on such tips. Check the corner, or draw its outline.",
)
_DASHED = Assumption(
    "that is wide and dashed, read as unbroken", "If the dashes are meant, draw each one."
)


def bulged(rows: Any, *, closed: bool) -> Curve:
    """Make a curve from rows of x, y and bulge."""
    rows = np.array(rows, dtype=float).reshape(-1, 3)
    points = Curve.through(rows @ [1, 1j, 0], closed=closed).points
    return Curve(points, 4 * np.arctan(rows[: len(points) - 1, 2]))


def drawn_vertices(polyline: Any) -> list[Any]:
    """Leave out the control points. Raises ValueError if there is nothing else."""
    drawn = [vertex for vertex in polyline.vertices if not vertex.dxf.flags & _FRAME]
    if len(polyline.vertices) and not drawn:
        raise ValueError("The fitted curve is missing.")
    return drawn


def polyline_parts(polyline: Any, layer: str) -> Parts:
    rows = _light_rows(polyline) if polyline.dxftype() == "LWPOLYLINE" else _rows(polyline)
    curve = bulged(rows[:, :3], closed=polyline.is_closed)
    widths = abs(rows[: len(curve.sweeps), 3:])
    if not widths.any() or not (edges := np.flatnonzero(np.diff(curve.points))).size:
        yield Graphic(layer, (curve,))
        return
    if not (abs(rows) < 1e15).all():
        raise ValueError("A number is not finite.")
    if _is_dashed(polyline):
        yield _DASHED
    if _sharpest_turn(curve, edges) > _ACUTE:
        yield _SHARP
    if np.ptp(widths[edges]):
        yield from _tapered(curve, edges, widths, layer)
    else:
        yield Graphic.stroked(layer, curve, float(widths[edges[0], 0]))


def _light_rows(polyline: Any) -> Floats:
    """List each vertex's x, y and bulge, and the widths at the ends of the edge that leaves it."""
    rows = np.array(polyline.get_points("xybse"), dtype=float).reshape(-1, 5)
    if not rows[:, 3:].any():
        rows[:, 3:] = polyline.dxf.const_width
    return rows


def _rows(polyline: Any) -> Floats:
    start, end = polyline.dxf.default_start_width, polyline.dxf.default_end_width
    listed = [
        (*v.location.vec2, v.bulge, v.get("start_width", start), v.get("end_width", end))
        for v in (vertex.dxf for vertex in drawn_vertices(polyline))
    ]
    rows = np.array(listed, dtype=float).reshape(-1, 5)
    if not rows[:, 3:].any():
        rows[:, 3:] = start, end
    return rows


def _is_dashed(polyline: Any) -> bool:
    name, document = polyline.dxf.linetype, polyline.doc
    if name.upper() == "BYLAYER" and polyline.dxf.layer in document.layers:
        name = document.layers.get(polyline.dxf.layer).dxf.linetype
    if name not in document.linetypes:
        return False
    tags = document.linetypes.get(name).pattern_tags.tags
    return any(tag.code == 49 and tag.value < 0 for tag in tags)


def _sharpest_turn(curve: Curve, edges: np.ndarray) -> float:
    chords, halves = np.diff(curve.points)[edges], np.exp(0.5j * curve.sweeps[edges])
    turns = abs(np.angle(np.roll(chords / halves, -1) / (chords * halves)))
    return float(turns[: None if curve.points[0] == curve.points[-1] else -1].max(initial=0))


def _tapered(curve: Curve, edges: np.ndarray, widths: Floats, layer: str) -> Iterator[Graphic]:
    """Give the area of a polyline whose width varies, and its edges of no width as lines."""
    own = [Curve(curve.points[k : k + 2], curve.sweeps[k : k + 1]) for k in edges]
    sides = [_sides(edge, *widths[k]) for edge, k in zip(own, edges, strict=True)]
    rings = [np.append(left, right[::-1]) for left, right in sides]
    is_closed = curve.points[0] == curve.points[-1]
    for before, after in pairwise(sides + sides[:1] * bool(is_closed)):
        rings += _joint(before, after)
    lines = [shapely.linestrings(as_xy(np.append(ring, ring[0]))) for ring in rings]
    yield fill_of(enclosed(np.array(lines)), layer)
    thin = (edge for edge, k in zip(own, edges, strict=True) if not widths[k].any())
    yield from (Graphic(layer, (edge,)) for edge in thin)


def _sides(edge: Curve, first: float, last: float) -> tuple[Points, Points]:
    """Sample the left and the right side of one edge."""
    (start, end), sweep = edge.points, float(edge.sweeps[0])
    shares = np.linspace(0, 1, 2 + int(abs(sweep) / FINE_STEP))
    along = np.expm1(1j * sweep * shares) / np.expm1(1j * sweep) if sweep else shares
    normals = 1j * (end - start) / abs(end - start) * np.exp(1j * sweep * (shares - 0.5))
    middle, half = start + (end - start) * along, (first + (last - first) * shares) / 2
    return middle + half * normals, middle - half * normals


def _joint(before: tuple[Points, Points], after: tuple[Points, Points]) -> Iterator[Points]:
    """Give the wedge that a turn opens between two edges, with its mitre if the sides meet."""
    centre = (after[0][0] + after[1][0]) / 2
    one, other = before[0][-1] - centre, after[0][0] - centre
    if not (one and other) or abs(turn := cmath.phase(other / one)) < 1e-9:
        return
    ending, starting = (before[1], after[1]) if turn > 0 else (before[0], after[0])
    p, q, u, v = ending[-1], starting[0], ending[-1] - ending[-2], starting[0] - starting[1]
    tip = []
    if cross := (u.conjugate() * v).imag:
        ahead, behind = (((q - p).conjugate() * way).imag / cross for way in (v, u))
        reach = max(abs(one), abs(other)) / math.cos(_SHARPEST / 2)
        if min(ahead, behind) > 0 and abs(p + ahead * u - centre) < reach:
            tip = [p + ahead * u]
    yield np.array([centre, p, *tip, q])
