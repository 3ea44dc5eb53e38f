"""Counting how often closed chains of lines and arcs wind about each of many points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Points, as_xy, count_off, cross

ASLANT = np.exp(0.6180339887j)
"""A turn after which no edge of a real drawing is level, and no row of corners."""
_RUNGS = 2**40
"""The number of heights that are told apart within one loop."""
_BATCH = 50_000


@dataclass(frozen=True)
class Chains:
    """The edges of closed chains in any order, turned ASLANT. Each is monotone in x and in y."""

    starts: Points
    ends: Points
    sweeps: Floats
    loops: Ints
    """The chain of each edge."""

    @cached_property
    def _boxes(self) -> Floats:
        low = np.full((self.loops.max(initial=-1) + 1, 2), np.inf)
        high = -low
        np.minimum.at(low, self.loops, as_xy(self.starts))
        np.maximum.at(high, self.loops, as_xy(self.starts))
        return np.hstack([low, high])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        is_used = np.isfinite(self._boxes[:, :1])
        return shapely.STRtree(shapely.box(*np.where(is_used, self._boxes, np.nan).T))

    def windings(self, points: Points) -> tuple[Ints, Ints, Ints]:
        """List each point with each loop that winds about it, and how many times to the left."""
        found = [np.zeros((3, 0), dtype=int)]
        for first in range(0, len(points), _BATCH):
            some = ASLANT * points[first : first + _BATCH]
            point, loop = self._tree.query(shapely.points(as_xy(some)))
            turns = self._turns(some[point], loop)
            found.append(np.array([first + point, loop, turns])[:, turns != 0])
        point, loop, turns = np.hstack(found)
        return point, loop, turns

    def _turns(self, points: Points, loops: Ints) -> Ints:
        """Count the edges of its loop that rise to the right of a point, less those that fall."""
        order = np.argsort(heights := self._heights(points, loops))
        first, last = np.searchsorted(heights[order], self._reaches)
        edge, place = count_off(abs(last - first))
        point = order[np.minimum(first, last)[edge] + place]
        signs = np.sign(last - first)[edge]
        met = self._is_before(points[point], edge, signs)
        return np.bincount(point, met * signs, len(points)).astype(int)

    @cached_property
    def _reaches(self) -> Ints:
        return np.array([self._heights(each, self.loops) for each in (self.starts, self.ends)])

    def _heights(self, points: Points, loops: Ints) -> Ints:
        """Make keys that sort points by loop, and then by y."""
        low, high = self._boxes[loops, 1], self._boxes[loops, 3]
        shares = (points.imag - low) / np.maximum(high - low, 1e-300)
        return np.asarray(2 * _RUNGS * loops + (_RUNGS * shares).astype(np.int64))

    def _is_before(self, points: Points, edges: Ints, signs: Ints) -> Ints:
        """Tell whether each point has a lesser x than its edge has at the same y."""
        spokes, chords = points - self.starts[edges], (self.ends - self.starts)[edges]
        before = spokes.real < np.minimum(chords.real, 0)
        near = ~before & (spokes.real < np.maximum(chords.real, 0))
        spokes, chords, halves = spokes[near], chords[near], self.sweeps[edges[near]] / 2
        left = cross(chords * np.exp(-1j * halves), spokes) - np.sin(halves) * abs(spokes) ** 2
        before[near] = left * signs[near] > 0
        return before.astype(int)
