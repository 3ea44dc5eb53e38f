"""Fills whose outlines cross themselves, and the passage between fills and areas."""

from collections.abc import Sequence

import numpy as np
import shapely

from microfem.arrays import as_xy
from microfem.geometry.importers.drawings.measures import enclosed, polygons_of
from microfem.geometry.importers.drawings.shapes import filled_area
from microfem.geometry.importers.drawings.sheet import (
    FINE_STEP,
    Curve,
    Graphic,
    flattened,
    points_of,
)


def lines_of(curves: Sequence[Curve]) -> np.ndarray:
    if len(curves) == 1 and not curves[0].sweeps.any():
        return np.asarray(shapely.linestrings(as_xy(curves[0].points)[None]))
    points, owners = flattened(list(curves), 0, FINE_STEP)
    return np.asarray(shapely.linestrings(as_xy(points), indices=owners))


def area_of(graphic: Graphic) -> shapely.Geometry:
    """Find the area of a fill, as the rest of the importer will."""
    rings = lines_of(graphic.curves)
    return filled_area(rings, graphic.fill or "evenodd") if len(rings) > 1 else enclosed(rings)[0]


def graphic_of(area: shapely.Geometry, layer: str, colour: int) -> Graphic:
    rings = shapely.get_rings(polygons_of(area))
    return Graphic(layer, tuple(Curve.through(points_of(r)) for r in rings), "evenodd", colour)


def untangled(graphic: Graphic) -> Graphic:
    """Redraw a fill with simple outlines, if its rule matters where one of them crosses itself."""
    rings = lines_of(graphic.curves)
    if shapely.is_simple(rings).all():
        return graphic
    area = filled_area(rings, graphic.fill or "evenodd")
    if area.symmetric_difference(area_of(graphic)).area <= 1e-6 * area.area:
        return graphic
    return graphic_of(area, graphic.layer, graphic.colour)
