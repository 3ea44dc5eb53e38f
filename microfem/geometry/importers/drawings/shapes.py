"""From graphics to polygons: each fill and each closed outline, without the empty or repeated."""

import math
from dataclasses import dataclass, field

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy, connected, cross
from microfem.geometry.importers.drawings.chains import chained
from microfem.geometry.importers.drawings.measures import (
    enclosed,
    longer_sides,
    middles,
    segments_of,
    widths,
)
from microfem.geometry.importers.drawings.sheet import Curve, Fill, Graphic, flattened, points_of
from microfem.geometry.importers.files import MOST_VERTICES
from microfem.geometry.sketch import Fix, Repair

SAGITTA = 2e-4
"""The most that a chord may leave its arc, over the length of the drawing's shorter edges."""
GRAIN = 1e-8
"""The snapping tolerance, as a share of the drawing's size: points that are closer are one."""


@dataclass
class Findings:
    """The repairs made while reading a drawing, and the ambiguities that remain."""

    repairs: list[Repair] = field(default_factory=list)
    gaps: list[Repair] = field(default_factory=list)
    """The gaps that are bridged, but not yet judged."""
    lines: list[shapely.Geometry] = field(default_factory=list)
    """The lines that are part of no simple outline."""
    ends: list[complex] = field(default_factory=list)
    """The ends of lines that meet nothing."""

    def add(self, other: "Findings") -> None:
        for key, found in vars(self).items():
            found.extend(getattr(other, key))

    def note(self, fix: Fix, geometries: np.ndarray, united: int = 0) -> None:
        """Record a repair for each geometry, whose size is the longer side of its box."""
        centres = shapely.centroid(geometries)
        on = shapely.intersects(geometries, centres)
        places = middles(np.where(on, centres, shapely.point_on_surface(geometries)))
        rows = zip(longer_sides(geometries).tolist(), places.tolist(), strict=True)
        self.repairs += [Repair(fix, size, place, united) for size, place in rows]


@dataclass(frozen=True)
class Shapes:
    """A drawing's polygons. The fills come first, in the order of their painting."""

    polygons: np.ndarray
    filled: Mask
    colours: Ints
    layers: Ints
    """A label shared by the shapes on one layer, or on layers that share an outline."""

    def select(self, chosen: Mask) -> "Shapes":
        return Shapes(*(each[chosen] for each in vars(self).values()))


def shapes_of(graphics: list[Graphic], gap: float | None, findings: Findings) -> Shapes:
    owners = np.array([k for k, g in enumerate(graphics) for c in g.curves if len(c.points)], int)
    lines = _lines([curve for graphic in graphics for curve in graphic.curves if len(curve.points)])
    if not len(lines):
        return Shapes(lines, owners > 0, owners, owners)
    bounds = shapely.total_bounds(lines)
    grain = max(GRAIN * math.dist(bounds[:2], bounds[2:]), 1e-13 * abs(bounds).max(), 1e-300)
    grain = 2.0 ** math.ceil(math.log2(grain))
    has_fill = np.array([bool(graphic.fill) for graphic in graphics])[owners]
    empty = ~has_fill & (shapely.length(lines) <= 10 * grain)
    closed = shapely.is_closed(lines) & ~has_fill & ~empty

    fills, painted = _fills(graphics, owners[has_fill], lines[has_fill])
    outlines = enclosed(lines[closed])
    hollow = [shapely.area(each) <= grain * shapely.length(each) for each in (fills, outlines)]
    firsts = lines[has_fill][np.unique(owners[has_fill], return_index=True)[1]]
    for lost in (lines[empty], firsts[hollow[0]], lines[closed][hollow[1]]):
        findings.note(Fix.DROPPED_EMPTY, lost)
    fills, painted, outlines = fills[~hollow[0]], painted[~hollow[0]], outlines[~hollow[1]]

    is_loose = ~(has_fill | empty | closed)
    loose = lines[is_loose]
    loose = loose[_firsts(loose, np.full(len(loose), 10 * grain), findings)]
    found = chained(loose, shapely.boundary(np.append(fills, outlines)), grain, gap)
    findings.gaps += found.gaps
    findings.lines += list(found.lines)
    findings.ends += found.ends.tolist()
    findings.note(Fix.FILLED_BEHIND_LINES, found.leaning)
    layers = np.unique([graphic.layer for graphic in graphics], return_inverse=True)[1]
    groups, own = _shared_layers(found.polygons, lines[is_loose], layers, owners[is_loose], grain)
    layers = groups[np.concatenate([layers[painted], layers[owners[closed][~hollow[1]]], own])]
    outlines = np.append(outlines, found.polygons)
    colours = np.pad(np.array([graphics[k].colour for k in painted], int), (0, len(outlines)))
    filled = np.arange(len(layers)) < len(fills)
    kept = np.append(filled[: len(fills)], _are_new(outlines, fills, grain, findings))
    return Shapes(np.append(fills, outlines), filled, colours, layers).select(kept)


def _shared_layers(
    chained: np.ndarray, loose: np.ndarray, layers: Ints, owners: Ints, grain: float
) -> tuple[Ints, Ints]:
    """Group the layers that share an outline, and give each chained polygon a layer."""
    count = int(layers.max()) + 1
    if count == 1 or not len(chained):
        return np.arange(count), np.zeros(len(chained), dtype=int)
    tree = shapely.STRtree(shapely.line_interpolate_point(loose, 0.5, normalized=True))
    borders = shapely.boundary(chained)
    own = layers[owners[tree.nearest(borders)]]
    polygon, line = tree.query(borders, "dwithin", 20 * grain)
    return connected(np.column_stack([own[polygon], layers[owners[line]]]), count), own


