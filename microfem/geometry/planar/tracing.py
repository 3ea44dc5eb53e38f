"""Through Shapely and back: arcs become chords for a Boolean operation, and arcs again after it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Points, as_xy
from microfem.case.boundary import WALL
from microfem.geometry.planar.plan import Plan

CHORD_SWEEP = np.radians(3)
_LARGEST_SWEEP = 2.1
"""The sweep at which to split an arc, since no edge of a plan may turn by half a circle."""


@dataclass(frozen=True)
class Chords:
    """The chords that stand for arcs, by which to know those arcs again."""

    starts: Points
    ends: Points
    sweeps: Floats

    @classmethod
    def along(cls, start: complex, end: complex, sweep: float) -> Self:
        arc = Plan.loop([start, end], [WALL] * 2, [sweep, 0]).select(np.array([0]))
        fine, _ = arc.divide_arcs(CHORD_SWEEP)
        return cls(fine.starts, fine.starts + fine.chords, fine.sweeps)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        def column(key: str) -> np.ndarray:
            return np.concatenate([np.zeros(0), *(getattr(part, key) for part in parts)])

        return cls(column("starts"), column("ends"), column("sweeps"))

    @property
    def points(self) -> Points:
        return np.append(self.starts, self.ends[-1:])


def united(polygons: np.ndarray, tolerance: float) -> shapely.Geometry:
    """Unite the polygons, and close the cracks that round-off leaves between abutting ones."""
    mitred = {"join_style": "mitre", "mitre_limit": 1e3}
    grown = shapely.union_all(shapely.buffer(polygons, tolerance / 10, **mitred))
    whole = shapely.buffer(grown, -tolerance / 10, **mitred)
    return shapely.simplify(whole, tolerance)


def traced(region: shapely.Geometry, chords: Chords, tolerance: float) -> Plan:
    """Trace a region as a plan of walls. Each run of `chords` of one circle becomes an arc."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
    xy, loops = shapely.get_coordinates(rings, return_index=True)
    points = xy[:, 0] + 1j * xy[:, 1]
    firsts = np.flatnonzero(loops[1:] == loops[:-1])
    closing = np.append(np.diff(firsts) > 1, True)
    lasts = np.where(closing, np.searchsorted(loops, loops[firsts]), firsts + 1)
    sweeps = _sweeps(points[firsts], points[lasts], chords, tolerance)
    edges = np.column_stack([firsts, lasts])
    return _merged(Plan(points, edges, sweeps, np.zeros(len(edges), dtype=int), (WALL,)))


def _sweeps(starts: Points, ends: Points, chords: Chords, tolerance: float) -> Floats:
    sweeps = np.zeros(len(starts))
    known = shapely.STRtree(shapely.points(as_xy((chords.starts + chords.ends) / 2)))
    edges, found = known.query(shapely.points(as_xy((starts + ends) / 2)), "dwithin", tolerance)
    ratios = (ends - starts)[edges] / (chords.ends - chords.starts)[found]
    same = abs(ratios**2 - 1) < 0.01
    sweeps[edges[same]] = (chords.sweeps[found] * np.sign(ratios.real))[same]
    return sweeps


def _merged(plan: Plan) -> Plan:
    curvatures, after = plan.sweeps / plan.lengths, plan.following
    same = abs(curvatures - curvatures[after]) < 1e-3 * abs(curvatures)
    smooth = (abs(plan.turns) < 1e-3) & same
    edges, sweeps = [], []
    for loop in plan.loops:
        order = np.roll(loop, -1 - smooth[loop].argmin())
        for run in np.split(order, np.flatnonzero(~smooth[order][:-1]) + 1):
            count = int(abs(plan.sweeps[run].sum()) / _LARGEST_SWEEP) + 1
            for part in np.array_split(run, count) if count > 1 else [run]:
                edges.append((plan.edges[part[0], 0], plan.edges[part[-1], 1]))
                sweeps.append(plan.sweeps[part].sum())
    used, numbers = np.unique(edges, return_inverse=True)
    tags = np.zeros(len(edges), dtype=int)
    return Plan(plan.vertices[used], numbers.reshape(-1, 2), np.array(sweeps), tags, plan.names)
