"""A region of the plane bounded by named lines and circular arcs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from numpy.typing import NDArray

from microfem.arrays import Floats, Ints, Mask, Points, as_xy, count_off, cross
from microfem.case.boundary import WALL
from microfem.geometry.planar.boxes import boxes_around, grown, overlap
from microfem.geometry.planar.loops import Loops
from microfem.geometry.planar.windings import ASLANT, Chains

REGION_SWEEP = np.radians(3)
_BATCH = 200_000
"""The number of pairs of a point and an edge that are worked on at once."""


def along_arc(sweep: Floats, t: Floats | float) -> Points:
    """Find the point at fraction `t` of the arc from 0 to 1 that turns left by `sweep` radians."""
    turns = sweep / (2 * np.pi)
    return np.asarray(t * np.sinc(turns * t) / np.sinc(turns) * np.exp(0.5j * sweep * (t - 1)))


@dataclass(frozen=True)
class Plan:
    """A region bounded by directed edges, with the fluid on their left.

    One edge leaves each vertex in use.
    """

    vertices: Points
    edges: Ints
    """The first and last vertex of each edge."""
    sweeps: Floats
    """The angle by which each edge turns to the left, in radians; zero for a line."""
    tags: Ints
    """Each edge's index into `names`."""
    names: tuple[str, ...]

    @classmethod
    def loop(
        cls, vertices: Sequence[complex], names: Sequence[str], sweeps: Sequence[float] = ()
    ) -> Self:
        """Make one closed loop, in which edge i leaves vertex i."""
        index = np.arange(len(vertices))
        known = tuple(dict.fromkeys([WALL, *names]))
        return cls(
            np.array(vertices, dtype=complex),
            np.column_stack([index, np.roll(index, -1)]),
            np.array(sweeps or np.zeros(len(index)), dtype=float),
            np.array([known.index(name) for name in names]),
            known,
        )

    @classmethod
    def circle(cls, centre: complex, radius: float, name: str, *, island: bool = False) -> Self:
        turn = -2 * np.pi / 3 if island else 2 * np.pi / 3
        vertices = centre + radius * np.exp(1j * turn * np.arange(3))
        return cls.loop(vertices.tolist(), [name] * 3, [turn] * 3)

    def join(self, other: "Plan") -> Self:
        names = tuple(dict.fromkeys([*self.names, *other.names]))
        tags = np.array([names.index(name) for name in other.names])[other.tags]
        return type(self)(
            np.concatenate([self.vertices, other.vertices]),
            np.concatenate([self.edges, len(self.vertices) + other.edges]),
            np.concatenate([self.sweeps, other.sweeps]),
            np.concatenate([self.tags, tags]),
            names,
        )

    @cached_property
    def starts(self) -> Points:
        return self.vertices[self.edges[:, 0]]

    @cached_property
    def chords(self) -> Points:
        return self.vertices[self.edges[:, 1]] - self.starts

    @cached_property
    def lengths(self) -> Floats:
        return np.asarray(abs(self.chords) / np.sinc(self.sweeps / (2 * np.pi)))

    @cached_property
    def following(self) -> Ints:
        """The edge that starts where each edge ends."""
        leaving = np.full(len(self.vertices), -1)
        leaving[self.edges[:, 0]] = np.arange(len(self.edges))
        return leaving[self.edges[:, 1]]

    @cached_property
    def turns(self) -> Floats:
        """The angle by which the boundary turns left at the end of each edge, in radians."""
        return np.asarray(np.angle(self.tangents(0)[self.following] / self.tangents(1)))

    @cached_property
    def ordered(self) -> Loops:
        """The edges in order round their loops, in one array."""
        return Loops.of(self.following)

    @cached_property
    def loops(self) -> list[Ints]:
        """The edges of each closed loop, in order."""
        return self.ordered.split()

    def areas(self, origin: complex = 0) -> Floats:
        """Compute the signed area that each edge sweeps out, seen from `origin`."""
        sweeps = np.where(self.sweeps == 0, 1, self.sweeps)
        segments = (self.lengths / sweeps) ** 2 * (self.sweeps - np.sin(self.sweeps))
        return (cross(self.starts - origin, self.chords) + segments) / 2

    @property
    def area(self) -> float:
        return float(self.areas(self.starts[0]).sum())

    def named(self, *names: str) -> Mask:
        return np.isin(self.tags, [self.names.index(n) for n in names if n in self.names])

    def points(self, t: Floats | float, edges: Ints | slice = slice(None)) -> Points:
        """Find the point at fraction `t` of each edge."""
        return self.starts[edges] + self.chords[edges] * along_arc(self.sweeps[edges], t)

    @property
    def boxes(self) -> Floats:
        """A box that holds each edge, with room to spare: left, bottom, right and top."""
        return boxes_around(self.starts + self.chords / 2, 0.501 * self.lengths)

    def close_boxes(self, margin: Floats | float) -> Floats:
        """Make a box round each edge's chord, grown by its bulge and by a `margin`."""
        first, last = as_xy(self.vertices[self.edges.T])
        bulges = abs(self.chords * np.tan(self.sweeps / 4)) / 2
        return grown(np.hstack([np.minimum(first, last), np.maximum(first, last)]), bulges + margin)

    @cached_property
    def outer(self) -> Self:
        """The plan without its islands."""
        loops, kept = self.ordered, np.zeros(len(self.edges), dtype=bool)
        kept[loops.edges] = (loops.sums(self.areas(self.starts[0])) > 0)[loops.owners]
        return self.select(kept)

    @property
    def outermost(self) -> Self:
        """The edges that may reach furthest along an axis."""
        corners, boxes = as_xy(self.starts), self.boxes
        low, high = ([extreme(column) for column in corners.T] for extreme in (np.min, np.max))
        return self.select(((boxes[:, :2] <= low) | (boxes[:, 2:] >= high)).any(axis=1))

    @property
    def extent(self) -> complex:
        """The width and the height, with arcs taken exactly."""
        rim = self.outermost
        level = np.arange(-4, 5)[:, None] * np.pi / 2 - np.angle(rim.chords)
        t = np.clip(0.5 + level / np.where(rim.sweeps == 0, 1, rim.sweeps), 0, 1)
        points = np.append(rim.starts, rim.points(t))
        return complex(np.ptp(points.real), np.ptp(points.imag))

    def tangents(self, t: float) -> Points:
        return np.asarray(self.chords / abs(self.chords) * np.exp(1j * self.sweeps * (t - 0.5)))

    @cached_property
    def centres(self) -> Points:
        """The centre of each arc, and the middle of each line."""
        rise = 0.5j / np.tan(np.where(self.sweeps == 0, np.pi, self.sweeps) / 2)
        return np.asarray(self.starts + self.chords * (0.5 + rise))

    def nearest(self, points: Points | complex, edges: Ints | slice = slice(None)) -> Floats:
        """Find the fraction of each edge that is nearest to its point."""
        sweeps, chords = self.sweeps[edges], self.chords[edges]
        angles = np.angle((points - self.centres[edges]) / chords * 1j * np.sign(sweeps))
        along = ((points - self.starts[edges]) / chords).real
        return np.clip(np.where(sweeps == 0, along, 0.5 + angles / (sweeps + (sweeps == 0))), 0, 1)

    def distances(self, point: complex) -> Floats:
        """Measure from `point` to each edge."""
        return abs(self.points(self.nearest(point)) - point)

    def contains(self, point: complex) -> bool:
        """Tell whether `point` is in the fluid, by its winding number about the true arcs."""
        return bool(self.holds(np.array([point]))[0])

    def holds(self, points: Points) -> Mask:
        """Mark the `points` that are in the fluid."""
        if len(points) * len(self.edges) <= _BATCH or len(points) == 1:
            return np.asarray(self._angles(points[:, None]).sum(axis=1) > np.pi)
        loops = np.zeros(len(self.edges), dtype=int)
        loops[self.ordered.edges] = self.ordered.owners
        point, _, turns = self.chains(loops).windings(points)
        return np.bincount(point, turns, len(points)) > 0

    def chains(self, loops: Ints) -> Chains:
        """Prepare to count windings about many points. `loops` has the loop of each edge."""
        arcs = np.flatnonzero(self.sweeps)
        headings = np.angle(ASLANT * self.chords[arcs])
        t = 0.5 + (np.arange(-4, 5)[:, None] * np.pi / 2 - headings) / self.sweeps[arcs]
        quarter, arc = np.nonzero((t > 1e-7) & (t < 1 - 1e-7))
        pieces, parents = self.divide(arcs[arc], t[quarter, arc])
        starts, ends = (ASLANT * pieces.vertices)[pieces.edges.T]
        return Chains(starts, ends, pieces.sweeps, loops[parents])

    def _angles(self, points: Points) -> Floats:
        """Measure the angle through which each edge is seen to run from its point."""
        spokes, sweeps = self.starts - points, self.sweeps
        with np.errstate(all="ignore"):
            seen = np.angle((spokes + self.chords) / spokes)
        # Between an arc and its chord, the arc is seen to go the other way round.
        between = (seen * sweeps < 0) & (abs(seen) > np.pi - abs(sweeps) / 2)
        return np.asarray(seen + between * 2 * np.pi * np.sign(sweeps))

    def select(self, edges: Mask | Ints) -> Self:
        return replace(
            self, edges=self.edges[edges], sweeps=self.sweeps[edges], tags=self.tags[edges]
        )

    def scaled(self, factor: float) -> Self:
        return replace(self, vertices=factor * self.vertices)

    def rename(self, edges: Mask | Ints, name: str) -> Self:
        names = tuple(dict.fromkeys([*self.names, name]))
        tags = self.tags.copy()
        tags[edges] = names.index(name)
        return replace(self, tags=tags, names=names)

    def divide(self, edges: Ints, t: Floats) -> tuple[Self, Ints]:
        """Cut `edges` at fractions `t`; new vertices follow the old. Also gives each parent."""
        count = len(self.edges)
        parents = np.concatenate([np.arange(count), edges])
        begins = np.concatenate([np.zeros(count), t])
        firsts = np.concatenate([self.edges[:, 0], len(self.vertices) + np.arange(len(t))])
        order = np.lexsort((begins, parents))
        parents, begins, firsts = parents[order], begins[order], firsts[order]
        is_last = np.diff(parents, append=-1) != 0
        lasts = np.where(is_last, self.edges[parents, 1], np.roll(firsts, -1))
        shares = np.where(is_last, 1, np.roll(begins, -1)) - begins
        divided = replace(
            self,
            vertices=np.concatenate([self.vertices, self.points(t, edges)]),
            edges=np.column_stack([firsts, lasts]),
            sweeps=self.sweeps[parents] * shares,
            tags=self.tags[parents],
        )
        return divided, parents

    def divide_evenly(self, pieces: Ints) -> tuple[Self, Ints]:
        """Cut each edge into so many equal `pieces`. Also gives each piece's parent."""
        edges, place = count_off(pieces - 1)
        return self.divide(edges, (place + 1) / pieces[edges])

    def divide_arcs(self, largest_sweep: float) -> tuple[Self, Ints]:
        pieces = np.ceil(abs(self.sweeps) / largest_sweep - 1e-9)
        return self.divide_evenly(np.maximum(pieces, 1).astype(int))

    def segments(self) -> NDArray[np.object_]:
        """Make each edge's chord into a Shapely line."""
        return np.asarray(shapely.linestrings(as_xy(self.vertices[self.edges])))

    def faces(self) -> list[list[Ints]]:
        """List the loops of each connected piece of fluid: the outer one, then its islands."""
        loops = self.loops
        return [[loops[i] for i in face.tolist()] for face in self._faces()]

    def _faces(self) -> list[Ints]:
        """Number the loops of each face. The faces are in order of their outer loops' areas."""
        ordered = self.ordered
        areas = ordered.sums(self.areas(self.starts[0]))
        outer, islands = np.flatnonzero(areas > 0), np.flatnonzero(areas <= 0)
        outer = outer[np.argsort(areas[outer], kind="stable")]
        points = self.starts[ordered.edges[ordered.firsts[islands]]]
        homes, by_x = np.full(len(islands), len(outer) - 1), np.argsort(points.real)
        places = points.real[by_x]
        for k in reversed(range(len(outer) - 1)):
            shell = self.select(self.loops[outer[k]])
            centre, reach = shell.starts.mean(), shell.lengths.sum() / 2
            near = by_x[slice(*np.searchsorted(places, centre.real + np.array([-reach, reach])))]
            near = near[abs(points[near] - centre) < reach]
            homes[near[shell.holds(points[near])]] = k
        homes = np.append(np.arange(len(outer)), homes)
        order = np.append(outer, islands)[np.argsort(homes, kind="stable")]
        return [*np.split(order, np.cumsum(np.bincount(homes)))[:-1]]

    @cached_property
    def region(self) -> shapely.Geometry:
        """The fluid for Shapely, with arcs as chords of three degrees."""
        rings, faces = self._rings(), self._faces()

        def region_of(faces: list[Ints]) -> shapely.Geometry:
            owners = np.repeat(np.arange(len(faces)), [len(face) for face in faces])
            return shapely.multipolygons(
                shapely.polygons(rings[np.concatenate(faces)], indices=owners)
            )

        # Checking is slow. A convex island's chords lie within it: only a hollow's may cross them.
        is_hollow = self.sweeps > 0
        is_checked = self.ordered.sums(1.0 * (is_hollow | (self.turns > 1e-6))) > 0
        if is_hollow.any():
            chords = self.select(is_hollow).divide_arcs(REGION_SWEEP)[0].segments()
            is_checked[shapely.STRtree(chords).query(rings)[0]] = True
        is_plain = len(faces) == 1 and region_of([faces[0][is_checked[faces[0]]]]).is_valid
        return region_of(faces) if is_plain else shapely.make_valid(region_of(faces))

    def _rings(self) -> np.ndarray:
        """Make each loop a ring of chords. Edges of one sweep are divided alike."""
        loops = self.ordered
        sweeps, kinds = np.unique(self.sweeps, return_inverse=True)
        pieces = np.maximum(np.ceil(abs(sweeps) / REGION_SWEEP - 1e-9), 1).astype(int)
        kind, place = count_off(pieces)
        shares, firsts = along_arc(sweeps[kind], place / pieces[kind]), np.cumsum(pieces) - pieces
        owners, rings = loops.owners, []
        for edges in np.split(np.arange(len(owners)), loops.firsts[500::500]):
            own = loops.edges[edges]
            edge, place = count_off(pieces[kinds[own]])
            steps = self.chords[own][edge] * shares[firsts[kinds[own]][edge] + place]
            corners, numbers = (
                as_xy(self.starts[own][edge] + steps),
                owners[edges] - owners[edges[0]],
            )
            rings.append(shapely.linearrings(corners, indices=numbers[edge]))
        return np.concatenate(rings)

    def region_near(self, area: shapely.Geometry) -> shapely.Geometry:
        """Make a region that is right within `area`, and may lack the islands that are far off."""
        ordered = self.ordered
        kept = ordered.sums(1.0 * overlap(self.boxes, np.array(area.bounds))) > 0
        areas = ordered.sums(self.areas(self.starts[0]))
        # An island that holds the area, or another loop, is at least as large as that.
        kept |= (areas > 0) | (-areas > 0.9 * min(area.area, areas[areas > 0].min()))
        if kept.all():
            return self.region
        return self.select(np.sort(ordered.edges[kept[ordered.owners]])).region
