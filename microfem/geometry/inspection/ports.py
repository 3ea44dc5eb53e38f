"""Finding where a plan is likely to have its ports: in pads, and at the ends of channels."""

from collections.abc import Iterator

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Points, as_xy, connected
from microfem.geometry.importers.drawings.fitting import Fitter
from microfem.geometry.importers.drawings.measures import WidthGauge, middles, sizes
from microfem.geometry.importers.drawings.sheet import points_of
from microfem.geometry.inspection.findings import LikelyPort
from microfem.geometry.planar.plan import Plan
from microfem.geometry.ports import CORNER

MOST_ALIKE = 130
"""The most pads or ends of one size that may be ports. More are chambers or traps."""
_HALF_TURN, _DENT = np.radians(165), np.radians(3)


def likely_ports(fluid: shapely.Polygon) -> list[LikelyPort]:
    """List the likely ports from left to right."""
    rings = shapely.get_rings(fluid)
    islands = shapely.polygons(rings[1:])
    # A convex island holds no pad, and is most often one of many pillars.
    dented = shapely.area(islands) < 0.95 * shapely.area(shapely.convex_hull(islands))
    # Of a great many, the small ones are traps.
    dented = np.flatnonzero(dented)[np.argsort(-sizes(islands[dented]))[: 2 * MOST_ALIKE]]
    main = shapely.Polygon(rings[0], rings[1:][dented])
    plan = Fitter(WidthGauge(main), np.zeros(0, dtype=complex)).plan(main)
    walls = _Walls(fluid)
    found = _round_pads(plan, walls)
    for run in _convex_runs(plan):
        found += _ports_of(plan, run, walls)
    return sorted(_apart(_with_stars(_distinct(found), fluid)), key=lambda port: port.at)


def without_punch_marks(fluid: shapely.Polygon) -> tuple[shapely.Polygon, np.ndarray]:
    """Fill each round island that has the outer wall at one distance most of the way round.

    Also gives those islands.
    """
    rings = shapely.get_rings(fluid)
    islands = shapely.polygons(rings[1:])
    is_round = shapely.length(islands) ** 2 < 1.02 * 4 * np.pi * shapely.area(islands)
    marks = np.flatnonzero(is_round)[np.argsort(-sizes(islands[is_round]))[:MOST_ALIKE]]
    centres = middles(islands[marks])[:, None]
    reach = shapely.distance(rings[0], shapely.points(as_xy(centres)))
    around = shapely.points(as_xy(centres + 1.05 * reach * np.exp(1j * np.pi * np.arange(36) / 18)))
    # The island of a ring has a channel on each side, and a pad only one.
    outside = ~shapely.contains(shapely.Polygon(rings[0]), around)
    necks = (outside & ~np.roll(outside, 1, axis=1)).sum(axis=1)
    in_pad = (outside.mean(axis=1) > 0.7) & (necks == 1)
    if in_pad.any():
        fluid = shapely.Polygon(rings[0], np.delete(rings[1:], marks[in_pad]))
    return fluid, islands[marks[in_pad]]


class _Walls:
    def __init__(self, fluid: shapely.Polygon) -> None:
        self._rings = shapely.get_rings(fluid)
        self._sizes, self._tree = sizes(self._rings), shapely.STRtree(self._rings)
        self._fluid = fluid
        shapely.prepare(fluid)

    def has_fluid_at(self, points: Points) -> bool:
        return bool(shapely.contains_xy(self._fluid, points.real, points.imag).any())

    def leave_clear(self, centre: complex, radius: float) -> bool:
        """Tell whether a disc is all fluid, but for pillars."""
        disc = shapely.Point(as_xy(np.array(centre))).buffer(0.9 * radius)
        met = self._tree.query(disc, "intersects")
        return bool(self._fluid.intersects(disc) and (self._sizes[met] < 0.8 * radius).all())


def _centres(plan: Plan, arcs: Ints) -> tuple[np.ndarray, Floats]:
    spokes = plan.chords[arcs] * (0.5 + 0.5j / np.tan(plan.sweeps[arcs] / 2))
    return plan.starts[arcs] + spokes, abs(spokes)


def _round_pads(plan: Plan, walls: _Walls) -> list[LikelyPort]:
    """Find pads and round ends from the arcs of one circle.

    A circle that channels pass through is a pad only if it is like the rest.
    """
    arcs, ends, passed = np.flatnonzero(plan.sweeps > 0.1), list[LikelyPort](), list[LikelyPort]()
    if not len(arcs):
        return []
    centres, radii = _centres(plan, arcs)
    spots = shapely.points(as_xy(centres))
    pairs = shapely.STRtree(spots).query(spots, "dwithin", 0.05 * radii).T
    circles = connected(pairs[abs(np.log(np.divide(*radii[pairs.T]))) < 0.05], len(arcs))
    sweeps = np.bincount(circles, plan.sweeps[arcs])
    for circle in np.flatnonzero(sweeps > _HALF_TURN):
        own, weights = circles == circle, plan.sweeps[arcs[circles == circle]]
        centre = complex(np.average(centres[own], weights=weights))
        radius = float(np.average(radii[own], weights=weights))
        necks = (~np.isin(plan.following[arcs[own]], arcs[own])).sum()
        is_pad = sweeps[circle] > np.radians(200)
        if (necks == 1 or (necks and is_pad)) and walls.leave_clear(centre, radius):
            port = LikelyPort.in_plan("pad" if is_pad else "round end", centre, 2 * radius)
            (ends if necks == 1 else passed).append(port)
    widths = [port.width for port in ends]
    return ends + [p for p in passed if not ends or np.isclose(p.width, widths, 0.01, 0).any()]


