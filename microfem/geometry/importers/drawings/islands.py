"""Deciding whether a shape that lies in another, or all but in it, is an island or more fluid."""

from collections.abc import Sequence

import numpy as np
import shapely

from microfem.arrays import Ints, Mask
from microfem.geometry.importers.drawings.measures import (
    ON_WALL,
    is_branched,
    is_like_a_device,
    longer_sides,
    polygons_of,
    sizes,
    widths,
)
from microfem.geometry.importers.drawings.shapes import Findings, Shapes
from microfem.geometry.sketch import Fix

_WHOLLY, _MOSTLY = 0.999, 0.8
"""The shares of a shape's area at which it lies wholly, and mostly, in another."""
_SAME, _ALIKE, _COMPARABLE = (1.01, 1.01), (1.3, 1.03), (4, 1.4)
"""The most by which two shapes differ, as ratios of their sizes and of their roundnesses."""


def levels_of(shapes: Shapes, findings: Findings, ports: Sequence[shapely.Point]) -> Ints:
    """Count the nested shapes round each shape. Fills do not nest in fills, but only unite."""
    polygons, levels = shapes.polygons, np.zeros(len(shapes.polygons), dtype=int)
    outer, inner = shapely.STRtree(polygons).query(polygons)
    areas, bounds = shapely.area(polygons), shapely.bounds(polygons) * [-1, -1, 1, 1]
    outer, inner = (each[areas[inner] < areas[outer]] for each in (outer, inner))
    fills = shapes.filled[outer] & shapes.filled[inner]
    boxed = fills & (bounds[inner] <= bounds[outer]).all(axis=1)
    shapely.prepare(polygons[np.unique(outer[boxed | ~fills])])
    swallowed = inner[boxed][shapely.covers(polygons[outer[boxed]], polygons[inner[boxed]])]
    outer, inner = outer[~fills], inner[~fills]
    within = shapely.contains_properly(polygons[outer], polygons[inner])
    ambiguous = np.flatnonzero(~within)
    meet = shapely.intersects(polygons[outer[ambiguous]], polygons[inner[ambiguous]])
    ambiguous = ambiguous[meet]
    nested = outer[within], inner[within]
    met = polygons[inner[ambiguous]]
    is_pad = shapely.dwithin(met, shapely.MultiPoint(ports), ON_WALL * widths(met))
    cuts, mostly = _are_islands(polygons, outer[ambiguous], inner[ambiguous], nested, is_pad)
    swallowed = np.setdiff1d(np.append(swallowed, inner[ambiguous[mostly]]), inner[ambiguous[cuts]])
    findings.note(Fix.FILLED_INNER_SHAPE, polygons[swallowed])
    judged = np.append(swallowed, inner[ambiguous[cuts | is_pad]])
    rest = ambiguous[~np.isin(inner[ambiguous], judged)]
    findings.note(
        Fix.FILLED_WALL_SHAPE, _possible_pillars(polygons, outer[rest], inner[rest], nested)
    )
    islands = polygons[np.unique(inner[ambiguous[cuts]])]
    findings.note(Fix.ASSUMED_ISLAND, islands)
    within[ambiguous[cuts]] = True
    outer, inner = outer[within], inner[within]
    while (levels[inner] <= levels[outer]).any():
        np.maximum.at(levels, inner, levels[outer] + 1)
    return levels


def _are_islands(
    polygons: np.ndarray, outer: Ints, inner: Ints, islands: tuple[Ints, Ints], is_pad: Mask
) -> tuple[Mask, Mask]:
    """Tell, for pairs whose outlines meet, if the inner is an island, and if it is mostly in."""
    a, b, count = polygons[outer], polygons[inner], len(polygons)
    shares = shapely.area(shapely.intersection(a, b)) / shapely.area(b)
    # A pillar that a wall cuts is known by its likes.
    cuts = (shares > 1e-6) & _have_likes(polygons, outer, inner, islands, _SAME)
    odd = np.flatnonzero(~cuts & ~is_pad & (shares > 0.45) & (np.bincount(inner)[inner] == 1))
    odd = odd[_have_likes(polygons, outer[odd], inner[odd], islands, _ALIKE)]
    cuts[odd] = _are_on_a_side(a[odd], b[odd])
    # A device may run over the edge of its frame, but a straight channel runs through a chamber.
    thin = widths(b) < 0.2 * widths(a)
    cuts |= thin & (shares > _MOSTLY) & (sizes(b) > 0.5 * sizes(a)) & is_branched(b)
    rest = np.flatnonzero(~cuts & (shares > _WHOLLY))
    tree = shapely.STRtree(polygons)
    for k in rest:
        met = tree.query(b[k], "intersects")
        leads_on = not shapely.covered_by(polygons[met[met != inner[k]]], a[k]).all()
        cuts[k] = (not leads_on or is_branched(b[k])) and (thin[k] or _stands_on_a_wall(a[k], b[k]))
    partly = (shares > 1e-6) & (shares < _WHOLLY) & ~cuts
    covered = np.bincount(inner[partly], shares[partly], count) > _WHOLLY
    for k in np.flatnonzero(covered):
        own = partly & (inner == k)
        margin = polygons[k].buffer(0.02 * float(widths(polygons[k])), quad_segs=2)
        cuts[own] = shapely.union_all(a[own]).contains(margin)
    return cuts, shares > _MOSTLY


def _possible_pillars(
    polygons: np.ndarray, outer: Ints, inner: Ints, islands: tuple[Ints, Ints]
) -> np.ndarray:
    """Pick the inner shapes that are compact, and roughly as large as the outer's islands."""
    found = polygons[np.unique(inner[_have_likes(polygons, outer, inner, islands, _COMPARABLE)])]
    return np.asarray(found[~is_like_a_device(found)])


def _have_likes(
    polygons: np.ndarray,
    outer: Ints,
    inner: Ints,
    islands: tuple[Ints, Ints],
    ratios: tuple[float, float],
) -> Mask:
    """Mark the pairs whose outer shape has three islands that are like the inner one."""
    if not (len(outer) and len(islands[0])):
        return np.zeros(len(outer), dtype=bool)
    from scipy.spatial import KDTree

    def traits(owners: Ints, shapes: Ints) -> np.ndarray:
        size = np.sqrt(shapely.area(polygons[shapes]))
        measures = np.column_stack([size, shapely.length(polygons[shapes]) / size])
        return np.column_stack([2 * owners, np.log(measures) / np.log(ratios)])

    tree = KDTree(traits(*islands))
    thirds, _ = tree.query(traits(outer, inner), k=[3], p=np.inf, distance_upper_bound=1)
    return np.asarray(np.isfinite(thirds[:, 0]))


def _are_on_a_side(outer: np.ndarray, inner: np.ndarray) -> Mask:
    """Tell pillars that a wall runs past from pads, round which it turns at a channel's end."""
    across = longer_sides(inner)
    walls = shapely.intersection(shapely.boundary(outer), shapely.buffer(inner, across / 4))
    return np.asarray(shapely.length(walls) < 1.65 * across)


def _stands_on_a_wall(outer: shapely.Geometry, inner: shapely.Geometry) -> bool:
    """Tell a pillar on a wall from a patch over a joint, which spans from wall to wall."""
    margin = inner.buffer(2e-3 * float(widths(inner)), quad_segs=2)
    contact = outer.boundary.intersection(margin).length / inner.length
    parted = len(polygons_of(outer.difference(margin))) > len(polygons_of(outer))
    return bool(contact < 0.35 and not parted)
