"""From polygons to plans: chords of a circle become its arc again, and other facets few arcs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, cross
from microfem.case.boundary import WALL
from microfem.geometry.drawings.measures import Gauge
from microfem.geometry.drawings.sheet import Repair, points_of
from microfem.geometry.plan import Plan

TOLERANCE = 0.01
"""Of the local width: how far an arc may lie from the facets that it stands for. It keeps their
area, so the flow changes by about the square of this."""
SHORTEST = 1e-3
"""Of the typical width: an edge that is shorter is merged into its neighbours."""
_CHORD_TURN, _CORNER, _LARGEST_SWEEP = np.radians(5.5), np.radians(30), 2.1

_SWEEPS = np.linspace(1e-3, np.pi, 4000)
_AREAS = (_SWEEPS - np.sin(_SWEEPS)) / (8 * np.sin(_SWEEPS / 2) ** 2)
"""Between an arc and its chord of length one."""

type _Edge = tuple[int, float]
"""The point that it starts at, and its sweep."""


@dataclass
class Fitter:
    """A stretch between `pins` comes out the same in every region that it bounds."""

    gauge: Gauge
    pins: Points
    tolerance: float = TOLERANCE
    repairs: list[Repair] = field(default_factory=list)

    def plan(self, region: shapely.Geometry) -> Plan:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
        loops = [self._loop(points_of(ring)[:-1]) for ring in rings]
        vertices, sweeps = (np.concatenate(column) for column in zip(*loops, strict=True))
        lasts = np.cumsum([len(points) for points, _ in loops]) - 1
        following = np.arange(len(vertices)) + 1
        following[lasts] = np.append(0, lasts[:-1] + 1)
        edges = np.column_stack([np.arange(len(vertices)), following])
        return Plan(vertices, edges, sweeps, np.zeros(len(edges), dtype=int), (WALL,))

    def _loop(self, points: Points) -> tuple[Points, Floats]:
        points = points[abs(points - np.roll(points, 1)) > 1e-7 * self.gauge.typical]
        pinned = np.isin(points, self.pins) if len(self.pins) else np.zeros(len(points), dtype=bool)
        turns, _ = _bends(np.concatenate([points[-1:], points, points[:1]]))
        kept = pinned | (abs(turns) > 1e-7)
        points, pinned = points[kept], pinned[kept]
        turns, curvatures = _bends(np.concatenate([points[-1:], points, points[:1]]))
        if not pinned.any():
            if abs(turns).max() < _CHORD_TURN and np.ptp(curvatures) < 1e-3 * abs(curvatures[0]):
                thirds = points[np.arange(3) * len(points) // 3]
                return thirds, _sweeps(np.roll(thirds, -1) - thirds, float(np.median(curvatures)))
            chords = abs(np.roll(points, -1) - points)
            pinned[np.where(abs(turns).max() > _CORNER, abs(turns), chords).argmax()] = True
        first = int(pinned.argmax())
        points = np.append(np.roll(points, -first), points[first])
        cuts = np.append(np.flatnonzero(np.roll(pinned, -first)), len(pinned))
        parts = [self._stretch(points[a : b + 1]) for a, b in pairwise(cuts)]
        vertices, sweeps = (np.concatenate(column) for column in zip(*parts, strict=True))
        return vertices, sweeps

    def _stretch(self, points: Points) -> tuple[Points, Floats]:
        """Without its last point."""
        edges: list[_Edge] = []
        reached = 0
        for first, last, curvature in _circles(points):
            edges += self._facets(points, reached, first)
            sweep = abs(np.diff(points[first : last + 1])).sum() * abs(curvature)
            parts = min(int(sweep / (0.95 * _LARGEST_SWEEP)) + 1, last - first)
            cuts = np.linspace(first, last, parts + 1).round().astype(int)
            edges += zip(cuts.tolist(), _sweeps(np.diff(points[cuts]), curvature), strict=False)
            reached = last
        edges += self._facets(points, reached, len(points) - 1)
        starts, sweeps = map(np.array, zip(*edges, strict=True))
        return self._without_scraps(np.append(points[starts], points[-1]), sweeps)

    def _facets(self, points: Points, first: int, last: int) -> list[_Edge]:
        """Edges as long as half the width set no cell's size, and stay as they are."""
        if last - first < 2:
            return [(first, 0.0)] * (last - first)
        own = points[first : last + 1]
        lengths, turns = abs(np.diff(own)), abs(_bends(own)[0])
        sharp = (turns > _CORNER) & (
            np.minimum(lengths[1:], lengths[:-1]) > 0.03 * self.gauge.typical
        )
        if sharp.all():
            return [(k, 0.0) for k in range(first, last)]
        widths = self._widths(own, lengths)
        long = lengths > widths / 2
        cuts = np.flatnonzero(np.concatenate([[True], sharp | long[1:] | long[:-1], [True]]))
        edges, misses = [], [(0.0, 0j)]
        for a, b in pairwise(cuts.tolist()):
            for start, sweep, miss in _arcs(own, turns, self.tolerance * widths, a, b):
                edges.append((first + start, sweep))
                misses.append((miss, own[start]))
        if (worst := max(misses, key=lambda row: row[0]))[0] > 1e-6 * self.gauge.typical:
            self.repairs.append(Repair("smoothed facets into arcs", *worst))
        return edges

    def _widths(self, points: Points, lengths: Floats) -> Floats:
        """Measured four times in a typical width, or on every edge if those are longer."""
        steps = (4 * np.cumsum(lengths) / self.gauge.typical).astype(int)
        steps += np.cumsum(lengths > self.gauge.typical / 4) + (
            16 * np.cumsum(lengths) / lengths.sum()
        ).astype(int)
        _, chosen, nearest = np.unique(steps, return_index=True, return_inverse=True)
        reach = np.minimum(10 * lengths[chosen], 50 * self.gauge.typical) + 2 * self.gauge.typical
        found = self.gauge.across(points[chosen], points[chosen + 1], reach)[0]
        return np.asarray(np.minimum(found, np.append(found[1:], found[-1]))[nearest])

    def _without_scraps(self, points: Points, sweeps: Floats) -> tuple[Points, Floats]:
        least = SHORTEST * self.gauge.typical * self.tolerance / TOLERANCE
        while len(sweeps) > 3 and (short := abs(np.diff(points)) < least).any():
            scraps = np.flatnonzero(short & ~np.append(False, short[:-1]))[: len(sweeps) - 3]
            starts, ends = points[scraps], points[scraps + 1]
            rows = zip(abs(ends - starts).tolist(), starts.tolist(), strict=True)
            self.repairs += [Repair("merged a tiny edge", *row) for row in rows]
            shares = np.where(scraps == 0, 0, np.where(scraps == len(sweeps) - 1, 1, 0.5))
            points[scraps + 1] = np.where(shares == 1, ends, starts + shares * (ends - starts))
            points, sweeps = np.delete(points, scraps), np.delete(sweeps, scraps)
        return points[:-1], sweeps


