"""From polygons to plans. A ring that is repeated is fitted once, so its copies come out alike."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points
from microfem.case.boundary import WALL
from microfem.geometry.importers.drawings.arcs import TOLERANCE, RingFitter
from microfem.geometry.importers.drawings.copies import CLEARANCE, Copies, groups_of
from microfem.geometry.importers.drawings.crowds import Crowds
from microfem.geometry.importers.drawings.measures import WidthGauge, longer_sides
from microfem.geometry.importers.drawings.slivers import close_pairs
from microfem.geometry.importers.drawings.surroundings import Surroundings, tight_limit
from microfem.geometry.planar.plan import Plan
from microfem.geometry.sketch import Repair

_SAMPLES = 64
"""The most copies of a ring that are measured without asking which have the same neighbours."""
_ROUND_OFF = 1e-5
"""The clearance, as a share of a ring's span, below which its copies differ only by round-off."""


@dataclass(frozen=True)
class _Fit:
    vertices: Points
    sweeps: Floats
    repairs: list[Repair]


type _Placed = tuple[_Fit, complex]
"""A ring's edges, as a fit and the shift from there."""


class _Rings:
    """Rings in a channel of a typical `width`. Each is taken from where its copies start too."""

    def __init__(self, lines: np.ndarray, width: float) -> None:
        self._lines, self._counts = lines, shapely.get_num_coordinates(lines) - 1
        self._points = shapely.get_coordinates(lines).view(complex).ravel()
        self._firsts = np.cumsum(self._counts + 1) - self._counts - 1
        self.copies, self.sides = Copies.of_rings(lines, width), longer_sides(lines)
        self.spans = np.minimum(self.sides, width)

    @property
    def keys(self) -> list[tuple[complex, complex]]:
        """The ends of each ring's first edge."""
        edges = self._firsts + self.copies.starts
        return list(
            zip(self._points[edges].tolist(), self._points[edges + 1].tolist(), strict=True)
        )

    @cached_property
    def are_clear(self) -> Mask:
        near = close_pairs(self._lines, CLEARANCE * self.spans)
        return ~np.isin(np.arange(len(self._lines)), near)

    @cached_property
    def have_room(self) -> Mask:
        """Mark the rings that would change no gap beside them if they took a copy's shape."""
        needed = self.copies.clearances
        if not (is_inexact := needed > _ROUND_OFF * self.spans).any():
            return ~is_inexact
        near = close_pairs(self._lines, needed, either=True)
        return ~(is_inexact & np.isin(np.arange(len(needed)), near))

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self._lines)

    def meet(self, pins: Points) -> Mask:
        return np.asarray(np.logical_or.reduceat(np.isin(self._points, pins), self._firsts))

    def points_of(self, ring: int) -> Points:
        points = self._points[self._firsts[ring] :][: self._counts[ring]]
        return np.asarray(np.roll(points, -self.copies.starts[ring]))


