"""Fitting one ring: chords of a circle become its arc again, and other facets few arcs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from microfem.arrays import Floats, Ints, Mask, Points, cross
from microfem.geometry.importers.drawings.measures import WidthGauge
from microfem.geometry.sketch import Fix, Repair

TOLERANCE = 0.01
"""The share of the local width by which an arc may miss the facets that it stands for.

It keeps their area, so the flow changes by about the square of this.
"""
SHORTEST = 1e-3
"""The share of the typical width below which an edge is merged into its neighbours."""
_CHORD_TURN, _CORNER, _LARGEST_SWEEP = np.radians(5.5), np.radians(30), 2.1

_SWEEPS = np.linspace(1e-3, np.pi, 4000)
_AREAS = (_SWEEPS - np.sin(_SWEEPS)) / (8 * np.sin(_SWEEPS / 2) ** 2)
"""The area between an arc of each sweep and its chord of length one."""

type _Edge = tuple[int, float]
"""An edge, as the index of its first point and its sweep."""


@dataclass
class RingFitter:
    """A fitter of arcs to a ring and its copies. Each stretch between `pins` is fitted alone."""

    width_gauge: WidthGauge
    pins: Points
    tolerance: float
    shifts: Points
    """The shifts to the copies beside which the channel's width is measured."""
    widest: float
    """The most that this width is taken to be."""
    size: float
    """The ring's longer side. A small island in a wide chamber keeps its shape by this measure."""
    repairs: list[Repair] = field(default_factory=list)

    def edges(self, points: Points) -> tuple[Points, Floats]:
        """Fit edges to a ring of points, and return each edge's start and sweep."""
        points = points[abs(points - np.roll(points, 1)) > 1e-7 * self.width_gauge.typical]
        pinned = np.isin(points, self.pins) if len(self.pins) else np.zeros(len(points), dtype=bool)
        turns, _ = _bends(np.concatenate([points[-1:], points, points[:1]]))
        kept = pinned | (abs(turns) > 1e-7)
        points, pinned = points[kept], pinned[kept]
        turns, curvatures = _bends(np.concatenate([points[-1:], points, points[:1]]))
        if not pinned.any():
            if abs(turns).max() < _CHORD_TURN and np.ptp(curvatures) < 1e-3 * abs(curvatures[0]):
                return _circle(*points[np.arange(3) * len(points) // 3])
            chords = abs(np.roll(points, -1) - points)
            marks = abs(turns) if abs(turns).max() > _CORNER else chords
            pinned[(marks > 0.999 * marks.max()).argmax()] = True
        first = int(pinned.argmax())
        points = np.append(np.roll(points, -first), points[first])
        cuts = np.append(np.flatnonzero(np.roll(pinned, -first)), len(pinned))
        parts = [self._stretch(points[a : b + 1]) for a, b in pairwise(cuts)]
        vertices, sweeps = (np.concatenate(column) for column in zip(*parts, strict=True))
        return vertices, sweeps

    def _stretch(self, points: Points) -> tuple[Points, Floats]:
        """Fit edges to a stretch of points, and return each edge's start and sweep."""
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
        return self._without_tiny_edges(np.append(points[starts], points[-1]), sweeps)

    def _facets(self, points: Points, first: int, last: int) -> list[_Edge]:
        """Fit arcs to short facets. Edges over half the width set no cell's size, so they stay."""
        if last - first < 2:
            return [(first, 0.0)] * (last - first)
        own = points[first : last + 1]
        lengths, turns = abs(np.diff(own)), abs(_bends(own)[0])
        shorter = np.minimum(lengths[1:], lengths[:-1])
        sharp = (turns > _CORNER) & (shorter > 0.03 * min(self.width_gauge.typical, self.size))
        if sharp.all():
            return [(k, 0.0) for k in range(first, last)]
        widths = np.minimum(self._widths(own, lengths), self.size)
        long = lengths > widths / 2
        cuts = np.flatnonzero(np.concatenate([[True], sharp | long[1:] | long[:-1], [True]]))
        edges, misses = [], [(0.0, 0j)]
        for a, b in pairwise(cuts.tolist()):
            for start, sweep, miss in _arcs(own, turns, self.tolerance * widths, a, b):
                edges.append((first + start, sweep))
                misses.append((miss, own[start]))
        if (worst := max(misses, key=lambda row: row[0]))[0] > 1e-6 * self.width_gauge.typical:
            self.repairs.append(Repair(Fix.SMOOTHED_FACETS, *worst))
        return edges

    def _widths(self, points: Points, lengths: Floats) -> Floats:
        """Measure the channel's width four times per typical width, or on each longer edge."""
        typical, along = self.width_gauge.typical, np.cumsum(lengths)
        steps = (4 * along / typical).astype(int) + (16 * along / lengths.sum()).astype(int)
        steps += np.cumsum(lengths > typical / 4)
        _, chosen, nearest = np.unique(steps, return_index=True, return_inverse=True)
        reach = np.minimum(10 * lengths[chosen], 50 * typical) + 2 * typical
        starts, ends = (np.add.outer(self.shifts, points[k]).ravel() for k in (chosen, chosen + 1))
        reach = np.tile(np.minimum(reach, self.widest), len(self.shifts))
        found = self.width_gauge.across(starts, ends, reach)[0].reshape(-1, len(chosen)).min(axis=0)
        return np.asarray(np.minimum(found, np.append(found[1:], found[-1]))[nearest])

    def _without_tiny_edges(self, points: Points, sweeps: Floats) -> tuple[Points, Floats]:
        least = SHORTEST * self.width_gauge.typical * self.tolerance / TOLERANCE
        while len(sweeps) > 3 and (short := abs(np.diff(points)) < least).any():
            tiny = np.flatnonzero(short & ~np.append(False, short[:-1]))[: len(sweeps) - 3]
            starts, ends = points[tiny], points[tiny + 1]
            rows = zip(abs(ends - starts).tolist(), starts.tolist(), strict=True)
            self.repairs += [Repair(Fix.MERGED_EDGE, *row) for row in rows]
            shares = np.where(tiny == 0, 0, np.where(tiny == len(sweeps) - 1, 1, 0.5))
            points[tiny + 1] = np.where(shares == 1, ends, starts + shares * (ends - starts))
            points, sweeps = np.delete(points, tiny), np.delete(sweeps, tiny)
        return points[:-1], sweeps


def _circle(a: complex, b: complex, c: complex) -> tuple[Points, Floats]:
    """Make the circle through three points of three arcs, from its point furthest along x."""
    b, c = b - a, c - a
    turn = (b.conjugate() * c).imag
    centre = 1j * (b * abs(c) ** 2 - c * abs(b) ** 2) / (2 * turn)
    sweeps = np.full(3, np.sign(turn) * 2 * np.pi / 3)
    return a + centre + abs(centre) * np.exp(1j * sweeps * np.arange(3)), sweeps


def _bends(points: Points) -> tuple[Floats, Floats]:
    """Find the turn at each inner point, and the curvature of the circle through its neighbours."""
    chords = np.diff(points)
    turns = np.angle(chords[1:] / chords[:-1])
    return turns, 2 * np.sin(turns) / (abs(chords[1:] + chords[:-1]) + 1e-300)


def _sweeps(chords: Points, curvature: float) -> Floats:
    return np.asarray(2 * np.arcsin(np.clip(abs(chords) * curvature / 2, -1, 1)))


def _runs(chosen: Mask) -> Ints:
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)


def _circles(points: Points) -> Iterator[tuple[int, int, float]]:
    """Find each run of five or more close points on a circle: its first, last and curvature."""
    turns, curvatures = _bends(points)
    small, lengths = abs(turns) < _CHORD_TURN, abs(np.diff(points))
    same = small[1:] & small[:-1] & (abs(np.diff(curvatures)) < 1e-3 * abs(curvatures[1:]))
    runs, reached = [(a, b + 2) for a, b in _runs(same).tolist() if b - a > 1], 0
    for k, (start, last) in enumerate(runs):
        curvature = float(np.median(curvatures[start : last - 1]))
        step = float(lengths[start:last].max())

        def is_trimmed(edge: int, turn: int, step: float = step, bend: float = curvature) -> bool:
            """Tell whether the edge is what a Boolean operation left of one more chord."""
            miss = lengths[edge] * abs(turns[turn] - lengths[turn : turn + 2].sum() * bend / 2)
            return bool(lengths[edge] < 1.1 * step and miss < step**2 * abs(bend) / 5)

        first = max(start - (start > 0 and is_trimmed(start - 1, start - 1)), reached)
        room = runs[k + 1][0] if k + 1 < len(runs) else len(lengths)
        reached = last + (last < room and is_trimmed(last, last - 1))
        yield first, reached, curvature


def _arcs(
    points: Points, turns: Floats, tolerances: Floats, first: int, last: int
) -> Iterator[tuple[int, float, float]]:
    """Split facets into arcs, and yield each arc's first point, sweep and distance from them."""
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
        # Round-off must not choose between two vertices that are as near as each other.
        share = (1 / 3 if points[a] == points[b] else 1 / 2) - 3e-4
        offsets = abs(along[:-1] / along[-1] - share)
        cut = a + 1 + int(np.where(inner > _CORNER, offsets - 1, offsets).argmin())
        spans += [(cut, b), (a, cut)]


def _arc(points: Points) -> tuple[float, float]:
    """Fit the arc between the ends that keeps the area. Return its sweep and its largest miss."""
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
