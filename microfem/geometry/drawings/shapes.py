"""From figures to polygons: each fill and each closed outline, without the empty or repeated."""

import math
from dataclasses import dataclass, field

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, as_xy
from microfem.geometry.drawings.chains import chained
from microfem.geometry.drawings.measures import enclosed, middles, widths
from microfem.geometry.drawings.sheet import MOST_VERTICES, Curve, Figure, Repair, flattened
from microfem.geometry.pieces import connected

SAGITTA = 2e-4
"""How far a chord may leave its arc, over the length of the drawing's shorter edges."""
GRAIN = 1e-8
"""Of the drawing's size: points that are closer are one."""
BEHIND_LINES = "took the area between open lines and an outline for fluid"
SWALLOWED = "took a shape within the fluid for more fluid"
REMEDIES = {
    BEHIND_LINES: "If they are the centre lines of channels, give them a width; in an SVG, set "
    "geometry.strokes = true.",
    SWALLOWED: "If it is a wall or a pillar, or lies in a frame, move one of the two to another "
    "layer, and see geometry.subtract.",
}
"""For the repairs that are guesses."""


@dataclass
class Findings:
    """What was mended on the way, and what is still in doubt."""

    repairs: list[Repair] = field(default_factory=list)
    gaps: list[Repair] = field(default_factory=list)
    """Bridged, but not yet judged."""
    lines: list[shapely.Geometry] = field(default_factory=list)
    """That are part of no simple outline."""
    ends: list[complex] = field(default_factory=list)
    """That meet nothing."""

    def add(self, other: "Findings") -> None:
        for key, found in vars(self).items():
            found.extend(getattr(other, key))

    def note(self, what: str, geometries: np.ndarray) -> None:
        """Each one's size is the longer side of its box."""
        boxes, centres = shapely.bounds(geometries), shapely.centroid(geometries)
        on = shapely.intersects(geometries, centres)
        places = middles(np.where(on, centres, shapely.point_on_surface(geometries)))
        rows = zip((boxes[:, 2:] - boxes[:, :2]).max(axis=1).tolist(), places.tolist(), strict=True)
        self.repairs += [Repair(what, size, place) for size, place in rows]


@dataclass(frozen=True)
class Shapes:
    """The fills come first, in the order of their painting."""

    polygons: np.ndarray
    filled: Mask
    colours: Ints
    layers: Ints
    """A number that is shared by those on one layer, or on layers that share an outline."""

    def select(self, chosen: Mask) -> "Shapes":
        return Shapes(*(each[chosen] for each in vars(self).values()))


def shapes_of(figures: list[Figure], gap: float | None, findings: Findings) -> Shapes:
    owners = np.array([k for k, f in enumerate(figures) for c in f.curves if len(c.points)], int)
    lines = _lines([curve for figure in figures for curve in figure.curves if len(curve.points)])
    if not len(lines):
        return Shapes(lines, owners > 0, owners, owners)
    bounds = shapely.total_bounds(lines)
    grain = max(GRAIN * math.dist(bounds[:2], bounds[2:]), 1e-13 * abs(bounds).max(), 1e-300)
    grain = 2.0 ** math.ceil(math.log2(grain))
    has_fill = np.array([bool(figure.fill) for figure in figures])[owners]
    empty = ~has_fill & (shapely.length(lines) <= 10 * grain)
    closed = shapely.is_closed(lines) & ~has_fill & ~empty

    fills, painted = _fills(figures, owners[has_fill], lines[has_fill])
    outlines = enclosed(lines[closed])
    hollow = [shapely.area(each) <= grain * shapely.length(each) for each in (fills, outlines)]
    firsts = lines[has_fill][np.unique(owners[has_fill], return_index=True)[1]]
    for lost in (lines[empty], firsts[hollow[0]], lines[closed][hollow[1]]):
        findings.note("dropped an empty shape", lost)
    fills, painted, outlines = fills[~hollow[0]], painted[~hollow[0]], outlines[~hollow[1]]

    is_loose = ~(has_fill | empty | closed)
    loose = lines[is_loose]
    loose = loose[_firsts(loose, np.full(len(loose), 10 * grain), findings)]
    found = chained(loose, shapely.boundary(np.append(fills, outlines)), grain, gap)
    findings.gaps += found.gaps
    findings.lines += list(found.lines)
    findings.ends += found.ends.tolist()
    findings.note(BEHIND_LINES, found.leaning)
    layers = np.unique([figure.layer for figure in figures], return_inverse=True)[1]
    groups, own = _shared_layers(found.polygons, lines[is_loose], layers, owners[is_loose], grain)
    layers = groups[np.concatenate([layers[painted], layers[owners[closed][~hollow[1]]], own])]
    outlines = np.append(outlines, found.polygons)
    colours = np.pad(np.array([figures[k].colour for k in painted], int), (0, len(outlines)))
    filled = np.arange(len(layers)) < len(fills)
    kept = np.append(filled[: len(fills)], _are_new(outlines, fills, grain, findings))
    return Shapes(np.append(fills, outlines), filled, colours, layers).select(kept)


