"""Cutting a plan's boundary into facets that follow the local width, curvature and probes."""

from dataclasses import dataclass

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, as_xy, count_off, dot
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.chip import Box, Chip
from microfem.geometry.planar.plan import Plan
from microfem.mesh.spacing import USUAL, Spacing

PROBE_GRADING = 0.4
"""The growth of the cell size per unit of distance from a probe."""
MANY_PILLARS = 400
UNKNOWNS_PER_FACET = 20
"""The fewest unknowns per facet, roughly, that a level with an error bar needs."""

_BESIDE = 3.0
"""A wall's facet may be this many times as long as that of a seam beside it, and the reverse."""
_DETOUR = 1.7
"""Two walls face each other if the way round is this many times the way across."""


@dataclass(frozen=True)
class Facets:
    plan: Plan
    narrow_width: float
    """The tenth percentile of the gap that the boundary faces, by length."""


def probe_cell_size(box: Box) -> float:
    """Size the cells in a probe, whose uniformity needs more of a mesh than resistance does.

    Cells here spare a level elsewhere.
    """
    sides = box.high - box.low
    return max(min(sides.real, sides.imag) / 6, max(sides.real, sides.imag) / 16, 0.1)


def is_crowded(chip: Chip) -> bool:
    """Tell whether the walls turn very far in all, which sets the cell count where they curve."""
    turning = abs(chip.plan.sweeps).sum() + abs(chip.plan.turns).sum()
    turning += abs(chip.regions.seams.sweeps).sum() if chip.regions else 0
    return bool(turning > 2 * np.pi * MANY_PILLARS)


def least_unknowns(plan: Plan) -> int:
    """Give about the fewest unknowns that a level with an error bar has, without meshing it."""
    return UNKNOWNS_PER_FACET * int(np.maximum(np.ceil(abs(plan.sweeps) / USUAL.sweep), 1).sum())


def cut_seams(chip: Chip, spacing: Spacing) -> Plan:
    """Cut the edges of the regions into facets. New vertices follow the plan's."""
    if not chip.regions:
        return chip.plan.select(np.zeros(0, dtype=int))
    seams = chip.regions.seams
    depths = np.minimum(*(np.diff(chip.regions.beside(seams, side))[:, 0] for side in (1, -1)))
    sizes = spacing.cell * np.minimum(1, 8 * depths)
    pieces = np.maximum(seams.lengths / sizes, abs(seams.sweeps) / spacing.sweep)
    if not len(pieces):
        return seams
    seams = seams.divide_evenly(np.ceil(pieces - 1e-9).astype(int))[0]
    # A long step may pass small pillars.
    curved = chip.plan.select(chip.plan.sweeps != 0).divide_arcs(spacing.sweep)[0]
    while (is_long := seams.lengths > _beside(seams, curved, spacing)).any():
        seams = seams.divide_evenly(1 + is_long)[0]
    return seams


def cut_facets(
    chip: Chip, plan: Plan, seams: Plan, fixed: Mask, spacing: Spacing, most_unknowns: float
) -> Facets:
    """Cut every edge of `plan` that is not `fixed`, beside `seams` that are cut already."""
    pieces, parents = plan.divide_arcs(USUAL.sweep)
    widths, seen = np.full(len(parents), np.nan), np.full(len(parents), np.inf)
    _check_count(len(parents), most_unknowns, "")
    while True:
        fresh = np.flatnonzero(np.isnan(widths))
        widths[fresh] = _widths(pieces, fresh, plan, parents, spacing.cell)
        # A piece looks only a few of its lengths away, so its halves may lose sight of a wall.
        seen = np.where(np.isinf(widths), seen, widths)
        wanted = _wanted(chip, pieces, spacing, widths, plan.lengths[parents])
        wanted = np.minimum(wanted, _beside(pieces, seams, spacing))
        sizes = _graded(pieces, wanted, spacing.grading)
        too_long = (pieces.lengths > 0.7 * sizes) & ~fixed[parents]
        cells = np.where(fixed[parents], 0.5, pieces.lengths / sizes)
        place = chip.frame.place(pieces.starts[sizes.argmin()])
        _check_count(np.minimum(cells, 4).sum(), most_unknowns, f", which is finest near {place}")
        if not too_long.any():
            break
        pieces, origins = pieces.divide_evenly(1 + too_long)
        parents, widths = parents[origins], np.where(too_long, np.nan, widths)[origins]
        seen = seen[origins]
    order = np.argsort(seen)
    tenth = np.searchsorted(np.cumsum(pieces.lengths[order]), pieces.lengths.sum() / 10)
    return Facets(_equidistribute(plan, pieces, parents, cells), float(seen[order[tenth]]))


