"""What shows of fills in several colours, and the openings of a dark-field mask."""

from dataclasses import replace

import numpy as np
import shapely

from microfem.geometry.drawings.measures import (
    is_boxy,
    is_branched,
    is_like_a_device,
    polygons_of,
    shells_of,
    sizes,
)
from microfem.geometry.drawings.shapes import Shapes
from microfem.geometry.drawings.sheet import WHITE


def painted(shapes: Shapes) -> Shapes:
    """White, or the background's colour, rubs out what it is painted over."""
    fills = np.flatnonzero(shapes.filled)
    if len(np.unique(shapes.colours[fills])) < 2:
        return shapes
    polygons, colours, filled = shapes.polygons.copy(), shapes.colours, shapes.filled.copy()
    ground, blank = fills[shapely.area(polygons[fills]).argmax()], {WHITE}
    others = fills[colours[fills] != colours[ground]]
    if colours[ground] != WHITE and _is_background(polygons[ground], polygons[others]):
        is_dark_field = (colours[others] == WHITE).all()
        blank, filled[ground] = {colours[ground], *[WHITE] * (not is_dark_field)}, False
    rubs = filled & np.isin(colours, list(blank))
    wet, rubbers = np.flatnonzero(filled & ~rubs), np.flatnonzero(rubs)
    below, above = shapely.STRtree(polygons[rubbers]).query(polygons[wet], "intersects")
    below, above = (each[wet[below] < rubbers[above]] for each in (wet[below], rubbers[above]))
    for k in np.unique(below):
        polygons[k] = polygons[k].difference(shapely.union_all(polygons[above[below == k]]))
    shown = replace(shapes, polygons=polygons, filled=filled)
    return shown.select(~rubs & (shapely.area(polygons) > 0))


def _is_background(ground: shapely.Geometry, others: np.ndarray) -> bool:
    parts = polygons_of(shapely.union_all(others))
    parts = parts[is_like_a_device(parts) & (sizes(parts) > 0.3 * sizes(ground))]
    within = shapely.area(shapely.intersection(parts, ground)) > 0.9 * shapely.area(parts)
    return bool(is_boxy(ground) and within.any())


def with_openings(wholes: np.ndarray) -> list[np.ndarray]:
    """As nested levels. A branched opening in a plain field is a device, with what it holds."""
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
