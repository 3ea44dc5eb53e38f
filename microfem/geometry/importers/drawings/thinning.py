"""Setting aside the inner pillars of large arrays, so that only the rest need be cleaned.

An outline is set aside if it stands clear of everything, well within an array. Others of its kind
stay, with no line between them and it, so what becomes of them would have become of it.
The tightest gaps stay too, since facets are smoothed to suit the gaps that are left to measure.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import shapely

from microfem.arrays import Ints, Mask, Points, as_xy, count_off
from microfem.geometry.importers.drawings.copies import CLEARANCE
from microfem.geometry.importers.drawings.crowds import Crowds
from microfem.geometry.importers.drawings.outlines import Outlines
from microfem.geometry.importers.drawings.sheet import FINE_STEP, Curve, Graphic, Sheet, flattened
from microfem.geometry.importers.drawings.surroundings import tight_limit

FEWEST = 200
"""The number of curves below which a drawing is cleaned whole."""
_STAYING = 3
"""The number that stay of each crowd. It takes so many to know a pillar that a wall cuts."""
_MOST_CELLS = 2000
"""The most cells along a side of the grid on which arrays are found."""


def thinned(
    sheet: Sheet, layers: Collection[str], spots: Sequence[complex], gap: float
) -> tuple[Sheet, Crowds]:
    """Thin the arrays on these `layers`, but not near the `spots`, nor where a `gap` is closed."""
    graphics = [graphic for graphic in sheet.graphics if graphic.layer in layers]
    curves = [curve for graphic in graphics for curve in graphic.curves]
    if len(curves) < FEWEST or len((outlines := _loners(curves, gap)).curves) < FEWEST:
        return sheet, Crowds.none()
    is_other = np.ones(len(curves), dtype=bool)
    is_other[outlines.curves] = False
    others = [curve for curve in compress(curves, is_other.tolist()) if len(curve.points)]
    rooms = _rooms(outlines, [*others, *(Curve.through([spot]) for spot in spots)])
    may_leave, least_gap = _without_tightest(outlines, rooms > 0)
    outlines, rooms = outlines.select(may_leave), rooms[may_leave]
    owners, _ = count_off(np.array([len(graphic.curves) for graphic in graphics]))
    styles = _styles(graphics, owners[is_other])[owners[outlines.curves]]
    order = np.lexsort((outlines.kinds, styles, rooms))
    keys = np.column_stack([outlines.kinds, styles, rooms])[order]
    heads = np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1))
    crowd, places = count_off(np.diff(heads, append=len(order)))
    if not (leaves := places >= _STAYING).any():
        return sheet, Crowds.none()
    kept, crowd = np.unique(crowd[leaves], return_inverse=True)
    models, aside = order[heads[kept]], outlines.select(order[leaves])
    stays = np.ones(len(curves), dtype=bool)
    stays[aside.curves] = False
    thin = replace(sheet, graphics=_staying(graphics, owners, stays))
    return thin, Crowds(outlines.select(models), aside, crowd, least_gap)


def _loners(curves: list[Curve], gap: float) -> Outlines:
    """Pick the repeated outlines of the usual size that stand clear of one another."""
    outlines = Outlines.among(curves)
    if len(outlines.curves) < FEWEST:
        return outlines
    sizes = outlines.sizes
    outlines = outlines.select((sizes <= 3 * np.median(sizes)) & (sizes > 4 * gap))
    if len(outlines.curves) < FEWEST:
        return outlines
    margins = np.maximum(CLEARANCE * outlines.sizes, outlines.clearances[outlines.kinds])
    return outlines.select(outlines.stand_clear(margins + gap))


def _without_tightest(outlines: Outlines, are_inner: Mask) -> tuple[Mask, float]:
    """Mark the inner outlines that may leave, and give the least gap beside those.

    All that are unusually tight stay. So does the tightest other pair in each direction.
    """
    if outlines.are_circles or not are_inner.any():
        return are_inner, np.inf
    gaps = outlines.gaps(outlines.sizes / 2)
    least = gaps.least(outlines.sizes)
    are_usual = are_inner & (least >= tight_limit(least[are_inner]))
    staying = gaps.tightest(2 * outlines.kinds + are_usual, are_usual[gaps.pairs].any(axis=1))
    return are_usual & ~np.isin(np.arange(len(least)), staying), float(least[are_usual].min())


def _styles(graphics: list[Graphic], others: Ints) -> Ints:
    """Number the graphics so that those that are drawn alike, over the same `others`, share one."""
    known: dict[object, int] = {}
    keys = ((g.layer, g.fill, g.colour, len(g.curves) > 1 and id(g)) for g in graphics)
    styles = np.array([known.setdefault(key, len(known)) for key in keys])
    if len({graphic.colour for graphic in graphics}) == 1:
        return styles
    return np.asarray(styles + len(known) * np.searchsorted(others, np.arange(len(graphics))))


def _staying(graphics: list[Graphic], owners: Ints, stays: Mask) -> list[Graphic]:
    firsts, found = np.searchsorted(owners, np.arange(len(graphics) + 1)), []
    for k in np.unique(owners[stays]).tolist():
        curves = tuple(compress(graphics[k].curves, stays[firsts[k] : firsts[k + 1]]))
        found.append(replace(graphics[k], curves=curves))
    return found


def _rooms(outlines: Outlines, others: list[Curve]) -> Ints:
    """Number the areas that the `others` part, for each outline. It is 0 at the rim of an array."""
    from scipy import ndimage

    middles = np.asarray(outlines.boxes @ [0.5, 0.5j, 0.5, 0.5j], dtype=complex)
    cell = _cell(middles, 1.2 * float(outlines.sizes.max()))
    corner = complex(middles.real.min(), middles.imag.min()) - 3 * cell * (1 + 1j)
    cells = tuple(as_xy((middles - corner) / cell).astype(int).T)
    occupied, crossed = np.zeros((2, *(int(each.max()) + 4 for each in cells)), dtype=bool)
    occupied[cells] = True
    crossed[tuple(_cells_along(others, corner, cell, crossed.shape).T)] = True
    rooms = ndimage.label(~ndimage.maximum_filter(crossed, 3))[0]
    is_inner = ndimage.minimum_filter(ndimage.maximum_filter(occupied, 3), 5)
    return np.asarray((rooms * is_inner)[cells])


def _cell(middles: Points, least: float) -> float:
    """Size the grid's cells so that an array leaves none empty."""
    x, y = (each - each.min() for each in (middles.real, middles.imag))
    cell = max(least, float(max(x.max(), y.max())) / _MOST_CELLS)
    while 1.3 * len(np.unique(x // cell * (_MOST_CELLS + 2) + y // cell)) > len(middles):
        cell *= 1.2
    return cell


def _cells_along(curves: list[Curve], corner: complex, cell: float, shape: Sequence[int]) -> Ints:
    """Find the cells of a grid that the curves run through, as rows of their two indices."""
    if not curves:
        return np.zeros((0, 2), dtype=int)
    points, owners = flattened(curves, cell / 20, FINE_STEP / 10)
    xy, within = as_xy((points - corner) / cell), np.flatnonzero(np.diff(owners) == 0)
    long = within[abs(np.diff(points)[within]) > cell / 3]
    lines = shapely.multilinestrings(shapely.linestrings(np.stack([xy[long], xy[long + 1]], 1)))
    fine = shapely.segmentize(shapely.clip_by_rect(lines, 0, 0, *shape), 1 / 3)
    xy = np.concatenate([xy, shapely.get_coordinates(fine)])
    return np.asarray(xy[((xy >= 0) & (xy < shape)).all(axis=1)].astype(int))
