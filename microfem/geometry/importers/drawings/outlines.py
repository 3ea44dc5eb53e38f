"""The closed curves of a drawing that are circles or have copies, and which stand alone."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints, Mask, Points, count_off, cross
from microfem.geometry.importers.drawings.copies import Copies
from microfem.geometry.importers.drawings.sheet import FINE_STEP, Curve, flattened
from microfem.geometry.planar.boxes import grown, overlapping

_WAYS = np.exp(2j * np.pi * np.arange(24) / 24)
"""The directions in which two outlines are tried for a gap between them."""
_SIDES = [12, 18, 0, 6]
"""Those of them that point left, down, right and up."""
_FEWEST = 8
"""The number of copies below which an outline is not worth knowing as repeated."""
_SIZE_STEP = 0.002
"""The step in the logarithm of the radius within which circles are of one kind."""


@dataclass(frozen=True)
class Gaps:
    """The widest straight gap between each of some pairs of outlines."""

    pairs: Ints
    widths: Floats
    ways: Ints
    """The number of the direction in which each is crossed, from the first of its pair."""

    def least(self, limits: Floats) -> Floats:
        """Find the least gap beside each outline, up to its limit."""
        found = limits.copy()
        np.minimum.at(found, self.pairs.ravel(), np.repeat(self.widths, 2))
        return found

    def tightest(self, labels: Ints, chosen: Mask) -> Ints:
        """Of the `chosen` pairs, find the tightest in each direction from each label's outlines."""
        pairs, widths, ways = self.pairs[chosen], self.widths[chosen], self.ways[chosen]
        ways = np.column_stack([ways, (ways + len(_WAYS) // 2) % len(_WAYS)])
        order = np.argsort(widths, kind="stable")
        keys = (labels[pairs] * len(_WAYS) + ways)[order]
        return np.asarray(pairs[order[np.unique(keys, return_index=True)[1] // 2]])


@dataclass(frozen=True)
class Outlines:
    """Closed curves, each of which is its kind's shape, magnified about a centre."""

    curves: Ints
    """The number of each outline among the drawing's curves."""
    kinds: Ints
    centres: Points
    scales: Floats
    reaches: Floats
    """How far each kind reaches from its centre in each of the directions."""
    areas: Floats
    """The area of each kind, which is negative if it is drawn clockwise."""
    lengths: Floats
    clearances: Floats
    """The gap that each kind needs round it, for the differences among its copies not to matter."""

    @classmethod
    def among(cls, curves: list[Curve]) -> Self:
        numbers, points, sweeps, counts = _closed(curves)
        firsts = np.cumsum(counts) - counts
        is_round, centres, radii = _circles(points, sweeps, firsts, counts)
        steps = np.round(np.log(radii) / _SIZE_STEP) + 1j * np.sign(sweeps[firsts[is_round]])
        sizes, round_kinds = np.unique(steps, return_inverse=True)
        copies = Copies.among(points, sweeps, firsts[~is_round], counts[~is_round])
        repeated = np.bincount(copies.originals)[copies.originals] >= _FEWEST
        originals, kinds = np.unique(copies.originals[repeated], return_inverse=True)
        shapes = [curves[k] for k in numbers[~is_round][originals]]
        reaches, areas, lengths = _measures(shapes, copies.centres[originals])
        return cls(
            np.append(numbers[is_round], numbers[~is_round][repeated]),
            np.append(round_kinds, len(sizes) + kinds),
            np.append(centres, copies.centres[repeated]),
            np.append(radii, np.ones(len(kinds))),
            np.concatenate([np.ones((len(sizes), len(_WAYS))), reaches]),
            np.append(math.pi * sizes.imag, areas),
            np.append(np.full(len(sizes), 2 * math.pi), lengths),
            np.append(np.zeros(len(sizes)), copies.clearances[originals]),
        )

    def select(self, chosen: Mask | Ints) -> Self:
        keys = "curves", "kinds", "centres", "scales"
        return replace(self, **{key: getattr(self, key)[chosen] for key in keys})

    @property
    def boxes(self) -> Floats:
        x, y = self.centres.real, self.centres.imag
        sides = (self.reaches[:, _SIDES] * [-1, -1, 1, 1])[self.kinds] * self.scales[:, None]
        return np.asarray(np.column_stack([x, y, x, y]) + sides)

    @property
    def sizes(self) -> Floats:
        """The longer side of each outline's box."""
        sides = self.reaches[:, _SIDES]
        return np.asarray((sides[:, :2] + sides[:, 2:]).max(axis=1)[self.kinds] * self.scales)

    @property
    def are_circles(self) -> bool:
        return bool((self.reaches == 1).all())

    def stand_clear(self, margins: Floats) -> Mask:
        """Mark the outlines that a straight gap as wide as its margin parts from each other one."""
        gaps = self.gaps(margins)
        near = gaps.pairs[gaps.widths < margins[gaps.pairs].max(axis=1)]
        return ~np.isin(np.arange(len(margins)), near)

    def gaps(self, margins: Floats) -> Gaps:
        """Measure the gaps between the outlines whose boxes meet when grown by these margins."""
        pairs = np.column_stack(overlapping(grown(self.boxes, margins)))
        widths, ways = np.zeros(len(pairs)), np.zeros(len(pairs), dtype=int)
        opposite = np.roll(self.reaches, len(_WAYS) // 2, axis=1)
        for first in range(0, len(pairs), 4096):
            one, other = pairs[rows := slice(first, first + 4096)].T
            gaps = ((self.centres[other] - self.centres[one])[:, None] * _WAYS.conj()).real
            gaps -= self.reaches[self.kinds[one]] * self.scales[one, None]
            gaps -= opposite[self.kinds[other]] * self.scales[other, None]
            widths[rows], ways[rows] = gaps.max(axis=1), gaps.argmax(axis=1)
        return Gaps(pairs, widths, ways)


def _closed(curves: list[Curve]) -> tuple[Ints, Points, Floats, Ints]:
    """Number the closed curves. Also gives their edges' starts and sweeps, and their counts."""
    sizes = np.array([len(curve.sweeps) for curve in curves])
    numbers = np.flatnonzero(sizes > 1)
    curves, sizes = [curves[k] for k in numbers.tolist()], sizes[numbers]
    points = np.concatenate([np.zeros(0, dtype=complex), *(curve.points for curve in curves)])
    sweeps = np.concatenate([np.zeros(0), *(curve.sweeps for curve in curves)])
    lasts = np.cumsum(sizes + 1) - 1
    is_closed = points[lasts] == points[lasts - sizes]
    chords = np.delete(abs(np.diff(points, append=0)), lasts)
    firsts = np.cumsum(sizes) - sizes
    least = np.where(is_closed, 1e-9 * np.maximum.reduceat(chords, firsts), np.inf)
    real = chords > np.repeat(least, sizes)
    counts = np.add.reduceat(real, firsts, dtype=int)
    return numbers[counts > 0], np.delete(points, lasts)[real], sweeps[real], counts[counts > 0]


def _circles(
    points: Points, sweeps: Floats, firsts: Ints, counts: Ints
) -> tuple[Mask, Points, Floats]:
    """Mark the outlines that are circles, and give the centres and the radii of those."""
    is_round = abs(abs(np.add.reduceat(sweeps, firsts)) - 2 * math.pi) < 1e-6
    is_round &= np.minimum.reduceat(abs(sweeps), firsts) > 1e-6
    firsts, counts = firsts[is_round], counts[is_round]
    owners, places = count_off(counts)
    own, following = firsts[owners] + places, firsts[owners] + (places + 1) % counts[owners]
    spokes = (points[own] - points[following]) * (0.5 + 0.5j / np.tan(sweeps[own] / 2))
    centres, heads = points[own] - spokes, np.flatnonzero(places == 0)
    radii = abs(spokes[heads])
    is_true = np.maximum.reduceat(abs(centres - centres[heads][owners]), heads) < 1e-6 * radii
    is_round[is_round] = is_true
    return is_round, centres[heads][is_true], radii[is_true]


def _measures(shapes: list[Curve], centres: Points) -> tuple[Floats, Floats, Floats]:
    """Measure each shape's reaches from its centre, its signed area and its length."""
    if not shapes:
        return np.zeros((0, len(_WAYS))), np.zeros(0), np.zeros(0)
    points, owners = flattened(shapes, 0, FINE_STEP)
    points, firsts = points - centres[owners], np.searchsorted(owners, np.arange(len(shapes)))
    chords = np.diff(points, append=0) * (np.diff(owners, append=-1) == 0)
    reaches = np.column_stack([np.maximum.reduceat((points / way).real, firsts) for way in _WAYS])
    areas = np.add.reduceat(cross(points, chords), firsts) / 2
    return reaches, areas, np.add.reduceat(abs(chords), firsts)
