"""The parts of a plan that have another floor or lid: steps, weirs, wells and grooves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from microfem.arrays import Floats, Points
from microfem.case.shapes import Region
from microfem.errors import InputError
from microfem.geometry.crossings import fragments
from microfem.geometry.frame import Frame
from microfem.geometry.outlines import polygon
from microfem.geometry.plan import Plan

_SEAM = "\0seam"


@dataclass(frozen=True)
class Regions:
    """Scaled. Where regions overlap, the later one holds."""

    outlines: tuple[Plan, ...]
    spans: Floats
    """The z of each region's floor and lid, and last of the rest of the plan."""
    seams: Plan
    """The edges in the fluid across which the span changes. They share the plan's vertices."""

    def span(self, points: Points) -> Floats:
        found = np.full(len(points), -1)
        for k, outline in enumerate(self.outlines):
            centre = outline.starts.mean()
            bulges = outline.lengths * abs(outline.sweeps) / 8
            near = abs(points - centre) <= 1.001 * abs(outline.starts - centre).max() + bulges.max()
            for i in np.flatnonzero(near):
                found[i] = k if outline.contains(points[i]) else found[i]
        return np.asarray(self.spans[found])

    def beside(self, plan: Plan, side: int = 1) -> Floats:
        """The span on the left of each edge, or with `side` -1 on its right."""
        return self.span(plan.points(0.5) + 1e-6j * side * plan.tangents(0.5))

    def volume(self, plan: Plan) -> float:
        steps = np.diff(self.beside(self.seams) - self.beside(self.seams, -1))[:, 0]
        return float(plan.areas() @ np.diff(self.beside(plan))[:, 0] + self.seams.areas() @ steps)


def divide_by_regions(
    plan: Plan,
    deeper: Sequence[tuple[Plan, float]],
    regions: Sequence[Region],
    depth: float,
    frame: Frame,
) -> tuple[Plan, Regions]:
    """The plan with a vertex wherever a region's outline meets it.

    `deeper` are outlines in metres with their depths, which the `regions` override.
    """
    outlines = [frame.scale(each.rename(each.tags >= 0, _SEAM)) for each, _ in deeper]
    spans = [(0.0, each) for _, each in deeper]
    for k, region in enumerate(regions):
        copies = [frame.scale(outline) for outline in _copies(region, k)]
        if not any(copy.region.intersection(plan.region).area > 1e-9 for copy in copies):
            raise InputError(f"geometry.regions[{k}]: lies outside the fluid. Move or remove it.")
        outlines += copies
        spans += [(region.floor, region.floor + region.depth)] * len(copies)
    pieces = fragments(reduce(Plan.join, outlines, plan), len(plan.edges))
    seams = pieces.select(pieces.named(_SEAM))
    # Rounding makes one level of heights that differ only in their last bits.
    heights = np.round([*np.divide(spans, frame.length), (0, depth)], 10)
    found = Regions(tuple(outlines), heights, seams)
    wetted = np.array([plan.contains(point) for point in seams.points(0.5)], dtype=bool)
    steps = (found.beside(seams) != found.beside(seams, -1)).any(axis=1)
    return pieces.select(~pieces.named(_SEAM)), replace(found, seams=seams.select(wetted & steps))


def _copies(region: Region, number: int) -> list[Plan]:
    if region.points:
        first = polygon(region.points, f"geometry.regions[{number}].points")
        first = first.rename(np.arange(len(first.edges)), _SEAM)
    else:
        first = Plan.circle(complex(*region.center or ()), (region.diameter or 0) / 2, _SEAM)
    step = complex(*region.pitch or ())
    return [replace(first, vertices=first.vertices + k * step) for k in range(region.count)]
