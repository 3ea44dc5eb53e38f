"""The throats of a plan: the shortest ways across the fluid between neighbouring walls.

A throat is the diameter of a disc that holds no wall, so none crosses a wall or another throat.
Between parallel walls it lies half way along. Each depends on its surroundings alone, so the
throats repeat wherever the walls do.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy, distinct, dot
from microfem.geometry.planar.boxes import boxes_around, overlapping
from microfem.geometry.planar.plan import Plan

_SQUARE = 0.02
"""The angle, in radians, within which lines count as parallel or as square to each other."""
_BATCH = 100_000


@dataclass(frozen=True)
class Throats:
    """Segments whose two ends are each at a fraction, below one, of an edge."""

    edges: Ints
    fractions: Floats

    @classmethod
    def of(cls, plan: Plan, walls: Mask) -> Self:
        pairs = _neighbours(plan)
        pairs = pairs[walls[pairs].all(axis=1)]
        found = [_across(plan, part) for part in np.array_split(pairs, len(pairs) // _BATCH + 1)]
        throats = cls(*map(np.concatenate, zip(*found, strict=True)))
        throats = throats.select(_are_clear(plan, throats.ends(plan)))
        return throats.select(_are_foremost(throats.ends(plan)))

    def ends(self, plan: Plan) -> Points:
        return plan.points(self.fractions, self.edges)

    def select(self, chosen: Mask) -> Self:
        return type(self)(self.edges[chosen], self.fractions[chosen])


def _neighbours(plan: Plan) -> Ints:
    """Pair the edges that a triangulation of points on them joins across the fluid."""
    from scipy.spatial import Delaunay

    lengths = plan.lengths / (2 * plan.lengths.mean())
    counts = np.maximum(np.ceil(np.maximum(lengths, abs(plan.sweeps) / 1.1)), 2).astype(int)
    pieces, parents = plan.divide_evenly(counts)
    points, normals = pieces.points(0.5), 1j * pieces.chords
    # Points that lie on one circle, as those of an array do, would slow Qhull down.
    noise = 1e-3 * pieces.lengths * np.exp(2.4j * np.arange(len(points)) ** 1.5)
    triangles = Delaunay(as_xy(points + noise)).simplices
    a, b = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    across = points[b] - points[a]
    facing = (dot(normals[a], across) > 0) & (dot(normals[b], across) < 0)
    pairs = _distinct_pairs(parents[np.column_stack([a, b])[facing]])
    # The nearest points may lie just beyond the edges that were sampled.
    before = np.argsort(plan.following)
    near = _nearest_between(plan, pairs)
    moved = np.where(
        near > 1 - 1e-9, plan.following[pairs], np.where(near < 1e-9, before[pairs], pairs)
    )
    steps = [np.where(sides, moved, pairs) for sides in ([1, 0], [0, 1], [1, 1])]
    return _distinct_pairs(np.concatenate([pairs, *steps]))


def _distinct_pairs(pairs: Ints) -> Ints:
    pairs = np.sort(pairs[pairs[:, 0] != pairs[:, 1]]).astype(np.int64)
    return np.column_stack(np.divmod(distinct(pairs[:, 0] << 31 | pairs[:, 1]), 2**31))


def _nearest_between(plan: Plan, pairs: Ints) -> Floats:
    """Find where two edges are nearest: at an end of one, or in line with an arc's centre."""
    best, least = np.zeros(pairs.shape), np.full(len(pairs), np.inf)
    for way in (1, -1):
        one, other = pairs.T[::way]
        for seed in (
            plan.starts[other],
            plan.starts[other] + plan.chords[other],
            plan.centres[other],
        ):
            here = plan.points(t := plan.nearest(seed, one), one)
            gaps = abs(plan.points(u := plan.nearest(here, other), other) - here)
            best[gaps < least] = np.column_stack([t, u][::way])[gaps < least]
            least = np.minimum(least, gaps)
    return best