def _check_count(facets: float, most_unknowns: float, where: str) -> None:
    """Refuse a hopeless case before Gmsh spends a minute on it."""
    if (needed := round(facets * UNKNOWNS_PER_FACET)) > most_unknowns:
        text = "needs over {needed:,} unknowns, and solver.max_unknowns is {most:,}"
        limit = Diagnostic("max_unknowns", text, needed=needed, most=most_unknowns)
        raise InputError(
            f"solver: the geometry {limit}. Raise that limit, or simplify the geometry{where}."
        ).because(limit)


def _wanted(
    chip: Chip, pieces: Plan, spacing: Spacing, widths: Floats, edge_lengths: Floats
) -> Floats:
    curved = pieces.lengths * spacing.sweep / np.maximum(abs(pieces.sweeps), 1e-12)
    sizes = np.minimum.reduce([spacing.cell * widths, curved, spacing.neighbour * edge_lengths])
    middles = shapely.points(as_xy(pieces.points(0.5)))
    for box in chip.probes.values():
        near = probe_cell_size(box) + PROBE_GRADING * shapely.distance(middles, box.polygon)
        sizes = np.minimum(sizes, near)
    return np.asarray(np.minimum(sizes, np.sqrt(pieces.area) / 3))


def _beside(pieces: Plan, others: Plan, spacing: Spacing) -> Floats:
    """Give the size that each piece may have, by the nearest of some other facets."""
    if not len(others.edges):
        return np.full(len(pieces.edges), np.inf)
    tree = shapely.STRtree(others.segments())
    (_, nearest), gaps = tree.query_nearest(pieces.segments(), None, True, all_matches=False)
    return np.asarray(_BESIDE * others.lengths[nearest] + spacing.grading * gaps)


def _widths(pieces: Plan, wanted: Ints, plan: Plan, parents: Ints, per_width: float) -> Floats:
    """Measure from the middle of each `wanted` piece to the nearest facing wall, if one is near."""
    middles = pieces.points(0.5)
    reach = 3 * pieces.lengths[wanted] / per_width * (1 + 1j)
    boxes = shapely.box(*as_xy(middles[wanted] - reach).T, *as_xy(middles[wanted] + reach).T)
    row, j = shapely.STRtree(pieces.segments()).query(boxes)
    i = wanted[row]
    t = np.clip(((middles[i] - pieces.starts[j]) / pieces.chords[j]).real, 0, 1)
    across = pieces.points(t, j) - middles[i]
    gaps = abs(across)
    in_front = dot(1j * pieces.tangents(0.5)[i], across) > 0.1 * gaps
    facing = (i != j) & in_front & (_way_round(pieces, i, j, t) > _DETOUR * gaps)
    # The tip of a wedge narrows to nothing, and carries no flow.
    a, b = parents[i], parents[j]
    wedge = (plan.following[a] == b) | (plan.following[b] == a)
    gaps = np.maximum(gaps, wedge * 0.2 * np.minimum(plan.lengths[a], plan.lengths[b]))
    widths = np.full(len(wanted), np.inf)
    np.minimum.at(widths, row[facing], gaps[facing])
    return widths


def _way_round(pieces: Plan, i: Ints, j: Ints, t: Floats) -> Floats:
    """Measure along the boundary from the middle of piece i to fraction t of piece j."""
    order = np.concatenate(pieces.loops)
    loop_of, begins = np.empty_like(order), np.empty(len(order))
    loop_of[order] = count_off(np.array([len(loop) for loop in pieces.loops]))[0]
    begins[order] = np.cumsum(pieces.lengths[order]) - pieces.lengths[order]
    way = abs(begins[j] + t * pieces.lengths[j] - begins[i] - pieces.lengths[i] / 2)
    perimeters = np.bincount(loop_of, pieces.lengths)[loop_of[i]]
    return np.where(loop_of[i] == loop_of[j], np.minimum(way, perimeters - way), np.inf)


def _graded(pieces: Plan, sizes: Floats, grading: float) -> Floats:
    """Lower the sizes just enough that they grow no faster than `grading` along a wall."""
    after = pieces.following
    allowance = grading * (pieces.lengths + pieces.lengths[after]) / 2
    while True:
        lowered = np.minimum(sizes, sizes[after] + allowance)
        lowered[after] = np.minimum(lowered[after], sizes + allowance)
        if (lowered >= sizes).all():
            return sizes
        sizes = lowered


def _equidistribute(plan: Plan, pieces: Plan, parents: Ints, cells: Floats) -> Plan:
    """Cut each edge into the fewest facets that hold equal shares of its pieces' `cells`."""
    totals = np.bincount(parents, cells)
    counts = np.maximum(np.ceil(totals - 0.25), 1).astype(int)
    edges, place = count_off(counts - 1)
    marks = (np.cumsum(totals) - totals)[edges] + totals[edges] * (place + 1) / counts[edges]
    shares = pieces.lengths / plan.lengths[parents]
    along = np.interp(marks, np.append(0, np.cumsum(cells)), np.append(0, np.cumsum(shares)))
    return plan.divide(edges, along - edges)[0]
