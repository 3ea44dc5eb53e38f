"""Where to cut a plan of several depths, so as to show the flow at its steps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints, Points, connected, cross
from microfem.output.maps.sheets import Triangulation

_ALIGNED = np.radians(12)
"""The angle within which a cut is turned onto the x or the y axis."""
_SLIDING = 0.3
"""The sine of the angle below which flow runs along a step, rather than over it."""
_MOST_STEPS = 6


@dataclass(frozen=True)
class CutLine:
    """A straight line in the plan through a point on a step, and the fluid along it."""

    anchor: complex
    way: complex
    breaks: Floats
    """The distances from the anchor at which the fluid starts, steps and ends."""
    spans: Floats
    """The floor and the lid between each break and the next."""

    @classmethod
    def through(cls, sheet: Triangulation, anchor: complex, way: complex) -> Self:
        way *= np.sign(way.real if abs(way.real) >= abs(way.imag) else way.imag)
        starts, ends, spans = _crossed(sheet, anchor, way)
        pieces = np.cumsum(np.append(0, starts[1:] - ends[:-1] > 1e-3 * np.ptp(spans)))
        own = pieces == pieces[np.maximum(starts, -ends).argmin()]
        starts, ends, spans = starts[own], ends[own], spans[own]
        is_first = np.append(True, np.diff(spans, axis=0).any(axis=1))
        return cls(anchor, way, np.append(starts[is_first], ends[-1]), spans[is_first])

    @property
    def beside(self) -> Floats:
        """The spans on the two sides of the anchor."""
        if len(self.spans) == 1:
            return self.spans[[0, 0]]
        return self.spans[abs(self.breaks[1:-1]).argmin() :][:2]

    @property
    def shallow_length(self) -> float:
        depths = np.ptp(self.spans, axis=1)
        return float(np.diff(self.breaks)[depths == depths.min()].sum())

    def around_steps(self, reach: float, margin: float) -> Self:
        """Keep a few steps within `reach` of the anchor, and a margin that holds no others."""
        steps = self.breaks[1:-1] if len(self.spans) > 1 else np.zeros(1)
        order = np.argsort(abs(steps))[:_MOST_STEPS]
        chosen = order[abs(steps[order]) <= max(reach, float(abs(steps).min()))]
        halves = np.minimum(np.diff([-np.inf, *steps, np.inf]) / 2, margin)
        first, last = chosen.min(), chosen.max()
        breaks = np.clip(self.breaks, steps[first] - halves[first], steps[last] + halves[last + 1])
        kept = np.flatnonzero(np.diff(breaks) > 0)
        return replace(self, breaks=breaks[np.append(kept, kept[-1] + 1)], spans=self.spans[kept])


def cut_line(sheet: Triangulation, steps: Ints) -> CutLine:
    """Cut along the flow, through the busiest of these steps that bound the shallowest part.

    Where the flow passes a step by, as at the mouth of a dead end, the cut is square to the step.
    """
    places, flux = _planar(sheet.points), _planar(sheet.values["flux"])
    depths = sheet.values["lid"] - sheet.values["floor"]
    steps = steps[depths[steps[:, 0]] == depths[steps[:, 0]].min()]
    steps, centre = _busiest(places, flux, steps)
    ends, gap = places[steps], depths[steps[0, 0]]
    reach = gap + abs(ends - centre).max()
    corners = sheet.triangles[depths[sheet.triangles[:, 0]] == gap]
    areas = abs(sheet.signed_areas[depths[sheet.triangles[:, 0]] == gap])
    is_near = (abs(places[corners] - centre) <= reach).any(axis=1)
    way = _heading(areas[is_near] @ flux[corners[is_near]].sum(axis=1))
    anchor, normal = _met(ends, centre, way)
    square = CutLine.through(sheet, _met(ends, centre, normal)[0], normal)
    if abs((way / normal).real) < _SLIDING:
        return square
    along = CutLine.through(sheet, anchor, way)
    # A slanting cut would soon leave a narrow side channel.
    lengths = [line.around_steps(0, 20 * gap).shallow_length for line in (along, square)]
    return square if lengths[1] > 2 * lengths[0] else along


def _planar(vectors: Floats) -> Points:
    return np.asarray(vectors @ np.array([1, 1j]))


def _busiest(places: Points, flux: Points, steps: Ints) -> tuple[Ints, complex]:
    """Pick the unbroken step that most flow crosses, and the middle of that flow."""
    nodes, links = np.unique(steps, return_inverse=True)
    links = links.reshape(steps.shape)
    chains = connected(links, len(nodes))[links[:, 0]]
    along, middles = np.diff(places[steps])[:, 0], places[steps].mean(axis=1)
    flows = abs(cross(flux[steps].mean(axis=1), along))
    flows = flows / (flows.max() or 1) + 1e-6 * abs(along) / abs(along).max()
    totals = np.bincount(chains, flows)
    centres = np.bincount(chains, flows * middles.real) + 1j * np.bincount(
        chains, flows * middles.imag
    )
    # Of several that are much alike, the middle one is the most typical.
    alike = np.flatnonzero(totals >= 0.7 * totals.max())
    centres = centres[alike] / totals[alike]
    chosen = abs(centres - centres.mean()).argmin()
    return steps[chains == alike[chosen]], complex(centres[chosen])


def _heading(vector: complex) -> complex:
    angle = np.angle(vector)
    quarters = round(angle / (np.pi / 2))
    is_aligned = abs(angle - quarters * np.pi / 2) < _ALIGNED
    return complex(1j**quarters if is_aligned else np.exp(1j * angle))


def _met(ends: Points, centre: complex, way: complex) -> tuple[complex, complex]:
    """Find where a line through the centre best meets these sides, and the normal there."""
    first, last = ((ends - centre) / way).T
    rise = (last - first).imag
    shares = np.clip(-first.imag / np.where(rise, rise, np.inf), 0.01, 0.99)
    nearest = first + shares * (last - first)
    side = (abs(nearest.imag) + 0.01 * abs(nearest.real)).argmin()
    return complex(centre + way * nearest[side]), _heading(1j * (ends[side, 1] - ends[side, 0]))


def _crossed(sheet: Triangulation, anchor: complex, way: complex) -> tuple[Floats, Floats, Floats]:
    """Give where a line enters and leaves each triangle on it, in order, and that one's span."""
    local = (_planar(sheet.points) - anchor) / way
    is_left = (local.imag > 0)[sheet.triangles]
    triangles = sheet.triangles[is_left.any(axis=1) & ~is_left.all(axis=1)]
    first, last = local[triangles], local[np.roll(triangles, 1, axis=1)]
    is_cut = (first.imag > 0) != (last.imag > 0)
    first, last = first[is_cut], last[is_cut]
    places = (first - (last - first) * first.imag / (last - first).imag).real.reshape(-1, 2)
    order = np.argsort(places.sum(axis=1))
    order = order[np.ptp(places, axis=1)[order] > 1e-12 * np.ptp(places)]
    spans = np.column_stack([sheet.values[cap][triangles[order, 0]] for cap in ("floor", "lid")])
    return places[order].min(axis=1), places[order].max(axis=1), spans
