"""The outlines and the spans of a plan's regions, as its sketch and its case give them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints
from microfem.case.shapes.regions import Region
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.polygons import polygon
from microfem.geometry.sketch import Sketch

SEAM = "\0seam"


@dataclass(frozen=True)
class Masks:
    """The regions before they meet the walls, in scaled units. Those of the case come last."""

    lines: Plan
    owners: Ints
    """The region of each edge."""
    spans: Floats
    drawn: int
    """The number of regions that come from the sketch."""

    @classmethod
    def of(cls, sketch: Sketch, regions: Sequence[Region], frame: Frame) -> Self:
        outlines = [outline for outline, _, _ in sketch.deeper]
        outlines += [_copies(region, k) for k, region in enumerate(regions)]
        floors = np.array([*(z for _, _, z in sketch.deeper), *(r.floor for r in regions)])
        depths = [*(depth for _, depth, _ in sketch.deeper), *(r.depth for r in regions)]
        spans = np.column_stack([floors, floors + depths]) - sketch.rise
        spans = _levelled(np.vstack([spans, [0, sketch.depth]]) / frame.length)
        owners = np.repeat(np.arange(len(outlines)), [len(each.edges) for each in outlines])
        return cls(frame.scale(_together(outlines)), owners, spans, len(sketch.deeper))


def _levelled(spans: Floats) -> Floats:
    """Make one level of heights that differ only by round-off. The last span stays as it is."""
    heights, which = np.unique(spans.ravel(), return_inverse=True)
    is_new = np.append(True, np.diff(heights) > 1e-6 * np.diff(spans).min())
    levels, which = heights[is_new], (np.cumsum(is_new) - 1)[which].reshape(-1, 2)
    levels[which[-1]] = spans[-1]
    return np.asarray(levels[which])


def _together(outlines: Sequence[Plan]) -> Plan:
    firsts = np.cumsum([0, *(len(each.vertices) for each in outlines)])
    edges = np.concatenate([each.edges + k for each, k in zip(outlines, firsts, strict=False)])
    vertices = np.concatenate([each.vertices for each in outlines])
    sweeps = np.concatenate([each.sweeps for each in outlines])
    return Plan(vertices, edges, sweeps, np.zeros(len(edges), dtype=int), (SEAM,))


def _copies(region: Region, number: int) -> Plan:
    if region.points:
        first = polygon(region.points, f"geometry.regions[{number}].points")
    else:
        first = Plan.circle(complex(*region.center or ()), (region.diameter or 0) / 2, SEAM)
    if region.copies == 1:
        return first
    shifts = np.add.outer(*(step * np.arange(count) for count, step in region.lattice)).ravel()
    firsts = len(first.vertices) * np.arange(len(shifts))
    return replace(
        first,
        vertices=np.add.outer(shifts, first.vertices).ravel(),
        edges=np.add.outer(firsts, first.edges).reshape(-1, 2),
        sweeps=np.tile(first.sweeps, len(shifts)),
        tags=np.tile(first.tags, len(shifts)),
    )
