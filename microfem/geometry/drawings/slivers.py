"""Closing cracks between shapes, and removing fluid that is too thin to matter."""

from dataclasses import dataclass

import numpy as np
import shapely

from microfem.arrays import Floats
from microfem.geometry.drawings.measures import middles, polygons_of, sizes, widths
from microfem.geometry.drawings.shapes import Findings
from microfem.geometry.drawings.sheet import Repair

THINNEST_WALL = 0.5e-6
"""Metres, but between these shares of the width of the shapes beside it:"""
CRACK_SHARES = 1e-4, 1e-2
NEAR_MISS = 0.02
"""Of the typical width."""
SLIVER_SHARE = 1e-3
"""Of the typical width. Such a gap carries a billionth of a channel's flow, or less."""


def _offset(region: shapely.Geometry, distance: float) -> shapely.Geometry:
    return shapely.buffer(region, distance, join_style="mitre", mitre_limit=20)


def _changes(what: str, parts: shapely.Geometry, least: float) -> list[Repair]:
    """Each one's size is its thickness."""
    parts = polygons_of(parts)
    parts = parts[(shapely.area(parts) > least**2) & (widths(parts) > least / 1e3)]
    places = middles(shapely.point_on_surface(parts)).tolist()
    return [Repair(what, *row) for row in zip(widths(parts).tolist(), places, strict=True)]


@dataclass(frozen=True)
class Cracks:
    """In the drawing's unit."""

    unit: float | None
    """In metres."""
    given: float | None

    def widest(self, polygons: np.ndarray) -> Floats:
        own = widths(polygons)
        if self.given:
            return np.minimum(self.given, own / 4)
        usual = THINNEST_WALL / self.unit if self.unit else 1e-3 * own
        return np.asarray(np.clip(usual, *(share * own for share in CRACK_SHARES)))

    def closed(self, region: shapely.Geometry, findings: Findings) -> shapely.Geometry:
        widest = float(self.widest(region))
        closed = _offset(_offset(region, widest / 2), -widest / 2)
        if _topology(closed) == _topology(region) and np.isclose(
            closed.length, region.length, 1e-9
        ):
            return region
        findings.repairs += _changes("closed a crack", closed.difference(region), widest)
        return closed


def near_misses(fluid: shapely.Polygon, others: np.ndarray) -> list[Repair]:
    """Walls that are too thick to be closed unasked, and too thin to be meant."""
    widest, rings = NEAR_MISS * float(widths(fluid)), shapely.get_rings(fluid)
    large = rings[1:][np.argsort(-sizes(rings[1:]))[:50]]
    main = shapely.Polygon(rings[0], large)
    shapely.prepare(main)
    region = shapely.union_all([main, *others[shapely.dwithin(main, others, widest)]])
    closed = _offset(_offset(region, widest / 2), -widest / 2)
    (parts, holes), (parts_after, holes_after) = _topology(region), _topology(closed)
    if parts_after >= parts and holes_after <= holes:
        return []
    found = _changes("", closed.difference(region), widest)
    return sorted(found, key=lambda each: each.size)


def _topology(region: shapely.Geometry) -> tuple[int, int]:
    parts = polygons_of(region)
    return len(parts), int(shapely.get_num_interior_rings(parts).sum())


def without_slivers(fluid: shapely.Polygon, findings: Findings) -> shapely.Geometry:
    """Also parts walls that touch at a point. Islands that stand clear are left as they are."""
    least, rings = SLIVER_SHARE * float(widths(fluid)), shapely.get_rings(fluid)
    specks = sizes(rings) < least
    findings.note("dropped a speck", rings[specks])
    rings = rings[~specks]
    grown = shapely.box(*(shapely.bounds(rings) + least * np.array([-1, -1, 1, 1])).T)
    one, other = shapely.STRtree(rings).query(grown)
    one, other = one[one < other], other[one < other]
    shapely.prepare(rings[np.unique(one)])
    near = shapely.dwithin(rings[one], rings[other], least)
    clear = ~np.isin(np.arange(len(rings)), [0, *one[near], *other[near]])
    close = shapely.Polygon(rings[0], rings[~clear][1:])
    # Growing back a little less keeps walls that touched apart.
    opened = _offset(_offset(close, -least / 2), 0.99 * least / 2)
    touching = not shapely.is_simple(close.boundary)
    if (
        not touching
        and _topology(opened) == _topology(close)
        and abs(opened.length - close.length) < 10 * least + 1e-4 * close.length
    ):
        return shapely.Polygon(rings[0], rings[1:]) if specks.any() else fluid
    lost = close.difference(_offset(opened, least / 50))
    findings.repairs += _changes("removed a sliver", lost, least)
    parts, holes = polygons_of(opened), rings[clear]
    part, hole = shapely.STRtree(shapely.get_point(holes, 0)).query(parts, "contains")
    return shapely.MultiPolygon(
        [
            (each.exterior, [*each.interiors, *holes[hole[part == k]]])
            for k, each in enumerate(parts)
        ]
    )
