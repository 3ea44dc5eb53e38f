"""Taking round pillars and punched holes out of a plan."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy
from microfem.geometry.planar.boxes import boxes_around, overlap, overlapping
from microfem.geometry.planar.crossings import fragments
from microfem.geometry.planar.plan import Plan

CONTACT = 1e-5
"""A disc within this share of its radius of touching something grows to overlap it."""
_FEW = 16
"""The number of discs, or of edges, that are quickest to take one by one."""


@dataclass(frozen=True)
class Discs:
    centres: Points
    radii: Floats

    def neighbours(self) -> tuple[Ints, Ints, Floats]:
        """Find each ordered pair of discs that may touch, and the gap between them."""
        pairs = overlapping(boxes_around(self.centres, self.radii * (1 + 10 * CONTACT)))
        i, j = np.concatenate(pairs), np.concatenate(pairs[::-1])
        return i, j, abs(self.centres[i] - self.centres[j]) - self.radii[i] - self.radii[j]

    def cover(self, points: Points) -> Mask:
        tree = shapely.STRtree(shapely.box(*boxes_around(self.centres, 1.001 * self.radii).T))
        point, disc = tree.query(shapely.points(as_xy(points)))
        within = abs(self.centres[disc] - points[point]) < self.radii[disc]
        return np.isin(np.arange(len(points)), point[within])


def classify(plan: Plan, discs: Discs) -> tuple[Mask, Mask, Mask]:
    """Mark the discs that touch the plan's boundary, that cross it, and that are centred in it."""
    touch, crosses, inside = np.zeros((3, len(discs.radii)), dtype=bool)
    near: Ints = np.arange(len(discs.radii))
    if len(near) > _FEW:
        shapely.prepare(plan.region)
        inside = shapely.contains_xy(plan.region, discs.centres.real, discs.centres.imag)
        near = _near_the_boundary(plan, discs)
    for i in near:
        gaps = plan.distances(discs.centres[i]) / discs.radii[i] - 1
        touch[i], crosses[i] = (abs(gaps) < CONTACT).any(), (gaps < 0).any()
        inside[i] = plan.contains(discs.centres[i])
    return touch, crosses, inside


def _near_the_boundary(plan: Plan, discs: Discs) -> Ints:
    """Find the discs that must meet the arcs themselves, as the region's chords are only near."""
    margin = 0.01 * np.max(plan.lengths, where=plan.sweeps != 0, initial=0)
    reach, boundary = 1.01 * discs.radii + margin, plan.region.boundary
    near = np.arange(len(reach))
    if len(plan.edges) < _FEW and not margin:
        ends = np.stack([plan.starts, plan.starts + plan.chords])
        sides = np.column_stack([as_xy(ends).min(axis=0), as_xy(ends).max(axis=0)])
        near = near[overlap(sides[:, None], boxes_around(discs.centres, reach)).any(axis=0)]
    shapely.prepare(boundary)
    centres = shapely.points(as_xy(discs.centres[near]))
    return np.asarray(near[shapely.dwithin(boundary, centres, reach[near])])


def subtract(plan: Plan, discs: Discs, name: str) -> Plan:
    """Cut the discs from the plan, and name their rims. They may overlap walls and each other."""
    touch, crosses, _ = classify(plan, discs)
    i, _, gaps = discs.neighbours()
    touch[i[abs(gaps) < CONTACT * discs.radii[i]]] = True
    crosses[i[gaps < 0]] = True
    # A point of contact would leave a cusp with no inside.
    radii = discs.radii * np.where(touch, 1 + 2 * CONTACT, 1)
    meets = touch | crosses
    if meets.any():
        cutting = Discs(discs.centres[meets], radii[meets])
        plan = _trim(_with_rims(plan, cutting, name), plan, cutting)
    return _with_rims(plan, Discs(discs.centres[~meets], radii[~meets]), name)


def _with_rims(plan: Plan, discs: Discs, name: str) -> Plan:
    """Add each rim as three clockwise arcs."""
    rims = discs.centres[:, None] + discs.radii[:, None] * np.exp(-2j * np.pi * np.arange(3) / 3)
    first = np.arange(rims.size).reshape(-1, 3)
    edges = np.column_stack([first.ravel(), np.roll(first, -1, axis=1).ravel()])
    sweeps, tags = np.full(rims.size, -2 * np.pi / 3), np.zeros(rims.size, dtype=int)
    return plan.join(Plan(rims.ravel(), edges, sweeps, tags, (name,)))


def _trim(crossing: Plan, plan: Plan, discs: Discs) -> Plan:
    """Cut edges where they cross, and keep the pieces that have fluid on their left."""
    pieces = fragments(crossing, len(plan.edges))
    beside = pieces.points(0.5) + 1e-8j * pieces.tangents(0.5) * discs.radii.min()
    rims = pieces.named(crossing.names[crossing.tags[-1]])
    kept = ~discs.cover(beside)
    kept[kept & rims] = plan.holds(beside[kept & rims])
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
