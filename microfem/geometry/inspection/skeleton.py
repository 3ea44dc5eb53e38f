"""A plan's skeleton: the discs that fit in the fluid, and the gaps that join them.

The discs are the circles of a Delaunay triangulation of points on the walls.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from scipy.sparse import csgraph, csr_array
from scipy.spatial import Delaunay, KDTree

from microfem.arrays import Floats, Ints, Mask, Points, as_xy, cross, dot
from microfem.geometry.importers.drawings.measures import middles, sizes, widths
from microfem.geometry.inspection.walls import WallPoints, worth_measuring


@dataclass(frozen=True)
class Skeleton:
    walls: WallPoints
    rings: np.ndarray
    """The walls that are measured, the outer one first."""
    unmeasured: np.ndarray
    """The islands that the discs and gaps take no account of."""
    centres: Points
    radii: Floats
    links: Ints
    """The two discs that each gap joins."""
    banks: Ints
    """The two points of `walls` that each gap lies between."""
    widths: Floats

    @classmethod
    def of(cls, fluid: shapely.Polygon) -> Self:
        rings = shapely.get_rings(shapely.orient_polygons(fluid))
        measured = np.append(True, worth_measuring(rings[1:]))
        finest = max(1e-3 * float(widths(fluid)), 1e-6 * float(sizes(fluid)))
        walls = WallPoints.on(shapely.remove_repeated_points(rings[measured]), finest)
        corners, links, banks = _triangulate(walls)
        a, b = (corners[:, 1:] - corners[:, :1]).T
        spokes = 1j * (a * abs(b) ** 2 - b * abs(a) ** 2) / (2 * cross(a, b))
        centres, gaps = corners[:, 0] + spokes, _widths(walls, banks)
        return cls(
            walls, rings[measured], rings[~measured], centres, abs(spokes), links, banks, gaps
        )

    @cached_property
    def lengths(self) -> Floats:
        """The distance between the two discs of each gap."""
        apart = abs(np.diff(self.centres[self.links])[:, 0])
        return np.asarray(np.maximum(apart, 1e-9 * self.widths))

    @cached_property
    def is_on_widest_way(self) -> Mask:
        """The gaps of a tree that holds the widest way between any two discs.

        Each other gap is the narrowest on a loop round an island.
        """
        order = np.argsort(-self.widths, kind="stable")
        tree = csgraph.minimum_spanning_tree(self._graph(np.argsort(order) + 1.0))
        return np.isin(np.arange(len(order)), order[tree.data.astype(int) - 1])

    def disc_at(self, point: complex) -> int:
        """Find the largest disc that reaches a point, or else the nearest."""
        misses = abs(self.centres - point) - 1.05 * self.radii
        return int(np.where(misses < 0, -self.radii, misses).argmin())

    def distances(self, discs: Sequence[int], costs: Floats | None = None) -> Floats:
        """Sum the gaps' `costs`, or their lengths, along the cheapest way from any of the discs."""
        graph = self._graph(self.lengths if costs is None else costs)
        return np.asarray(csgraph.dijkstra(graph, False, discs, min_only=True))

    def to_nearest_other(self, discs: Ints) -> Floats:
        """Measure along the fluid from each of the `discs` to the nearest other one."""
        distances, _, sources = csgraph.dijkstra(
            self._graph(self.lengths), False, discs, return_predecessors=True, min_only=True
        )
        meet = np.diff(sources[self.links])[:, 0] != 0
        found, ends = np.full(len(self.radii), np.inf), self.links[meet]
        apart = distances[ends].sum(axis=1) + self.lengths[meet]
        np.minimum.at(found, sources[ends].ravel(), apart.repeat(2))
        return np.where(np.isfinite(found), found, 0)[discs]

    def bottlenecks(self, disc: int) -> Ints:
        """Find the narrowest gap on the widest way to each other disc, or -1 where none is."""
        gaps = np.flatnonzero(self.is_on_widest_way)
        ends, count = self.links[gaps], len(self.radii)
        tree = csr_array((np.ones(len(gaps)), tuple(ends.T)), (count, count))
        parents = csgraph.breadth_first_order(tree, disc, directed=False)[1]
        found, sized = np.full(count, -1), np.append(self.widths, np.inf)
        for child, parent in (ends.T, ends.T[::-1]):
            is_so = parents[child] == parent
            found[child[is_so]] = gaps[is_so]
        parents = np.where(parents < 0, np.arange(count), parents)
        for _ in range(count.bit_length()):
            found = np.where(sized[found[parents]] < sized[found], found[parents], found)
            parents = parents[parents]
        return found

    def point_inside(self, marks: np.ndarray) -> complex:
        """Find a point that is well clear of the walls, and of the `marks` in the fluid."""
        places, room = self.walls.points[self.banks].mean(axis=1), self.widths / 2
        for others in filter(len, (self.unmeasured, marks)):
            distances, nearest = KDTree(as_xy(middles(others))).query(as_xy(places))
            room = np.minimum(room, distances - sizes(others)[nearest] / 2)
        if not len(places):
            return complex(self.walls.points.mean())
        is_roomy = room >= min(room.max(), np.median(self.widths) / 2)
        return complex(places[np.where(is_roomy, abs(places - places.mean()), np.inf).argmin()])

    def _graph(self, weights: Floats) -> csr_array:
        # Older SciPy finds a spanning tree only with 32-bit indices.
        return csr_array((weights, tuple(self.links.T.astype(np.int32))), (len(self.radii),) * 2)