def _convex_runs(plan: Plan) -> Iterator[Ints]:
    """Find the stretches of wall that turn back on themselves round the fluid."""
    for loop in plan.loops:
        dents = plan.sweeps[loop] < -_DENT
        ends = (plan.turns[loop] < -_DENT) | dents | np.roll(dents, -1)
        first = int(ends.argmax()) + 1
        cuts = np.flatnonzero(np.roll(ends, -first))[:-1] + 1
        for run in np.split(np.roll(loop, -first), cuts):
            if plan.sweeps[run].sum() + plan.turns[run[:-1]].sum() > _HALF_TURN:
                yield run


def _ports_of(plan: Plan, run: Ints, walls: _Walls) -> list[LikelyPort]:
    """Find a run's pad of any shape, which is wider than its neck, or else its flat ends."""
    is_closed = plan.following[run[-1]] == run[0]
    points = plan.points(np.linspace(0, 1, 9), run[:, None]).ravel()
    cap = shapely.convex_hull(shapely.multipoints(as_xy(points)))
    centre, rim = points_of(shapely.maximum_inscribed_circle(cap))
    radius = float(abs(rim - centre))
    # A long channel with one narrow side arm has such a neck too.
    is_compact = cap.area < 5 * np.pi * radius**2
    if not is_closed and is_compact and abs(points[-1] - points[0]) < 1.5 * radius:
        if cap.area < 2 * np.pi * radius**2:
            centre = points_of(cap.centroid)[0]
        if walls.leave_clear(centre, radius):
            return [LikelyPort.in_plan("pad", centre, 2 * radius)]
    return list(_flat_ends(plan, run, walls, is_closed=is_closed))


def _flat_ends(plan: Plan, run: Ints, walls: _Walls, *, is_closed: bool) -> Iterator[LikelyPort]:
    corners = np.flatnonzero(plan.turns[run] > CORNER)
    if is_closed and len(corners):
        run = np.roll(run, -corners[0] - 1)
    sides = np.split(run, np.flatnonzero(plan.turns[run[:-1]] > CORNER) + 1)
    lengths = np.array([plan.lengths[side].sum() for side in sides])
    for k in range(len(sides)) if is_closed else range(1, len(sides) - 1):
        side, chord = sides[k], complex(plan.chords[sides[k]].sum())
        turns = plan.turns[[sides[k - 1][-1], side[-1]]]
        if abs(chord) < 0.999 * lengths[k] or abs(turns.sum() - np.pi) > np.radians(40):
            continue
        beside, middle = lengths[[k - 1, (k + 1) % len(sides)]], plan.starts[side[0]] + chord / 2
        # A channel that stops just short of more fluid is broken there, and has no room for a tube.
        if walls.has_fluid_at(middle - 1j * chord * np.array([0.1, 0.25])):
            continue
        # The back of a U-bend looks the same, but has the inner wall close in front of it.
        if beside.max() >= 0.7 * lengths[k] * (1 + is_closed) and all(
            walls.leave_clear(middle + 1j * chord * ahead, abs(chord) / 5) for ahead in (0.25, 0.5)
        ):
            yield LikelyPort.in_plan("end", middle, abs(chord))


def _with_stars(found: list[LikelyPort], fluid: shapely.Polygon) -> list[LikelyPort]:
    """Replace five or more short arms round a point by one pad."""
    ends = [port for port in found if port.kind != "pad"]
    if len(ends) < 5:
        return found
    places, widths = np.array([port.at for port in ends]), np.array([port.width for port in ends])
    spots = shapely.points(places)
    clusters = connected(shapely.STRtree(spots).query(spots, "dwithin", 6 * widths).T, len(ends))
    for cluster in np.flatnonzero(np.bincount(clusters) >= 5):
        tips = places[clusters == cluster]
        local = tips - tips.mean(axis=0)
        rows = np.column_stack([2 * local, np.ones(len(tips))])
        centre = tips.mean(axis=0) + np.linalg.lstsq(rows, (local**2).sum(axis=1))[0][:2]
        radii = np.hypot(*(tips - centre).T)
        arms = shapely.linestrings(np.stack([centre + 0 * tips, 0.9 * tips + 0.1 * centre], axis=1))
        if np.ptp(radii) < 0.1 * radii.mean() and shapely.covers(fluid, arms).all():
            gone = {ends[k] for k in np.flatnonzero(clusters == cluster)}
            found = [port for port in found if port not in gone]
            found.append(LikelyPort.in_plan("pad", complex(*centre), 2 * radii.mean()))
    return found


def _apart(found: list[LikelyPort]) -> list[LikelyPort]:
    """Keep the larger of any two holes that would overlap."""
    holes = sorted((port for port in found if port.hole), key=lambda port: -port.width)
    centres = as_xy(np.array([port.spot for port in holes], dtype=complex))
    discs = shapely.buffer(shapely.points(centres), [0.52 * (port.hole or 0) for port in holes])
    later, earlier = shapely.STRtree(discs).query(discs, "intersects")
    gone = {holes[k] for k in later[earlier < later]}
    return [port for port in found if port not in gone]


def _distinct(found: list[LikelyPort]) -> list[LikelyPort]:
    """Keep the first port at each place, and none of a size that repeats too often."""
    if not found:
        return found
    spots = shapely.points([port.at for port in found])
    widths = np.array([port.width for port in found])
    later, earlier = shapely.STRtree(spots).query(spots, "dwithin", widths / 2)
    fresh = ~np.isin(np.arange(len(found)), later[earlier < later])
    ordered = np.sort(widths[fresh])
    alike = np.searchsorted(ordered, 1.05 * widths) - np.searchsorted(ordered, widths / 1.05)
    return [found[k] for k in np.flatnonzero(fresh & (alike <= MOST_ALIKE))]
