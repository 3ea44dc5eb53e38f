"""Cutting a plan's boundary into facets that follow the local width, curvature and probes."""

from dataclasses import dataclass

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, as_xy, count_off, dot
from microfem.errors import InputError
from microfem.geometry.chip import Box, Chip
from microfem.geometry.plan import Plan
from microfem.mesh.spacing import USUAL, Spacing

PROBE_GRADING = 0.4
"""Growth of the cell size per unit of distance from a probe."""
MANY_PILLARS = 400
UNKNOWNS_PER_FACET = 80
"""About the least that a level with an error bar needs."""

_DETOUR = 1.7
"""Two walls face each other if the way round is this many times the way across."""


@dataclass(frozen=True)
class Facets:
    plan: Plan
    narrow_width: float
    """A tenth of the boundary faces a gap narrower than this."""


def probe_cell_size(box: Box) -> float:
    """Uniformity needs more of a mesh than resistance does. Cells here spare a level elsewhere."""
    sides = box.high - box.low
    return max(min(sides.real, sides.imag) / 6, max(sides.real, sides.imag) / 16, 0.1)


def is_crowded(chip: Chip) -> bool:
    """By how far the walls turn, which sets the number of cells where they are not straight."""
    turning = abs(chip.plan.sweeps).sum() + abs(chip.plan.turns).sum()
    return bool(turning > 2 * np.pi * MANY_PILLARS) and not chip.case.network


def cut_seams(chip: Chip) -> Plan:
    """The edges of the regions in facets. New vertices follow the plan's."""
    if not chip.regions:
        return chip.plan.select(np.zeros(0, dtype=int))
    seams = chip.regions.seams
    depths = np.minimum(*(np.diff(chip.regions.beside(seams, side))[:, 0] for side in (1, -1)))
    pieces = np.maximum(
        seams.lengths / np.minimum(USUAL.cell, 4 * depths), abs(seams.sweeps) / USUAL.sweep
    )
    return seams.divide_evenly(np.ceil(pieces - 1e-9).astype(int))[0] if len(pieces) else seams


def cut_facets(chip: Chip, plan: Plan, fixed: Mask, spacing: Spacing, most_unknowns: int) -> Facets:
    """Cut every edge of `plan` that is not `fixed`."""
    pieces, parents = plan.divide_arcs(USUAL.sweep)
    widths, seen = np.full(len(parents), np.nan), np.full(len(parents), np.inf)
    _check_count(len(parents), most_unknowns, "")
    while True:
        fresh = np.flatnonzero(np.isnan(widths))
        widths[fresh] = _widths(pieces, fresh, plan, parents, spacing.cell)
        # A piece looks only a few of its lengths away, so its halves may lose sight of a wall.
        seen = np.where(np.isinf(widths), seen, widths)
        wanted = _wanted(chip, pieces, spacing, widths, plan.lengths[parents])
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


def _check_count(facets: float, most_unknowns: int, where: str) -> None:
    """Refuse a hopeless case before Gmsh spends a minute on it."""
    if facets * UNKNOWNS_PER_FACET > most_unknowns:
        raise InputError(
            f"solver: the geometry needs over {facets * UNKNOWNS_PER_FACET:,.0f} unknowns, and "
            f"solver.max_unknowns is {most_unknowns:,}. Raise that limit, or simplify the "
            f"geometry{where}."
        )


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


def _widths(pieces: Plan, wanted: Ints, plan: Plan, parents: Ints, per_width: float) -> Floats:
    """From the middle of each `wanted` piece to the nearest wall that faces it, if one is near."""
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
    """Along the boundary from the middle of piece i to fraction t of piece j."""
    order = np.concatenate(pieces.loops)
    loop_of, begins = np.empty_like(order), np.empty(len(order))
    loop_of[order] = count_off(np.array([len(loop) for loop in pieces.loops]))[0]
    begins[order] = np.cumsum(pieces.lengths[order]) - pieces.lengths[order]
    way = abs(begins[j] + t * pieces.lengths[j] - begins[i] - pieces.lengths[i] / 2)
    perimeters = np.bincount(loop_of, pieces.lengths)[loop_of[i]]
    return np.where(loop_of[i] == loop_of[j], np.minimum(way, perimeters - way), np.inf)


def _graded(pieces: Plan, sizes: Floats, grading: float) -> Floats:
    """The largest sizes, up to those given, that grow no faster than `grading` along a wall."""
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
