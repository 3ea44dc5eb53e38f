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
    overlay = Overlay(plan.join(own.lines), ranks, reaches(plan, own)).settled()
    lines, is_wall = overlay.lines, overlay.ranks == FIXED
    outlines = Borders(
        lines.select(~is_wall).join(masks.lines.select(~is_own)),
        np.append(overlay.ranks[~is_wall], loops[~is_own]),
        masks.owners[ordered.edges[ordered.firsts]],
    )
    divided = lines.select(is_wall)
    _check_wetted(plan, divided, outlines, masks)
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


def _check_wetted(plan: Plan, divided: Plan, outlines: Borders, masks: Masks) -> None:
    """Refuse a region of the case that has no fluid along its edge and no wall within it."""
    dry: Ints = np.arange(masks.drawn, len(masks.spans) - 1)
    if len(dry):
        wet = outlines.loops[plan.holds(points_beside(outlines.lines))]
        dry = np.setdiff1d(dry, outlines.owners[wet])
    if len(dry):
        dry = np.setdiff1d(dry, outlines.holding(points_beside(divided))[1])
    for k in dry - masks.drawn:
        raise InputError(f"geometry.regions[{k}]: lies outside the fluid. Move or remove it.")
