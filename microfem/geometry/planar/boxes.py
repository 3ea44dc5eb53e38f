"""Finding which of many boxes overlap. A box is a row of left, bottom, right and top."""

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy, count_off

_LARGE = 16
"""So many of the largest boxes, such as a chamber's, are compared with all the others."""
_CROWDED = 40
"""The comparisons for each box beyond which a tree is quicker than a grid."""


def boxes_around(centres: Points, reach: Floats) -> Floats:
    return grown(np.tile(as_xy(centres), 2), reach)


def grown(boxes: Floats, reach: Floats | float) -> Floats:
    return np.asarray(boxes + np.multiply.outer(reach, [-1, -1, 1, 1]))


def overlap(one: Floats, other: Floats) -> Mask:
    """Mark the boxes that overlap or touch, row by row."""
    across = (one[..., 0] <= other[..., 2]) & (other[..., 0] <= one[..., 2])
    return np.asarray(across & (one[..., 1] <= other[..., 3]) & (other[..., 1] <= one[..., 3]))


def overlapping(boxes: Floats) -> tuple[Ints, Ints]:
    """Find each pair of boxes that overlap or touch, once, with the lower index first."""
    if (near := _in_a_grid(boxes)) is None:
        polygons = shapely.box(*boxes.T)
        one, other = shapely.STRtree(polygons).query(polygons)
        return one[one < other], other[one < other]
    return np.minimum(*near), np.maximum(*near)


def _in_a_grid(boxes: Floats) -> tuple[Ints, Ints] | None:
    """Compare the boxes in neighbouring cells of a grid, unless their sizes are too unlike."""
    if len(boxes) <= 10 * _LARGE or not np.isfinite(boxes).all():
        return None
    sides = np.maximum(boxes[:, 2] - boxes[:, 0], boxes[:, 3] - boxes[:, 1])
    large, small = np.split(np.argpartition(-sides, _LARGE), [_LARGE])
    corners = boxes[small, :2] - boxes[:, :2].min(axis=0)
    cell = max(1.001 * sides[small].max(), 1e-9 * corners.max(), 1e-300)
    x, y = (corners / cell).astype(np.int64).T
    height = int(y.max()) + 2
    order = np.argsort(cells := x * height + y, kind="stable")
    small, cells = small[order], cells[order]
    # Each box meets the rest of its cell and the one above, then the three on their right.
    firsts = np.arange(len(cells)) + 1, np.searchsorted(cells, cells + height - 1)
    lasts = [np.searchsorted(cells, cells + step, "right") for step in (1, height + 1)]
    if np.subtract(lasts, firsts).sum() > _CROWDED * len(boxes):
        return None
    pairs, ordered = [], boxes[small]
    for first, last in zip(firsts, lasts, strict=True):
        one, place = count_off(last - first)
        other = first[one] + place
        met = overlap(ordered[one], ordered[other])
        pairs.append([small[one[met]], small[other[met]]])
    waiting = np.ones(len(boxes), dtype=bool)
    for k in large:
        waiting[k] = False
        other = np.flatnonzero(waiting & overlap(boxes[k], boxes))
        pairs.append([np.full(len(other), k), other])
    one, other = np.concatenate(pairs, axis=1)
    return one, other