def _triangulate(walls: WallPoints) -> tuple[Points, Ints, Ints]:
    """Give the corners of the fluid's triangles, the pairs that meet, and the edges between."""
    count, middle = len(walls.points), walls.points.mean()
    pieces = abs(walls.points[walls.following] - walls.points)
    # Qhull is slow on points that share a circle or a line, so they are shaken a little.
    shake = np.exp(2j * np.pi * np.random.default_rng(0).random(count))
    points = walls.points - middle + 1e-4 * np.minimum(pieces, pieces[walls.preceding]) * shake
    far = 3 * abs(points).max() * 1j ** np.arange(4)
    mesh = Delaunay(as_xy(np.append(points, far)))
    own = np.flatnonzero((mesh.simplices < count).all(axis=1))
    starts, ends = (np.roll(mesh.simplices[own], -k, axis=1) for k in (1, 2))

    def leads_in(start: Ints, end: Ints) -> Mask:
        ahead = (points[walls.following[start]] - points[start]).conj()
        to_end, to_wall = (
            np.angle((points[each] - points[start]) * ahead) % (2 * np.pi)
            for each in (end, walls.preceding[start])
        )
        return np.asarray((to_end < to_wall) & (end != walls.following[start]))

    is_gap = leads_in(starts, ends) & leads_in(ends, starts)
    is_fluid = (is_gap | (ends == walls.following[starts])).any(axis=1)
    numbers = np.full(len(mesh.simplices), -1)
    numbers[own[is_fluid]] = np.arange(is_fluid.sum())
    pairs = np.stack(np.broadcast_arrays(numbers[own, None], numbers[mesh.neighbors[own]]), -1)
    is_gap &= pairs[..., 0] < pairs[..., 1]
    corners = points[mesh.simplices[own[is_fluid]]] + middle
    return corners, pairs[is_gap], np.stack([starts, ends], axis=-1)[is_gap]


def _widths(walls: WallPoints, banks: Ints) -> Floats:
    """Measure from each bank to the wall on either side of the other, where that lies ahead."""
    points = walls.points
    found = abs(np.diff(points[banks])[:, 0])
    for here, there in (banks.T, banks.T[::-1]):
        chords = points[there] - points[here]
        for beside in (walls.following, walls.preceding):
            wall = points[beside[there]] - points[there]
            shortest = chords + wall * np.clip(-dot(chords, wall) / abs(wall) ** 2, 0, 1)
            is_ahead = dot(shortest, chords) > abs(cross(shortest, chords))
            found = np.where(is_ahead, np.minimum(found, abs(shortest)), found)
    return np.asarray(found)