def _bends(points: Points) -> tuple[Floats, Floats]:
    """At each inner point: the turn, and the curvature of the circle through its neighbours."""
    chords = np.diff(points)
    turns = np.angle(chords[1:] / chords[:-1])
    return turns, 2 * np.sin(turns) / (abs(chords[1:] + chords[:-1]) + 1e-300)


def _sweeps(chords: Points, curvature: float) -> Floats:
    return np.asarray(2 * np.arcsin(np.clip(abs(chords) * curvature / 2, -1, 1)))


def _runs(chosen: Mask) -> Ints:
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)


def _circles(points: Points) -> Iterator[tuple[int, int, float]]:
    """The first and last of five or more points in small steps on a circle, and its curvature."""
    turns, curvatures = _bends(points)
    small, lengths = abs(turns) < _CHORD_TURN, abs(np.diff(points))
    same = small[1:] & small[:-1] & (abs(np.diff(curvatures)) < 1e-3 * abs(curvatures[1:]))
    runs, reached = [(a, b + 2) for a, b in _runs(same).tolist() if b - a > 1], 0
    for k, (start, last) in enumerate(runs):
        curvature, step = (
            float(np.median(curvatures[start : last - 1])),
            float(lengths[start:last].max()),
        )

        def is_trimmed(edge: int, turn: int, step: float = step, bend: float = curvature) -> bool:
            """Whether it is what a Boolean operation left of one more chord."""
            miss = lengths[edge] * abs(turns[turn] - lengths[turn : turn + 2].sum() * bend / 2)
            return bool(lengths[edge] < 1.1 * step and miss < step**2 * abs(bend) / 5)

        first = max(start - (start > 0 and is_trimmed(start - 1, start - 1)), reached)
        room = runs[k + 1][0] if k + 1 < len(runs) else len(lengths)
        reached = last + (last < room and is_trimmed(last, last - 1))
        yield first, reached, curvature


def _arcs(
    points: Points, turns: Floats, tolerances: Floats, first: int, last: int
) -> Iterator[tuple[int, float, float]]:
    """Each arc's first point, its sweep, and how far it lies from the facets."""
    spans = [(first, last)]
    while spans:
        a, b = spans.pop()
        if b - a == 1:
            yield a, 0.0, 0.0
            continue
        sweep, miss = _arc(points[a : b + 1])
        if miss <= tolerances[a:b].min():
            yield a, sweep, miss
            continue
        along, inner = np.cumsum(abs(np.diff(points[a : b + 1]))), turns[a : b - 1]
        share = 1 / 3 if points[a] == points[b] else 1 / 2
        offsets = abs(along[:-1] / along[-1] - share)
        cut = a + 1 + int(np.where(inner > _CORNER, offsets - 1, offsets).argmin())
        spans += [(cut, b), (a, cut)]


def _arc(points: Points) -> tuple[float, float]:
    """The sweep of the arc between the ends that keeps the area, and its largest miss."""
    if not (chord := points[-1] - points[0]):
        return 0.0, np.inf
    local = (points - points[0]) / chord
    area = float(cross(local[:-1], local[1:]).sum() / 2)
    sweep = float(np.sign(area) * np.interp(abs(area), _AREAS, _SWEEPS, left=0))
    if abs(sweep) > 1.1 * _LARGEST_SWEEP or abs(local - 0.5).max() > 0.51:
        return 0.0, np.inf
    local = np.append(local, (local[1:] + local[:-1]) / 2)
    if not sweep:
        return 0.0, float(abs(local.imag).max() * abs(chord))
    centre = 0.5 + 0.5j / np.tan(sweep / 2)
    return sweep, float(abs(abs(local - centre) - abs(centre)).max() * abs(chord))
