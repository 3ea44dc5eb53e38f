"""Seams that no fluid crosses, since the floor on one side is at or above the lid on the other."""

import numpy as np

from microfem.arrays import Ints
from microfem.errors import InputError
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.loops import Loops
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.regions import Regions
from microfem.units.display import lab_text


def check_joined(plan: Plan, regions: Regions, frame: Frame) -> None:
    """Raise InputError if such seams cut the fluid into more pieces than its plan has."""
    left, right = regions.banks
    is_dam = np.maximum(left, right)[:, 0] >= np.minimum(left, right)[:, 1]
    if not is_dam.any():
        return
    dams = regions.seams.select(is_dam)
    edges = np.concatenate([plan.edges, dams.edges, dams.edges[:, ::-1]])
    sweeps = np.concatenate([plan.sweeps, dams.sweeps, -dams.sweeps])
    banks = Plan(plan.vertices, edges, sweeps, np.zeros(len(edges), dtype=int), plan.names)
    if _pieces(banks, Loops.of(_leftmost(banks))) > _pieces(plan, plan.ordered):
        spans = sorted((frame.length * each[is_dam][0]).tolist() for each in (left, right))
        low, high = (" to ".join(lab_text(z, "m") for z in span) for span in spans)
        raise InputError(
            f"geometry.regions: cut the fluid into pieces. At {frame.place(dams.points(0.5)[0])} "
            f"it reaches from z = {low} on one side, and from {high} on the other. A region's "
            "depth is measured from its own floor, so a well's includes the channel above it."
        )


def _pieces(plan: Plan, loops: Loops) -> int:
    """Count the loops that run anticlockwise round some area."""
    return int((loops.sums(plan.areas()) > 1e-9 * loops.sums(plan.lengths)).sum())


def _leftmost(banks: Plan) -> Ints:
    """Find the edge that follows each on a walk that keeps one piece of fluid on its left."""
    count, ends = len(banks.edges), banks.edges.T.ravel()
    shortest = np.full(len(banks.vertices), np.inf)
    np.minimum.at(shortest, ends, np.tile(banks.lengths, 2))
    # Edges that are tangent at a vertex have parted a little way from it.
    leaving, arriving = shortest[banks.edges.T] / banks.lengths / 2
    spokes = np.append(banks.points(leaving), banks.points(1 - arriving)) - banks.vertices[ends]
    angles = np.angle(spokes * np.exp(1j)) + np.repeat([1e-9, 0], count)
    order = np.lexsort((angles, ends))
    # Anticlockwise round a vertex, each edge that leaves is just before the one that leads to it.
    firsts = np.flatnonzero(np.diff(ends[order], prepend=-1))
    before, following = np.roll(order, 1), np.zeros(2 * count, dtype=int)
    before[firsts] = order[np.append(firsts[1:], len(order)) - 1]
    following[order] = before
    return following[count:]
