"""From loose lines and arcs to the areas that they enclose."""

from dataclasses import dataclass

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Points, as_xy, connected
from microfem.geometry.importers.drawings.measures import enclosed, segments_of
from microfem.geometry.sketch import Fix, Repair

BRIDGED, ATTACHED = 0.25, 0.01
"""The shares of a chain's length that its end reaches for another end, and for a line's side.

Whether such a gap is too wide is judged later, once it is known to border the fluid.
"""


@dataclass(frozen=True)
class Chained:
    polygons: np.ndarray
    gaps: list[Repair]
    lines: np.ndarray
    """The chains that branch, or that end on another or nowhere."""
    ends: Points
    """The ends of lines that meet nothing."""
    leaning: np.ndarray
    """The polygons that one line closes off against a ring."""


def chained(loose: np.ndarray, rings: np.ndarray, grain: float, gap: float | None) -> Chained:
    """Chain loose lines into polygons. A chain may end on the `rings` of closed shapes."""
    if not len(loose):
        return Chained(loose, [], loose, np.zeros(0, dtype=complex), loose)
    chains = _merged(_with_shared_ends(loose, 10 * grain))
    bridges, ends = _bridges(chains, rings, grain, gap or 0)
    wide = bridges[abs(bridges[:, 1] - bridges[:, 0]) > 10 * grain]
    gaps = [Repair(Fix.CLOSED_GAP, abs(b - a), (a + b) / 2) for a, b in wide.tolist()]
    bridges = bridges[bridges[:, 0] != bridges[:, 1]]
    chains = _merged(np.append(chains, shapely.linestrings(as_xy(bridges))))
    closed = shapely.is_closed(chains)
    faces = _faces(chains[~closed], np.append(rings, chains[closed]), grain)
    polygons = np.append(enclosed(chains[closed]), faces)
    leaning = _leaning(faces, chains[~closed], grain)
    return Chained(polygons[shapely.area(polygons) > 0], gaps, chains[~closed], ends, leaning)


def _leaning(faces: np.ndarray, walls: np.ndarray, grain: float) -> np.ndarray:
    """Pick the faces that have only one wall. A channel between two pads has two."""
    face, _ = shapely.STRtree(walls).query(shapely.boundary(faces), "dwithin", 2 * grain)
    return np.asarray(faces[np.bincount(face, minlength=len(faces)) == 1])


def _merged(lines: np.ndarray) -> np.ndarray:
    return np.asarray(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines))))


def _spots(points: Points) -> np.ndarray:
    return np.asarray(shapely.points(as_xy(points)))


def _tips(lines: np.ndarray) -> tuple[Points, Ints, Ints]:
    """List all points, the line of each, and the indices of each line's first and last."""
    xy, owners = shapely.get_coordinates(lines, return_index=True)
    firsts = np.searchsorted(owners, np.arange(len(lines) + 1))
    return xy @ [1, 1j], owners, np.column_stack([firsts[:-1], firsts[1:] - 1]).ravel()


def _with_shared_ends(lines: np.ndarray, tolerance: float) -> np.ndarray:
    points, owners, tips = _tips(lines)
    spots = _spots(points[tips])
    nodes = connected(shapely.STRtree(spots).query(spots, "dwithin", tolerance).T, len(tips))
    points[tips] = points[tips[np.unique(nodes, return_index=True)[1]]][nodes]
    return np.asarray(shapely.linestrings(as_xy(points), indices=owners))


def _bridges(
    chains: np.ndarray, rings: np.ndarray, grain: float, gap: float
) -> tuple[Points, Points]:
    """Find the two ends of each line that bridges a gap, and the ends that are left free."""
    points, owners, tips = _tips(chains)
    _, first, counts = np.unique(points[tips], return_index=True, return_counts=True)
    free = tips[first[counts == 1]]
    ends, owners = points[free], owners[free]
    lengths = shapely.length(chains)[owners]
    lines, sides = np.append(chains, rings), np.full(len(ends), np.nan + 0j)
    reach = np.maximum(ATTACHED * lengths, gap)
    end, line = shapely.STRtree(lines).query(_spots(ends), "dwithin", reach)
    end, line = end[owners[end] != line], line[owners[end] != line]
    if len(end):
        ways = shapely.shortest_line(_spots(ends[end]), lines[line])
        order = np.argsort(-shapely.length(ways))
        sides[end[order]] = (shapely.get_coordinates(ways)[1::2] @ [1, 1j])[order]
    aside = np.nan_to_num(abs(sides - ends), nan=np.inf)
    pairs = _pairs(ends, owners, lengths, aside, gap, grain)
    alone = ~np.isin(np.arange(len(ends)), pairs)
    attached = alone & (aside < np.inf)
    bridges = np.concatenate([ends[pairs], np.column_stack([ends, sides])[attached]])
    return bridges, ends[alone & ~attached]


def _pairs(
    ends: Points, owners: Ints, lengths: Floats, aside: Floats, gap: float, grain: float
) -> Ints:
    """Pair the ends, nearest first, but not one that lies far nearer the side of a line."""
    from scipy.spatial import KDTree

    if len(ends) < 2:
        return np.zeros((0, 2), dtype=int)
    distances, others = KDTree(as_xy(ends)).query(as_xy(ends), min(len(ends), 6))
    a = np.repeat(np.arange(len(ends)), others.shape[1])
    b, apart = others.ravel(), distances.ravel()
    same = owners[a] == owners[b]
    reach = np.maximum(BRIDGED * (lengths[a] + ~same * lengths[b]), gap * ~same)
    fit = (a < b) & (apart <= reach) & (apart <= 10 * np.maximum(aside[a], aside[b]) + 100 * grain)
    taken, pairs = set[int](), []
    for pair in np.column_stack([a, b])[fit][np.argsort(apart[fit])].tolist():
        if taken.isdisjoint(pair):
            taken.update(pair)
            pairs.append(pair)
    return np.array(pairs, dtype=int).reshape(-1, 2)


def _faces(walls: np.ndarray, rings: np.ndarray, grain: float) -> np.ndarray:
    """Find the fluid faces among the `walls`, each of which has fluid on one side.

    The outside is dry, or else a group's largest face.
    """
    from scipy.sparse import coo_array, csgraph

    if not len(walls):
        return walls
    tree = shapely.STRtree(walls)
    touched = rings[np.unique(tree.query(rings, "dwithin", 2 * grain)[0])]
    noded = shapely.union_all(np.append(walls, touched), grid_size=grain)
    faces = shapely.get_parts(shapely.polygonize([noded]))
    borders, owners = shapely.get_rings(faces, return_index=True)
    starts, ends, border = segments_of(borders)
    centres = (starts + ends) / 2
    on_walls = np.unique(tree.query(_spots(centres), "dwithin", 2 * grain)[0])
    _, edges = np.unique(centres[on_walls], return_inverse=True)
    outside, sides = len(faces), owners[border[on_walls]]
    low, high = np.full((2, edges.max(initial=-1) + 1), [[outside], [-1]])
    np.minimum.at(low, edges, sides)
    np.maximum.at(high, edges, sides)
    links = np.column_stack([low, np.where(low == high, outside, high)])
    groups = connected(links, outside + 1)
    order = np.argsort(-np.append(shapely.area(faces), np.inf))
    roots = order[np.unique(groups[order], return_index=True)[1]]
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(outside + 1,) * 2).tocsr()
    steps = csgraph.dijkstra(graph, directed=False, indices=roots, unweighted=True, min_only=True)
    return np.asarray(faces[steps[:outside] % 2 == 1])
