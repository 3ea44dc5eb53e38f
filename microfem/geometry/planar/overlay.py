"""Laying outlines over walls, so that edges meet only at shared vertices or coincide exactly."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy
from microfem.geometry.planar.boxes import overlapping
from microfem.geometry.planar.meetings import contacts, crossings, misses
from microfem.geometry.planar.plan import Plan

FIXED = -1
"""The rank of walls."""
_ROUNDS = 6
"""One round settles nearly all. Only a snap that makes another near miss needs the next."""
_NEAR, _APART = 0.95, 0.3
"""The shares of the reach within which a vertex cuts an edge, and by which cuts stand apart.

Their root sum of squares is under one, so a vertex always reaches the cut that it asked for.
"""
_SHARP, _CLOSED, _SLANT = 0.02, 0.7, 6
"""The angle of a wedge that is blunted; the gap and the slanting piece there, over the reach."""

type Snap = tuple[float, complex]
"""The size and the place of a miss that was closed."""


@dataclass(frozen=True)
class Overlay:
    """The edges of walls and of closed outlines. Of two that nearly meet, the higher rank moves."""

    lines: Plan
    ranks: Ints
    """The number of each edge's loop, or FIXED. Walls come first among the edges."""
    reach: Floats
    """The widest miss that is closed beside each edge."""
    snaps: tuple[Snap, ...] = ()

    def settled(self) -> Self:
        """Close near misses, and cut the edges where they cross."""
        is_busy = np.zeros(len(self.ranks), dtype=bool)
        is_busy[np.concatenate(self._pairs)] = True
        is_busy |= (self.ranks != FIXED) & np.isin(self.ranks, self.ranks[is_busy])
        if not is_busy.any():
            return self
        busy = self.select(is_busy)
        for _ in range(_ROUNDS):
            before = busy.lines.edges
            busy = busy._merged()._attached()._merged()._unified()._crossed()._merged()._unified()
            if np.array_equal(before, busy.lines.edges):
                break
        return busy._with(self.select(~is_busy))

    def blunted(self) -> Self:
        """Close the tip of each sharp wedge beside an arc, as far as it is within reach.

        No curved cell fits there. The two edges then part by a short, slanting piece.
        """
        edges, ends, lengths, reach = self._wedges()
        if not len(reach):
            return self
        lines, slant = self.lines, np.array([0 * reach, _SLANT * reach])
        tips, beyond = (
            lines.points(abs(ends - way / lines.lengths[edges]).ravel(), edges.ravel())
            for way in (lengths, lengths + slant)
        )
        cut = self._cut(
            np.append(edges, edges[1]), np.append(tips, beyond[len(reach) :]), np.tile(reach, 3)
        )
        # The far end of a slanting piece must stay where it is.
        places = cut.lines.vertices[len(lines.vertices) :]
        tree = shapely.STRtree(shapely.points(as_xy(places)))
        far = tree.nearest(shapely.points(as_xy(beyond[len(reach) :]))) + len(lines.vertices)
        is_held = np.isin(cut.lines.edges, far).any(axis=1)
        return replace(cut, reach=np.where(is_held, cut.reach / 30, cut.reach)).settled()

    def _wedges(self) -> tuple[Ints, Ints, Floats, Floats]:
        """List their edges, the one that stays first, and which ends of those are at the tip.

        Also give the length that is to be closed, and the reach.
        """
        lines, pairs = self.lines, np.array(self._pairs)
        pairs = np.where(self.ranks[pairs[0]] < self.ranks[pairs[1]], pairs, pairs[::-1])
        pairs = pairs[:, lines.sweeps[pairs].any(axis=0) & np.not_equal(*self.firsts[pairs])]
        which, *sides = np.nonzero(lines.edges[pairs[0], :, None] == lines.edges[pairs[1], None])
        edges, ends = pairs[:, which], np.array(sides)
        ways = np.where(ends, -lines.tangents(1)[edges], lines.tangents(0)[edges])
        bends = np.diff((1 - 2 * ends) * (lines.sweeps / lines.lengths)[edges], axis=0)[0]
        angles, reach = abs(np.angle(ways[1] / ways[0])), self.reach[edges].min(axis=0)
        gaps, shortest = _CLOSED * reach, lines.lengths[edges].min(axis=0)
        slopes = angles + np.sqrt(angles**2 + 2 * gaps * abs(bends))
        lengths = 2 * gaps / np.maximum(slopes, 5 * gaps / shortest)
        is_sharp = (angles < _SHARP) & (shortest > 12 * _SLANT * reach)
        return edges[:, is_sharp], ends[:, is_sharp], lengths[is_sharp], reach[is_sharp]

    def select(self, edges: Mask | Ints) -> Self:
        lines = self.lines.select(edges)
        return replace(self, lines=lines, ranks=self.ranks[edges], reach=self.reach[edges])

    def _with(self, idle: "Overlay") -> Self:
        own, rest = self.lines, idle.lines
        lines = replace(
            own,
            edges=np.concatenate([own.edges, rest.edges]),
            sweeps=np.append(own.sweeps, rest.sweeps),
            tags=np.append(own.tags, rest.tags),
        )
        ranks, reach = np.append(self.ranks, idle.ranks), np.append(self.reach, idle.reach)
        whole = replace(self, lines=lines, ranks=ranks, reach=reach)
        return whole.select(np.argsort(ranks, kind="stable"))

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """The edges of different ranks that may be within reach of each other."""
        one, other = overlapping(self.lines.close_boxes(self.reach))
        differ = self.ranks[one] != self.ranks[other]
        return one[differ], other[differ]

    @cached_property
    def firsts(self) -> Ints:
        """The first edge that coincides with each, which may be itself."""
        lines, (tails, heads) = self.lines, self.lines.edges.T
        keys = np.minimum(tails, heads) * len(lines.vertices) + np.maximum(tails, heads)
        bulges = np.sign(heads - tails) * abs(lines.chords) * np.tan(lines.sweeps / 4) / 2
        order = np.lexsort((bulges, keys))
        reach = np.minimum(self.reach[order][1:], self.reach[order][:-1])
        is_new = np.append(True, (np.diff(keys[order]) != 0) | (np.diff(bulges[order]) > reach))
        firsts = np.empty_like(order)
        firsts[order] = np.minimum.reduceat(order, np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
        return firsts

    def _unified(self) -> Self:
        """Give edges that all but coincide the same curve."""
        lines = self.lines
        firsts = np.where(self.ranks == FIXED, np.arange(len(self.ranks)), self.firsts)
        sweeps = np.where(lines.edges[firsts, 0] == lines.edges[:, 0], 1, -1) * lines.sweeps[firsts]
        if not (changed := sweeps != lines.sweeps).any():
            return self
        unified = replace(lines, sweeps=sweeps)
        snaps = self._noted(lines.points(0.5)[changed], unified.points(0.5)[changed])
        return replace(self, lines=unified, snaps=snaps)

    def _merged(self) -> Self:
        """Move each vertex to the nearest within reach that outranks it."""
        lines, (one, other) = self.lines, self._pairs
        ranks = np.full(len(lines.vertices), self.ranks.max() + 1)
        np.minimum.at(ranks, lines.edges.T.ravel(), np.tile(self.ranks, 2))
        a, b = (
            lines.edges[one][:, [0, 0, 1, 1]].ravel(),
            lines.edges[other][:, [0, 1, 0, 1]].ravel(),
        )
        gaps = abs(lines.vertices[a] - lines.vertices[b])
        near = (gaps < np.repeat(np.minimum(self.reach[one], self.reach[other]), 4)) & (a != b)
        a, b, gaps = a[near], b[near], gaps[near]
        stays = (ranks[a] < ranks[b]) | ((ranks[a] == ranks[b]) & (a < b))
        moved, kept = np.where(stays, [b, a], [a, b])[:, np.argsort(gaps, kind="stable")]
        moved, kept = moved[ranks[moved] != FIXED], kept[ranks[moved] != FIXED]
        if not len(moved):
            return self
        moved, nearest = np.unique(moved, return_index=True)
        homes = np.arange(len(lines.vertices))
        homes[moved] = kept[nearest]
        while (homes[homes[moved]] != homes[moved]).any():
            homes = homes[homes]
        edges = homes[lines.edges]
        snaps = self._noted(lines.vertices[moved], lines.vertices[homes[moved]])
        merged = replace(self, lines=replace(lines, edges=edges), snaps=snaps)
        return merged.select(edges[:, 0] != edges[:, 1])

    def _attached(self) -> Self:
        """Cut each edge where a vertex of another lies on it or beside it."""
        lines, (one, other) = self.lines, self._pairs
        reach = np.tile(np.minimum(self.reach[one], self.reach[other]), 4)
        hosts = np.concatenate([other, other, one, one])
        guests = np.concatenate([*lines.edges[one].T, *lines.edges[other].T])
        near = (lines.edges[hosts] != guests[:, None]).all(axis=1)
        near[near] = misses(lines, lines.vertices[guests[near]], hosts[near]) < _NEAR * reach[near]
        return self._cut(hosts[near], lines.vertices[guests[near]], reach[near])

    def _crossed(self) -> Self:
        """Cut both edges of a pair where they cross, or else where they all but touch."""
        lines, (one, other) = self.lines, self._pairs
        differ = self.firsts[one] != self.firsts[other]
        one, other = one[differ], other[differ]
        reach = np.minimum(self.reach[one], self.reach[other])
        crossed, points = crossings(lines, one, other)
        is_apart = (lines.edges[one, :, None] != lines.edges[other, None]).all(axis=(1, 2))
        is_apart[crossed] = False
        apart = np.flatnonzero(is_apart)
        touched, spots = contacts(lines, one[apart], other[apart], _NEAR * reach[apart])
        pair, points = np.append(crossed, apart[touched]), np.append(points, spots)
        return self._cut(
            np.append(one[pair], other[pair]), np.tile(points, 2), np.tile(reach[pair], 2)
        )

    def _cut(self, edges: Ints, points: Points, reach: Floats) -> Self:
        t = self.lines.nearest(points, edges)
        order = np.lexsort((t, edges))
        edges, t, least = (
            edges[order],
            t[order],
            (_APART * reach / self.lines.lengths[edges])[order],
        )
        inner = np.minimum(t, 1 - t) > least
        edges, t, least = edges[inner], t[inner], least[inner]
        if not len(edges):
            return self
        kept = np.append(True, (np.diff(edges) != 0) | (np.diff(t) > least[1:]))
        lines, parents = self.lines.divide(edges[kept], t[kept])
        return replace(self, lines=lines, ranks=self.ranks[parents], reach=self.reach[parents])

    def _noted(self, old: Points, new: Points) -> tuple[Snap, ...]:
        """Add the moves that are more than round-off."""
        told = abs(new - old) > 1e-3 * self.reach.max()
        return (*self.snaps, *zip(abs(new - old)[told].tolist(), new[told].tolist(), strict=True))
