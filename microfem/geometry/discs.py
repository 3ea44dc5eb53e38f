"""Taking round pillars and punched holes out of a plan."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy
from microfem.geometry.crossings import fragments
from microfem.geometry.plan import Plan

CONTACT = 1e-5
"""A disc within this share of its radius of touching something grows to overlap it."""


@dataclass(frozen=True)
class Discs:
    centres: Points
    radii: Floats

    def neighbours(self) -> tuple[Ints, Ints, Floats]:
        """Each ordered pair of discs that may touch, and the gap between them."""
        reach = self.radii * (1 + 10 * CONTACT) * (1 + 1j)
        boxes = shapely.box(*as_xy(self.centres - reach).T, *as_xy(self.centres + reach).T)
        i, j = shapely.STRtree(boxes).query(boxes)
        i, j = i[i != j], j[i != j]
        return i, j, abs(self.centres[i] - self.centres[j]) - self.radii[i] - self.radii[j]

    def cover(self, point: complex) -> bool:
        return bool((abs(self.centres - point) < self.radii).any())


def survey(plan: Plan, discs: Discs) -> tuple[Mask, Mask, Mask]:
    """Which discs touch the plan's boundary, which cross it, and which are centred in the fluid."""
    centres = shapely.points(as_xy(discs.centres))
    boundary = plan.region.boundary
    shapely.prepare([plan.region, boundary])
    inside = shapely.contains(plan.region, centres)
    touch, crosses = np.zeros_like(inside), np.zeros_like(inside)
    # The region's chords are only near the arcs, so the closest discs meet the arcs themselves.
    margin = 0.01 * np.max(plan.lengths, where=plan.sweeps != 0, initial=0)
    for i in np.flatnonzero(shapely.dwithin(boundary, centres, 1.01 * discs.radii + margin)):
        gaps = plan.distances(discs.centres[i]) / discs.radii[i] - 1
        touch[i], crosses[i] = (abs(gaps) < CONTACT).any(), (gaps < 0).any()
        inside[i] = plan.contains(discs.centres[i])
    return touch, crosses, inside


def subtract(plan: Plan, discs: Discs, name: str) -> Plan:
    """The plan less the discs, whose rims take `name`. Discs may overlap walls and each other."""
    touch, crosses, _ = survey(plan, discs)
    i, _, gaps = discs.neighbours()
    touch[i[abs(gaps) < CONTACT * discs.radii[i]]] = True
    crosses[i[gaps < 0]] = True
    # A point of contact would leave a cusp with no inside.
    radii = discs.radii * np.where(touch, 1 + 2 * CONTACT, 1)
    meets = touch | crosses
    if meets.any():
        overlapping = Discs(discs.centres[meets], radii[meets])
        plan = _trim(_with_rims(plan, overlapping, name), plan, overlapping)
    return _with_rims(plan, Discs(discs.centres[~meets], radii[~meets]), name)


def _with_rims(plan: Plan, discs: Discs, name: str) -> Plan:
    """Add each rim as three clockwise arcs."""
    count = 3 * len(discs.radii)
    rims = discs.centres[:, None] + discs.radii[:, None] * np.exp(-2j * np.pi * np.arange(3) / 3)
    first = len(plan.vertices) + np.arange(count).reshape(-1, 3)
    edges = np.column_stack([first.ravel(), np.roll(first, -1, axis=1).ravel()])
    joined = replace(
        plan,
        vertices=np.concatenate([plan.vertices, rims.ravel()]),
        edges=np.concatenate([plan.edges, edges]),
        sweeps=np.concatenate([plan.sweeps, np.full(count, -2 * np.pi / 3)]),
        tags=np.concatenate([plan.tags, np.zeros(count, dtype=int)]),
    )
    return joined.rename(len(plan.edges) + np.arange(count), name)


def _trim(crossing: Plan, plan: Plan, discs: Discs) -> Plan:
    """Cut edges where they cross, and keep the pieces that have fluid on their left."""
    pieces = fragments(crossing, len(plan.edges))
    beside = pieces.points(0.5) + 1e-8j * pieces.tangents(0.5) * discs.radii.min()
    rims = pieces.named(crossing.names[crossing.tags[-1]])
    kept = np.array(
        [
            not discs.cover(p) and (not rim or plan.contains(p))
            for p, rim in zip(beside, rims, strict=True)
        ]
    )
    return _join_arcs(pieces.select(kept))


def _join_arcs(plan: Plan) -> Plan:
    """Merge what is left of a rim's arcs where it can, so that no scrap sets the mesh size."""
    after, curvatures = plan.following, plan.sweeps / plan.lengths
    seams = (
        (abs(plan.turns) < 1e-6)
        & (plan.tags == plan.tags[after])
        & (abs(curvatures - curvatures[after]) < 1e-6 * abs(curvatures))
        & (abs(plan.sweeps + plan.sweeps[after]) < 0.95 * np.pi)
    )
    seams = np.flatnonzero(seams & ~seams[after])
    if not len(seams):
        return plan
    edges, sweeps = plan.edges.copy(), plan.sweeps.copy()
    edges[seams, 1] = edges[after[seams], 1]
    sweeps[seams] += sweeps[after[seams]]
    kept = ~np.isin(np.arange(len(edges)), after[seams])
    return _join_arcs(replace(plan, edges=edges, sweeps=sweeps).select(kept))
