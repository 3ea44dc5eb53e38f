"""How near a region's edge must be to a wall or to another region to be snapped to it."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from microfem.arrays import Floats, as_xy
from microfem.diagnostics import Diagnostic
from microfem.geometry.depths.masks import Masks
from microfem.geometry.planar.boxes import overlapping
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.overlay import Snap
from microfem.geometry.planar.plan import Plan
from microfem.units.display import lab_text

SHARE = 9.5e-4
"""The widest miss that is closed, over the least of the widths about it and the greatest depth."""
_LEAST = 1e-6
"""The miss that is always closed, over the plan's typical width."""
_LEAK = 1e-4
"""The most that a miss which is closed may carry, over what the shallowest fluid does beside it."""


def reaches(plan: Plan, masks: Masks) -> Floats:
    """Find the widest miss to close beside each edge of the plan, and then of the masks."""
    lines, loops, depths = masks.lines, masks.lines.ordered, np.diff(masks.spans)[:, 0]
    most, widths = min(1.0, float(depths.max())), np.zeros(len(lines.edges))
    # This is the width of a strip, and the radius of a circle.
    widths[loops.edges] = (2 * abs(loops.sums(lines.areas())) / loops.sums(lines.lengths))[
        loops.owners
    ]
    sizes = np.append(_widths_near(plan, lines, most), np.minimum(widths, most))
    # A slot conducts as its longer side times the cube of its shorter.
    tight = depths.min() * np.cbrt(_LEAK * sizes / depths.max())
    return np.asarray(np.maximum(np.minimum(SHARE * sizes, tight), _LEAST))


def _widths_near(plan: Plan, lines: Plan, most: float) -> Floats:
    """Measure across the fluid from the middle of each wall near the `lines`, up to `most`."""
    count, widths = len(plan.edges), np.full(len(plan.edges), most)
    one, other = overlapping(plan.join(lines).close_boxes(SHARE * most))
    near = np.unique(one[(one < count) & (other >= count)])
    starts, inward = plan.points(0.5, near), 1j * plan.tangents(0.5)[near]
    rays = shapely.linestrings(as_xy(np.column_stack([starts, starts + most * inward])))
    ray, wall = shapely.STRtree(plan.segments()).query(rays, "intersects")
    ray, wall = ray[near[ray] != wall], wall[near[ray] != wall]
    across = abs(plan.points(plan.nearest(starts[ray], wall), wall) - starts[ray])
    np.minimum.at(widths, near[ray], across)
    # The end of a channel, between two sharp corners, is as long as the channel is wide.
    ends = plan.following[np.minimum(plan.turns, plan.turns[plan.following]) > 1]
    widths[ends] = np.minimum(widths[ends], plan.lengths[ends])
    return widths


def snap_warnings(snaps: Sequence[Snap], frame: Frame) -> Iterator[Diagnostic]:
    if snaps:
        size, place = max(snaps, key=lambda snap: snap[0])
        template = (
            "A region's edge missed a wall or another region by {size} at {place}, and was "
            "snapped to it.{others}"
        )
        others = " No other snap was larger." if len(snaps) > 1 else ""
        data = {"size": lab_text(size * frame.length, "m", 2), "place": frame.place(place)}
        yield Diagnostic("snapped_region", template, **data, others=others)
