"""The visible parts of fills in several colours, and the openings of a dark-field mask."""

from dataclasses import replace

import numpy as np
import shapely

from microfem.geometry.importers.drawings.measures import (
    is_boxy,
    is_branched,
    is_like_a_device,
    shells_of,
    sizes,
)
from microfem.geometry.importers.drawings.shapes import Shapes
from microfem.geometry.importers.drawings.sheet import WHITE
from microfem.geometry.importers.drawings.unions import disjoint_parts


def painted(shapes: Shapes) -> Shapes:
    """Erase whatever is painted over in white, or in the background's colour."""
    fills = np.flatnonzero(shapes.filled)
    if len(np.unique(shapes.colours[fills])) < 2:
        return shapes
    polygons, colours, filled = shapes.polygons.copy(), shapes.colours, shapes.filled.copy()
    ground, blank = fills[shapely.area(polygons[fills]).argmax()], {WHITE}
    others = fills[colours[fills] != colours[ground]]
    if colours[ground] != WHITE and _is_background(polygons[ground], polygons[others]):
        is_dark_field = (colours[others] == WHITE).all()
        blank = {colours[ground]} if is_dark_field else {colours[ground], WHITE}
        filled[ground] = False
    erases = filled & np.isin(colours, list(blank))
    wet, erasers = np.flatnonzero(filled & ~erases), np.flatnonzero(erases)
    below, above = shapely.STRtree(polygons[erasers]).query(polygons[wet], "intersects")
    below, above = (each[wet[below] < erasers[above]] for each in (wet[below], erasers[above]))
    for k in np.unique(below):
        cutters = disjoint_parts(polygons[above[below == k]])
        polygons[k] = polygons[k].difference(shapely.multipolygons(cutters))
    shown = replace(shapes, polygons=polygons, filled=filled)
    return shown.select(~erases & (shapely.area(polygons) > 0))


def _is_background(ground: shapely.Geometry, others: np.ndarray) -> bool:
    parts = disjoint_parts(others)
    parts = parts[sizes(parts) > 0.3 * sizes(ground)]
    parts = parts[is_like_a_device(parts)]
    within = shapely.area(shapely.intersection(parts, ground)) > 0.9 * shapely.area(parts)
    return bool(is_boxy(ground) and within.any())


def with_openings(wholes: np.ndarray) -> list[np.ndarray]:
    """Split into nested levels, so that a branched opening in a plain field is a device.

    What the opening holds is the level after it.
    """
    holed = np.flatnonzero(shapely.get_num_interior_rings(wholes) > 0)
    wholes, openings = wholes.copy(), []
    for k in holed[is_boxy(shells_of(wholes[holed]))]:
        rings = shapely.get_rings(wholes[k])
        shell, holes = shapely.polygons(rings[0]), shapely.polygons(rings[1:])
        chosen = (sizes(holes) > 0.2 * sizes(shell)) & is_branched(holes)
        if chosen.any() and shapely.area(holes).sum() < 0.5 * shell.area:
            wholes[k] = shapely.Polygon(rings[0], rings[1:][~chosen])
            openings += list(holes[chosen])
    if not openings:
        return [wholes]
    held = np.isin(np.arange(len(wholes)), shapely.STRtree(wholes).query(openings, "contains")[1])
    return [wholes[~held], np.array(openings), wholes[held]]