@dataclass
class Fitter:
    """A fitter of arcs to polygons. A stretch between `pins` comes out alike in every region."""

    width_gauge: WidthGauge
    pins: Points
    tolerance: float = TOLERANCE
    crowds: Crowds = field(default_factory=Crowds.none)
    repairs: list[Repair] = field(default_factory=list)
    _known: dict[tuple[complex, complex], _Placed] = field(default_factory=dict)
    """The rings without pins that are already fitted, by their first edges."""

    def plan(self, region: shapely.Geometry) -> Plan:
        """Fit the region's rings. The members of crowds are added by `islands`."""
        placed = self._placed(_Rings(_rings(region), self.width_gauge.typical))
        for fit, shift in placed:
            self.repairs += [each.shifted(shift) for each in fit.repairs]
        counts = np.array([len(fit.sweeps) for fit, _ in placed])
        vertices = np.concatenate([fit.vertices for fit, _ in placed])
        shifts = np.repeat([shift for _, shift in placed], counts)
        return _plan(vertices + shifts, np.concatenate([fit.sweeps for fit, _ in placed]), counts)

    def islands(self, region: shapely.Geometry) -> Plan:
        """Copy the loops of a fitted region's models to the members of their crowds."""
        rings = _rings(region)
        models, own = self.crowds.matches(rings)
        vertices, sweeps, counts = [np.zeros(0, dtype=complex)], [np.zeros(0)], [np.zeros(0, int)]
        placed = self._placed(_Rings(rings[own], self.width_gauge.typical))
        for model, (fit, shift) in zip(models, placed, strict=True):
            factors, shifts = self.crowds.placements(model)
            vertices.append((np.outer(factors, fit.vertices + shift) + shifts[:, None]).ravel())
            sweeps.append(np.tile(fit.sweeps, len(shifts)))
            counts.append(np.full(len(shifts), len(fit.sweeps)))
            for each in fit.repairs:
                places = (factors * (each.place + shift) + shifts).tolist()
                self.repairs += [Repair(each.fix, each.size, place) for place in places]
        return _plan(*map(np.concatenate, (vertices, sweeps, counts)))

    def _placed(self, rings: _Rings) -> list[_Placed]:
        keys, free = rings.keys, np.flatnonzero(~rings.meet(self.pins)).tolist()
        placed = {k: self._known[keys[k]] for k in free if keys[k] in self._known}
        new = np.array([k for k in free if k not in placed], dtype=int)
        roomy = new[rings.have_room[new]] if len(new) else new
        for own in groups_of(rings.copies.originals[roomy]):
            placed |= self._shared(rings, roomy[own]) if len(own) > 1 else {}
        every = [placed.get(k) or (self._fit(rings, np.array([k])), 0j) for k in range(len(keys))]
        self._known |= {keys[k]: every[k] for k in new.tolist()}
        return every

    def _shared(self, rings: _Rings, own: Ints) -> dict[int, _Placed]:
        """Fit one of these copies, for all of them that its fit suits."""
        clear = own[rings.are_clear[own]] if rings.are_clear[own].any() else own
        samples = clear[:: len(clear) // _SAMPLES + 1]
        is_sampled = len(samples) == len(clear) and not self.crowds
        fit = self._fit(rings, samples, np.inf if is_sampled else rings.spans[samples[0]])
        if fit.repairs and not is_sampled:
            return self._smoothed(rings, clear)
        if fit.repairs:
            # Smoothing that suits the others may be too coarse for a copy in a narrow place.
            own = clear
        elif np.allclose(abs(fit.sweeps), 2 * np.pi / 3):
            # A circle's size is known far better than its points are.
            own = own[np.isclose(rings.sides[own], rings.sides[samples[0]], 1e-6, 0)]
        return _copied(fit, rings, samples[0], own)

    def _smoothed(self, rings: _Rings, own: Ints) -> dict[int, _Placed]:
        """Smooth many copies to suit every gap beside them.

        Those in unusually tight places share a finer fit, which spares the rest its edges.
        """
        span = float(rings.spans[own[0]])
        around = Surroundings.of(own, rings.tree, rings.copies, span)
        # A model has lost its neighbours, so no copy that stands as its members do may be tight.
        limit = 0.9 * min(self.crowds.least_gap, span) if self.crowds else tight_limit(around.gaps)
        is_tight, placed = around.gaps < limit, dict[int, _Placed]()
        for chosen, measured in ((~is_tight, ~is_tight), (is_tight, slice(None))):
            if chosen.any():
                samples = np.unique(around.firsts[measured])
                placed |= _copied(self._fit(rings, samples, span), rings, samples[0], own[chosen])
        return placed

    def _fit(self, rings: _Rings, samples: Ints, widest: float = np.inf) -> _Fit:
        """Fit the first of these copies, to suit the channel's width beside each."""
        shifts = rings.copies.centres[samples] - rings.copies.centres[samples[0]]
        size = float(rings.sides[samples[0]])
        fitter = RingFitter(self.width_gauge, self.pins, self.tolerance, shifts, widest, size)
        return _Fit(*fitter.edges(rings.points_of(samples[0])), fitter.repairs)


def _copied(fit: _Fit, rings: _Rings, fitted: int, own: Ints) -> dict[int, _Placed]:
    shifts = (rings.copies.centres[own] - rings.copies.centres[fitted]).tolist()
    return {k: (fit, shift) for k, shift in zip(own.tolist(), shifts, strict=True)}


def _rings(region: shapely.Geometry) -> np.ndarray:
    return np.asarray(shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region))))


def _plan(vertices: Points, sweeps: Floats, counts: Ints) -> Plan:
    """Make a plan of loops that have so many vertices each."""
    ends, following = np.cumsum(counts), np.arange(len(vertices)) + 1
    following[ends - 1] = ends - counts
    edges = np.column_stack([np.arange(len(vertices)), following])
    return Plan(vertices, edges, sweeps, np.zeros(len(edges), dtype=int), (WALL,))
