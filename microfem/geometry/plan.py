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


def along_arc(sweep: Floats, t: Floats | float) -> Points:
    """The point at fraction `t` of the arc from 0 to 1 that turns left by `sweep` radians."""
    turns = sweep / (2 * np.pi)
    return np.asarray(t * np.sinc(turns * t) / np.sinc(turns) * np.exp(0.5j * sweep * (t - 1)))


@dataclass(frozen=True)
class Plan:
    """Directed edges with the fluid on their left. One edge leaves each vertex in use."""

    vertices: Points
    edges: Ints
    """The first and last vertex of each edge."""
    sweeps: Floats
    """Radians by which each edge turns to the left; zero for a line."""
    tags: Ints
    """Each edge's index into `names`."""
    names: tuple[str, ...]

    @classmethod
    def loop(
        cls, vertices: Sequence[complex], names: Sequence[str], sweeps: Sequence[float] = ()
    ) -> Self:
        """One closed loop, in which edge i leaves vertex i."""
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
        """Radians by which the boundary turns left at the end of each edge."""
        return np.asarray(np.angle(self.tangents(0)[self.following] / self.tangents(1)))

    @cached_property
    def loops(self) -> list[Ints]:
        """The edges of each closed loop, in order."""
        following, order, firsts = self.following.tolist(), list[int](), []
        seen = [False] * len(following)
        for first in range(len(following)):
            if not seen[edge := first]:
                firsts.append(len(order))
            while not seen[edge]:
                seen[edge] = True
                order.append(edge)
                edge = following[edge]
        return np.split(np.array(order, dtype=int), firsts)[1:]

    def areas(self, origin: complex = 0) -> Floats:
        """That each edge sweeps out, seen from `origin`."""
        sweeps = np.where(self.sweeps == 0, 1, self.sweeps)
        segments = (self.lengths / sweeps) ** 2 * (self.sweeps - np.sin(self.sweeps))
        return (cross(self.starts - origin, self.chords) + segments) / 2

    @property
    def area(self) -> float:
        return float(self.areas(self.starts[0]).sum())

    def named(self, *names: str) -> Mask:
        return np.isin(self.tags, [self.names.index(n) for n in names if n in self.names])

    def points(self, t: Floats | float, edges: Ints | slice = slice(None)) -> Points:
        """The point at fraction `t` of each edge."""
        return self.starts[edges] + self.chords[edges] * along_arc(self.sweeps[edges], t)

    @property
    def extent(self) -> complex:
        """The width and the height, with arcs taken exactly."""
        level = np.arange(-4, 5)[:, None] * np.pi / 2 - np.angle(self.chords)
        t = np.clip(0.5 + level / np.where(self.sweeps == 0, 1, self.sweeps), 0, 1)
        points = np.append(self.starts, self.points(t))
        return complex(np.ptp(points.real), np.ptp(points.imag))

    def tangents(self, t: float) -> Points:
        return np.asarray(self.chords / abs(self.chords) * np.exp(1j * self.sweeps * (t - 0.5)))

    def distances(self, point: complex) -> Floats:
        """From `point` to each edge."""
        local = (point - self.starts) / self.chords
        sweeps = np.where(self.sweeps == 0, 1, self.sweeps)
        centres = 0.5 + 0.5j / np.tan(sweeps / 2)
        angles = np.angle((local - centres) / (along_arc(sweeps, 0.5) - centres))
        t = np.where(self.sweeps == 0, local.real, 0.5 + angles / sweeps)
        return abs(self.points(np.clip(t, 0, 1)) - point)

    def contains(self, point: complex) -> bool:
        """Whether `point` is in the fluid, by its winding number about the true arcs."""
        with np.errstate(all="ignore"):
            seen = np.angle((self.starts + self.chords - point) / (self.starts - point))
        # Between an arc and its chord, the arc is seen to go the other way round.
        between = (seen * self.sweeps < 0) & (abs(seen) > np.pi - abs(self.sweeps) / 2)
        return bool((seen + between * 2 * np.pi * np.sign(self.sweeps)).sum() > np.pi)

    def select(self, edges: Mask | Ints) -> Self:
        return replace(
            self, edges=self.edges[edges], sweeps=self.sweeps[edges], tags=self.tags[edges]
        )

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
        is_last = np.append(parents[1:] != parents[:-1], True)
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
        """Each edge's chord, as a Shapely line."""
        return np.asarray(shapely.linestrings(as_xy(self.vertices[self.edges])))

    def faces(self) -> list[list[Ints]]:
        """The loops of each connected piece of fluid: the outer one, then its islands."""
        swept = self.areas(self.starts[0])
        areas = np.array([swept[loop].sum() for loop in self.loops])
        outer = [i for i in np.argsort(areas) if areas[i] > 0]
        faces = [[self.loops[i]] for i in outer]
        shells = [self.select(loops[0]) for loops in faces]
        boxes = [(shell.starts.mean(), shell.lengths.sum()) for shell in shells[:-1]]
        centres, reaches = np.array(boxes, dtype=complex).reshape(-1, 2).T
        for island in (self.loops[i] for i in np.flatnonzero(areas <= 0)):
            point = self.starts[island[0]]
            near = np.flatnonzero(abs(centres - point) < reaches.real / 2)
            faces[next((i for i in near if shells[i].contains(point)), -1)].append(island)
        return faces

    @cached_property
    def region(self) -> shapely.Geometry:
        """The fluid for Shapely, with arcs as chords of three degrees."""
        fine, _ = self.divide_arcs(np.radians(3))
        rings = [[as_xy(fine.starts[loop]) for loop in face] for face in fine.faces()]
        return shapely.make_valid(shapely.MultiPolygon([(r[0], r[1:]) for r in rings]))
