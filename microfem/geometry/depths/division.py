"""Laying a plan's regions over its walls."""

from dataclasses import replace

import numpy as np

from microfem.arrays import Ints, Mask
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.depths.masks import Masks
from microfem.geometry.depths.snapping import reaches, snap_warnings
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.overlay import FIXED, Overlay
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.regions import Borders, Regions, points_beside


def divide_by_regions(
    plan: Plan, masks: Masks, frame: Frame
) -> tuple[Plan, Regions, list[Diagnostic]]:
    """Give the plan a vertex wherever a region's outline meets it, and build its regions."""
    ordered, loops = masks.lines.ordered, np.zeros(len(masks.owners), dtype=int)
    loops[ordered.edges] = ordered.owners
    is_own = ~_repeats_walls(plan, masks.lines)[loops]
    own = replace(masks, lines=masks.lines.select(is_own), owners=masks.owners[is_own])
    ranks = np.append(np.full(len(plan.edges), FIXED), loops[is_own])
    overlay = Overlay(plan.join(own.lines), ranks, reaches(plan, own)).settled().blunted()
    lines, is_wall = overlay.lines, overlay.ranks == FIXED
    outlines = Borders(
        lines.select(~is_wall).join(masks.lines.select(~is_own)),
        np.append(overlay.ranks[~is_wall], loops[~is_own]),
        masks.owners[ordered.edges[ordered.firsts]],
    )
    divided = lines.select(is_wall)
    edges = lines.select(~is_wall & (overlay.firsts == np.arange(len(is_wall))))
    found = Regions(outlines, masks.spans, edges.select(plan.holds(edges.points(0.5))))
    seams = found.seams.select(np.not_equal(*found.banks).any(axis=1))
    return divided, replace(found, seams=seams), [*snap_warnings(overlay.snaps, frame)]


def _repeats_walls(plan: Plan, lines: Plan) -> Mask:
    """Mark the loops that run exactly along walls, as those round a drawing's pillars do."""
    order = np.argsort(plan.starts)
    twins = order[np.searchsorted(plan.starts[order], lines.starts) % len(order)]
    same = (plan.starts[twins] == lines.starts) & (plan.chords[twins] == lines.chords)
    same &= plan.sweeps[twins] == lines.sweeps
    return np.asarray(lines.ordered.sums(1.0 - same) == 0)


def check_wetted(plan: Plan, regions: Regions, first: int) -> None:
    """Refuse a region, from the `first` on, with no fluid along its edge and no wall within it."""
    outlines = regions.outlines
    dry: Ints = np.arange(first, len(regions.spans) - 1)
    if len(dry):
        wet = outlines.loops[plan.holds(points_beside(outlines.lines))]
        dry = np.setdiff1d(dry, outlines.owners[wet])
    if len(dry):
        dry = np.setdiff1d(dry, outlines.holding(points_beside(plan))[1])
    for k in dry - first:
        raise InputError(f"geometry.regions[{k}]: lies outside the fluid. Move or remove it.")