def _across(plan: Plan, pairs: Ints) -> tuple[Ints, Floats]:
    """Give the edges and the fractions of the pairs' shortest ways that may be throats."""
    fractions, (one, other) = _nearest_between(plan, pairs), pairs.T
    opposed = abs(np.angle(-plan.chords[one] / plan.chords[other])) < _SQUARE
    parallel = np.flatnonzero(opposed & (plan.sweeps[pairs] == 0).all(axis=1))
    i, j = pairs[parallel].T
    span = [plan.nearest(plan.starts[j] + k * plan.chords[j], i) for k in (0, 1)]
    middles = np.mean(span, axis=0)
    halfway = np.column_stack([middles, plan.nearest(plan.points(middles, i), j)])
    fractions[parallel[span[0] > span[1]]] = halfway[span[0] > span[1]]
    at_end = fractions > 1 - 1e-7
    pairs = np.where(at_end, plan.following[pairs], pairs)
    fractions[at_end | (fractions < 1e-7)] = 0
    ends = plan.points(fractions, pairs)
    ways = ends[:, ::-1] - ends
    kept = abs(ways[:, 0]) > 1e-6 * plan.lengths[pairs].min(axis=1)
    pairs, fractions, ways = pairs[kept], fractions[kept], ways[kept] / abs(ways[kept])
    kept = _may_end(plan, pairs, fractions, ways)
    return pairs[kept], fractions[kept]


def _may_end(plan: Plan, edges: Ints, fractions: Floats, ways: Points) -> Mask:
    """Tell whether each way leaves both walls squarely, or at a corner whose sides recede.

    Two corners may also have a side each that is square to the way, if those point apart.
    """
    heading = plan.chords[edges] * np.exp(1j * plan.sweeps[edges] * (fractions - 0.5))
    heading /= abs(heading)
    is_square = abs(ways / heading - 1j) < 2 * _SQUARE
    before = np.argsort(plan.following)[edges]
    turns = plan.turns[before]
    slopes = np.array([-dot(heading, ways), dot(heading * np.exp(-1j * turns), ways)])
    is_corner = (fractions == 0) & (turns < 0)
    recedes = is_corner & (slopes > _SQUARE).all(axis=0)
    is_staggered = (is_corner & (slopes > _SQUARE) & (slopes[::-1] > -_SQUARE)).all(axis=2)
    is_round = (plan.sweeps[edges] < 0) & (plan.sweeps[before] < 0) & (abs(turns) < _SQUARE)
    each_end = np.where((fractions > 0) | is_round, is_square, recedes)
    return np.asarray(each_end.all(axis=1) | is_staggered.any(axis=0))


def _are_clear(plan: Plan, ends: Points) -> Mask:
    """Mark the segments whose disc no wall enters, or even grazes away from their ends."""
    middles, radii = ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / 2
    tree, clear = shapely.STRtree(shapely.box(*plan.boxes.T)), np.ones(len(ends), dtype=bool)
    for part in np.array_split(np.arange(len(ends)), len(ends) // _BATCH + 1):
        discs = shapely.box(*boxes_around(middles[part], 1.03 * abs(radii[part])).T)
        rows, edges = tree.query(discs)
        rows = part[rows]
        near = (plan.points(plan.nearest(middles[rows], edges), edges) - middles[rows]) / radii[
            rows
        ]
        clear[rows[abs(near) < np.where(abs(near.imag) > 0.5, 1.03, 1 - _SQUARE**2)]] = False
    return clear


def _are_foremost(ends: Points) -> Mask:
    """Of segments that all but share an end, keep the shortest, and among equals the flattest."""
    ways = ends[:, 1] - ends[:, 0]
    slopes = np.round((np.angle(ways) + 0.37) % np.pi, 3)
    ranks = np.argsort(np.lexsort((slopes, np.round(np.log(abs(ways)) + 0.37, 9))))
    one, other = overlapping(boxes_around(ends.ravel(), np.repeat(_SQUARE * abs(ways), 2)))
    kept = np.ones(len(ends), dtype=bool)
    kept[np.where(ranks[one // 2] > ranks[other // 2], one, other) // 2] = False
    return kept
