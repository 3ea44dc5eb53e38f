"""The part of some graphics that a clip lets show."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from microfem.arrays import Points, as_xy
from microfem.geometry.importers.drawings.measures import enclosed, polygons_of
from microfem.geometry.importers.drawings.shapes import filled_area
from microfem.geometry.importers.drawings.sheet import (
    FINE_STEP,
    Curve,
    Graphic,
    flattened,
    points_of,
)

_SLACK = 1e-6
"""How far a graphic may overstep a window and stay whole, over the perimeter of its box."""


def clipped(graphics: Sequence[Graphic], window: shapely.Geometry) -> list[Graphic]:
    """Keep what lies in the window. A closed outline that is cut is closed along the cut.

    A graphic that is not cut keeps its arcs. Many programs clip everything to the page.
    """
    graphics = [each for each in graphics if any(len(curve.points) for curve in each.curves)]
    if window.is_empty or not graphics:
        return []
    hulls = _hulls(graphics)
    shapely.prepare(loose := window.buffer(_SLACK * window.envelope.length))
    shapely.prepare(window)
    is_whole, is_met = shapely.covers(loose, hulls), shapely.intersects(window, hulls)
    found: list[Graphic] = []
    for k in np.flatnonzero(is_whole | is_met).tolist():
        found += [graphics[k]] if is_whole[k] else _cut(graphics[k], window, loose)
    return found


def may_show(points: Points, window: shapely.Geometry) -> bool:
    """Tell whether the window meets the points' hull. What has no points may lie anywhere."""
    return not len(points) or window.intersects(shapely.multipoints(as_xy(points)).convex_hull)


def _hulls(graphics: Sequence[Graphic]) -> np.ndarray:
    owned = [(k, c) for k, each in enumerate(graphics) for c in each.curves if len(c.points)]
    points, curves = flattened([curve for _, curve in owned], 0, 5 * FINE_STEP)
    owners = np.array([k for k, _ in owned])[curves]
    doubled = shapely.linestrings(as_xy(np.repeat(points, 2)), indices=np.repeat(owners, 2))
    return np.asarray(shapely.convex_hull(doubled))


def _cut(graphic: Graphic, window: shapely.Geometry, loose: shapely.Geometry) -> Iterator[Graphic]:
    lines = np.array([c.line for c in graphic.curves if len(c.points) > 1], dtype=object)
    if not len(lines):
        return
    is_area = bool(graphic.fill) or bool(shapely.is_closed(lines).all())
    whole = shapely.multilinestrings(lines)
    if is_area:
        whole = filled_area(lines, graphic.fill) if graphic.fill else enclosed(lines)[0]
    if loose.covers(whole):
        yield graphic
    elif not is_area:
        parts = shapely.get_parts(shapely.line_merge(whole.intersection(window)))
        yield from (replace(graphic, curves=(Curve.through(points_of(p)),)) for p in parts)
    elif len(rings := shapely.get_rings(polygons_of(whole.intersection(window)))):
        curves = tuple(Curve.through(points_of(ring)) for ring in rings)
        if graphic.fill:
            yield replace(graphic, curves=curves, fill="evenodd")
        else:
            yield from (replace(graphic, curves=(curve,)) for curve in curves)