def _lines(curves: list[Curve]) -> np.ndarray:
    """Flatten the curves into lines. A curve of one point gives a line of no length."""
    if not curves:
        return np.zeros(0, dtype=object)
    curves = [c if len(c.points) > 1 else Curve.through(c.points, closed=True) for c in curves]
    chords = abs(np.concatenate([curve.points[1:] - curve.points[:-1] for curve in curves]))
    turning = abs(np.concatenate([curve.sweeps for curve in curves])).sum()
    real = chords[chords > GRAIN * chords.max()]
    sagitta = SAGITTA * float(np.quantile(real, 0.1)) if len(real) else 0
    finest = max(math.radians(0.1), 4 * turning / MOST_VERTICES)
    points, owners = flattened(curves, sagitta, finest)
    kept = np.ones(len(points), dtype=bool)
    inner = (owners[1:-1] == owners[:-2]) & (owners[1:-1] == owners[2:])
    kept[1:-1] = ~inner | (points[1:-1] != points[:-2])
    return np.asarray(shapely.linestrings(as_xy(points[kept]), indices=owners[kept]))


def _fills(
    graphics: list[Graphic], owners: np.ndarray, rings: np.ndarray
) -> tuple[np.ndarray, Ints]:
    """Find the area that each filled graphic covers, and the index of that graphic."""
    numbers, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
    fills = enclosed(rings[firsts])
    # A lone outline by the other rule is mostly a keyhole, which `enclosed` reads more quickly.
    is_tangled = np.array([graphics[k].fill == "evenodd" for k in numbers.tolist()], dtype=bool)
    is_tangled[is_tangled] = ~shapely.is_simple(rings[firsts[is_tangled]])
    for k in np.flatnonzero((counts > 1) | is_tangled):
        own = slice(firsts[k], firsts[k] + counts[k])
        fills[k] = filled_area(rings[own], graphics[numbers[k]].fill or "evenodd")
    return fills, numbers


def filled_area(rings: np.ndarray, rule: Fill) -> shapely.Geometry:
    """Find the area that closed lines bound by a fill's rule."""
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(rings)]))
    spots = shapely.point_on_surface(faces)
    if shapely.is_simple(rings).all():
        ring, face = shapely.STRtree(spots).query(enclosed(rings), "contains")
        turns = np.where(shapely.is_ccw(rings), 1, -1)[ring]
    else:
        face, turns = _crossings(rings, points_of(spots))
    windings = np.bincount(face, turns, len(faces))
    wet = windings % 2 != 0 if rule == "evenodd" else windings != 0
    return shapely.union_all(faces[wet]) if wet.any() else shapely.Polygon()


def _crossings(rings: np.ndarray, spots: Points) -> tuple[Ints, Ints]:
    """Pair each spot with the edges that a ray from it may cross, and give the sign of each."""
    starts, ends, _ = segments_of(rings)
    edges = shapely.linestrings(as_xy(np.column_stack([starts, ends])))
    rays = np.column_stack([spots, starts.real.max() + 1j * spots.imag])
    spot, edge = shapely.STRtree(edges).query(shapely.linestrings(as_xy(rays)))
    first, last = starts[edge] - spots[spot], ends[edge] - spots[spot]
    ways = (last.imag > 0).astype(int) - (first.imag > 0)
    return spot, ways * (ways * cross(first, last) > 0)


def _are_new(outlines: np.ndarray, fills: np.ndarray, grain: float, findings: Findings) -> Mask:
    """Mark the outlines that repeat no other, and trace no fill even with other chords."""
    edges = shapely.boundary(outlines)
    fresh = _firsts(edges, np.maximum(3e-4 * widths(outlines), 10 * grain), findings)
    rings = shapely.get_rings(shapely.get_parts(fills))
    traces = np.zeros(len(edges), dtype=bool)
    traces[_alike(edges, rings, 3e-3 * widths(outlines))[0]] = True
    findings.note(Fix.DROPPED_REPEAT, edges[traces & fresh])
    return fresh & ~traces


def _firsts(lines: np.ndarray, tolerances: Floats, findings: Findings) -> Mask:
    later, earlier = _alike(lines, lines, tolerances)
    fresh = ~np.isin(np.arange(len(lines)), later[earlier < later])
    findings.note(Fix.DROPPED_REPEAT, lines[~fresh])
    return fresh


def _alike(lines: np.ndarray, others: np.ndarray, tolerances: Floats) -> np.ndarray:
    """Find the pairs of lines that nowhere lie further apart than the first one's tolerance."""
    tree = shapely.STRtree(shapely.points(as_xy(middles(others))))
    pairs = tree.query(shapely.points(as_xy(middles(lines))), "dwithin", tolerances)
    pairs = pairs[:, (pairs[0] != pairs[1]) | (lines is not others)]
    for measure in (lambda a, b: abs(shapely.bounds(a) - shapely.bounds(b)).max(axis=1), _apart):
        pairs = pairs[:, measure(lines[pairs[0]], others[pairs[1]]) <= tolerances[pairs[0]]]
    return np.asarray(pairs)


def _apart(one: np.ndarray, other: np.ndarray) -> Floats:
    """Estimate the Hausdorff distance from a sample of the points, to keep the time linear."""
    found = np.zeros(len(one))
    for a, b in ((one, other), (other, one)):
        xy, owners = shapely.get_coordinates(a, return_index=True)
        chosen = np.arange(len(xy)) % (shapely.get_num_coordinates(a)[owners] // 24 + 1) == 0
        xy, owners = xy[chosen], owners[chosen]
        np.maximum.at(found, owners, shapely.distance(shapely.points(xy), b[owners]))
    return found
