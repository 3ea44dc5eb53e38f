"""Closing cracks between shapes, and removing fluid that is too thin to matter."""

from dataclasses import dataclass

import numpy as np
import shapely

from microfem.arrays import Floats, Ints
from microfem.geometry.importers.drawings.copies import Copies
from microfem.geometry.importers.drawings.measures import middles, polygons_of, sizes, widths
from microfem.geometry.importers.drawings.shapes import Findings
from microfem.geometry.planar.boxes import grown, overlapping
from microfem.geometry.sketch import Fix, Repair

THINNEST_WALL = 0.5e-6
"""The thickness, in metres, below which a wall is taken for a crack."""
CRACK_SHARES = 1e-4, 1e-2
"""The bounds on that thickness, as shares of the width of the shapes beside it."""
NEAR_MISS = 0.02
"""The share of the typical width below which a wall may be a slip."""
SLIVER_SHARE = 1e-3
"""The share of the typical width below which a gap carries at most a billionth of the flow."""
_MANY_HOLES = 100


def _offset(region: shapely.Geometry, distance: float) -> shapely.Geometry:
    return shapely.buffer(region, distance, join_style="mitre", mitre_limit=20)


def _thin_parts(parts: shapely.Geometry, least: float) -> list[tuple[float, complex]]:
    """List the thickness and the place of each part that is more than round-off."""
    parts = polygons_of(parts)
    parts = parts[(shapely.area(parts) > least**2) & (widths(parts) > least / 1e3)]
    places = middles(shapely.point_on_surface(parts)).tolist()
    return list(zip(widths(parts).tolist(), places, strict=True))


@dataclass(frozen=True)
class Cracks:
    """The rule for which cracks to close: up to a `given` width in the drawing's unit, if any."""

    unit: float | None
    """The drawing's unit, in metres."""
    given: float | None

    def widest(self, polygons: np.ndarray) -> Floats:
        own = widths(polygons)
        if self.given:
            return np.minimum(self.given, own / 4)
        usual = THINNEST_WALL / self.unit if self.unit else 1e-3 * own
        return np.asarray(np.clip(usual, *(share * own for share in CRACK_SHARES)))

    def closed(self, region: shapely.Geometry, findings: Findings) -> shapely.Geometry:
        widest = float(self.widest(region))
        rest, holes = _without_roomy_holes(region, widest)
        closed = _offset(_offset(rest, widest / 2), -widest / 2)
        if np.isclose(closed.length, rest.length, 1e-9) and _topology(closed) == _topology(rest):
            return region
        cracks = _closed_parts(closed, rest, widest)
        findings.repairs += [Repair(Fix.CLOSED_CRACK, *each) for each in cracks]
        return _with_holes(closed, holes) if len(holes) else closed


def _closed_parts(
    closed: shapely.Geometry, region: shapely.Geometry, widest: float
) -> list[tuple[float, complex]]:
    """List the thickness and the place of each part that closing added to the region."""
    # Edges that all but coincide would make the overlay very slow.
    margin = 1e-5 * widest
    parts = _thin_parts(closed.difference(_offset(region, margin)), widest)
    return [(thickness + 2 * margin, place) for thickness, place in parts]


def _without_roomy_holes(
    region: shapely.Geometry, widest: float
) -> tuple[shapely.Geometry, np.ndarray]:
    """Fill and list the holes that have no crack, since an offset's time grows as their square."""
    if region.geom_type != "Polygon" or shapely.get_num_interior_rings(region) < _MANY_HOLES:
        return region, np.zeros(0, dtype=object)
    rings = shapely.get_rings(region)
    originals, kinds = np.unique(Copies.of_rings(rings[1:], widest).originals, return_inverse=True)
    holes = shapely.polygons(rings[1:][originals])
    opened = _offset(_offset(holes, -widest / 2), widest / 2)
    is_roomy = np.isclose(shapely.length(opened), shapely.length(holes), 1e-9, 0)
    is_roomy = (is_roomy & (shapely.get_num_geometries(opened) == 1))[kinds]
    return shapely.Polygon(rings[0], rings[1:][~is_roomy]), rings[1:][is_roomy]


def _with_holes(region: shapely.Geometry, holes: np.ndarray) -> shapely.Geometry:
    """Give each part of the region those of the rings that lie in it."""
    parts = polygons_of(region)
    part, hole = shapely.STRtree(shapely.get_point(holes, 0)).query(parts, "intersects")
    rings = [
        np.append(shapely.get_rings(each), holes[hole[part == k]]) for k, each in enumerate(parts)
    ]
    return shapely.MultiPolygon(
        [shapely.polygons(each[0], each[1:] if len(each) > 1 else None) for each in rings]
    )


def near_misses(
    fluid: shapely.Polygon, width: float, others: np.ndarray
) -> list[tuple[float, complex]]:
    """List the thickness and place of walls too thick to close unasked but too thin to be meant."""
    widest, rings = NEAR_MISS * width, shapely.get_rings(fluid)
    large = rings[1:][np.argsort(-sizes(rings[1:]))[:50]]
    main = shapely.Polygon(rings[0], large)
    shapely.prepare(main)
    region = shapely.union_all([main, *others[shapely.dwithin(main, others, widest)]])
    closed = _offset(_offset(region, widest / 2), -widest / 2)
    (parts, holes), (parts_after, holes_after) = _topology(region), _topology(closed)
    if parts_after >= parts and holes_after <= holes:
        return []
    return sorted(_closed_parts(closed, region, widest), key=lambda each: each[0])


def close_pairs(geometries: np.ndarray, reach: Floats, *, either: bool = False) -> Ints:
    """Find the pairs of geometries that lie within each other's `reach`, or within `either`'s."""
    boxes = shapely.bounds(geometries)
    pairs = np.column_stack(overlapping(grown(boxes, reach if either else reach / 2)))
    sides = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    one, other = np.where(sides[pairs[:, :1]] < sides[pairs[:, 1:]], pairs[:, ::-1], pairs).T
    shapely.prepare(geometries[np.unique(one)])
    within = (np.maximum if either else np.minimum)(reach[one], reach[other])
    return np.asarray(pairs[shapely.dwithin(geometries[one], geometries[other], within)])


def _topology(region: shapely.Geometry) -> tuple[int, int]:
    parts = polygons_of(region)
    return len(parts), int(shapely.get_num_interior_rings(parts).sum())


def without_slivers(fluid: shapely.Polygon, width: float, findings: Findings) -> shapely.Geometry:
    """Remove slivers of fluid, and part walls that touch. Islands that stand clear are kept."""
    least, rings = SLIVER_SHARE * width, shapely.get_rings(fluid)
    specks = sizes(rings) < least
    findings.note(Fix.DROPPED_SPECK, rings[specks])
    rings = rings[~specks]
    near = close_pairs(rings, np.full(len(rings), least))
    clear = ~np.isin(np.arange(len(rings)), np.append(0, near))
    close = shapely.Polygon(rings[0], rings[~clear][1:])
    # Growing back a little less keeps walls that touched apart.
    opened = _offset(_offset(close, -least / 2), 0.99 * least / 2)
    is_as_long = abs(opened.length - close.length) < 10 * least + 1e-4 * close.length
    if is_as_long and shapely.is_simple(close.boundary) and _topology(opened) == _topology(close):
        return shapely.Polygon(rings[0], rings[1:]) if specks.any() else fluid
    lost = close.difference(_offset(opened, least / 50))
    findings.repairs += [Repair(Fix.REMOVED_SLIVER, *each) for each in _thin_parts(lost, least)]
    return _with_holes(opened, rings[clear])