def _shared_layers(
    chained: np.ndarray, loose: np.ndarray, layers: Ints, owners: Ints, grain: float
) -> tuple[Ints, Ints]:
    """A group for each layer, and a layer for each chained polygon."""
    count = int(layers.max()) + 1
    if count == 1 or not len(chained):
        return np.arange(count), np.zeros(len(chained), dtype=int)
    tree = shapely.STRtree(shapely.line_interpolate_point(loose, 0.5, normalized=True))
    borders = shapely.boundary(chained)
    own = layers[owners[tree.nearest(borders)]]
    polygon, line = tree.query(borders, "dwithin", 20 * grain)
    return connected(np.column_stack([own[polygon], layers[owners[line]]]), count), own


def _lines(curves: list[Curve]) -> np.ndarray:
    """A curve of one point gives a line of no length."""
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


def _fills(figures: list[Figure], owners: np.ndarray, rings: np.ndarray) -> tuple[np.ndarray, Ints]:
    """With the figure of each."""
    numbers, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
    areas = enclosed(rings)
    fills = areas[firsts]
    for k in np.flatnonzero(counts > 1):
        own = slice(firsts[k], firsts[k] + counts[k])
        faces = shapely.get_parts(shapely.polygonize([shapely.union_all(rings[own])]))
        centres = shapely.point_on_surface(faces)
        ring, face = shapely.STRtree(centres).query(areas[own], "contains")
        signs = np.where(shapely.is_ccw(rings[own]), 1, -1)
        windings = np.bincount(face, signs[ring], len(faces))
        wet = windings % 2 != 0 if figures[numbers[k]].fill == "evenodd" else windings != 0
        fills[k] = shapely.union_all(faces[wet]) if wet.any() else shapely.Polygon()
    return fills, numbers


def _are_new(outlines: np.ndarray, fills: np.ndarray, grain: float, findings: Findings) -> Mask:
    """An outline that only traces a fill is a repeat too, though its chords may differ."""
    edges = shapely.boundary(outlines)
    fresh = _firsts(edges, np.maximum(3e-4 * widths(outlines), 10 * grain), findings)
    rings = shapely.get_rings(shapely.get_parts(fills))
    traces = np.zeros(len(edges), dtype=bool)
    traces[_alike(edges, rings, 3e-3 * widths(outlines))[0]] = True
    findings.note("dropped a repeated shape", edges[traces & fresh])
    return fresh & ~traces


def _firsts(lines: np.ndarray, tolerances: Floats, findings: Findings) -> Mask:
    later, earlier = _alike(lines, lines, tolerances)
    fresh = ~np.isin(np.arange(len(lines)), later[earlier < later])
    findings.note("dropped a repeated shape", lines[~fresh])
    return fresh


def _alike(lines: np.ndarray, others: np.ndarray, tolerances: Floats) -> np.ndarray:
    """Pairs that nowhere lie further apart than the first one's tolerance."""
    tree = shapely.STRtree(shapely.points(as_xy(middles(others))))
    pairs = tree.query(shapely.points(as_xy(middles(lines))), "dwithin", tolerances)
    pairs = pairs[:, (pairs[0] != pairs[1]) | (lines is not others)]
    for measure in (lambda a, b: abs(shapely.bounds(a) - shapely.bounds(b)).max(axis=1), _apart):
        pairs = pairs[:, measure(lines[pairs[0]], others[pairs[1]]) <= tolerances[pairs[0]]]
    return np.asarray(pairs)


def _apart(one: np.ndarray, other: np.ndarray) -> Floats:
    """Hausdorff's distance, from a sample of each line's points to keep the time linear."""
    found = np.zeros(len(one))
    for a, b in ((one, other), (other, one)):
        xy, owners = shapely.get_coordinates(a, return_index=True)
        chosen = np.arange(len(xy)) % (shapely.get_num_coordinates(a)[owners] // 24 + 1) == 0
        xy, owners = xy[chosen], owners[chosen]
        np.maximum.at(found, owners, shapely.distance(shapely.points(xy), b[owners]))
    return found
