"""Points along a plan's walls, as close together as the gaps between the walls need."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from scipy.spatial import KDTree

from microfem.arrays import Floats, Ints, Mask, Points, as_xy
from microfem.geometry.importers.drawings.measures import middles, sizes

MOST_ISLANDS = 1500
"""The most islands that are measured. Of more, those that may border the narrowest gap are."""
_MOST_POINTS, _TURN, _NEIGHBOURS = 200_000, np.radians(22), 7


@dataclass(frozen=True)
class WallPoints:
    """Points on closed walls that have the fluid on their left."""

    vertices: Points
    """The walls as drawn, one after another."""
    along: Floats
    """The distance of each vertex along them all."""
    spans: Floats
    """The distances at which the piece of wall after each point starts and ends."""
    rings: Ints
    """The wall that each point is on."""

    @classmethod
    def on(cls, rings: np.ndarray, finest: float) -> Self:
        """Place points so that the wall between neighbours is an edge of their triangulation."""
        xy, owners = shapely.get_coordinates(rings, return_index=True)
        vertices = xy @ [1, 1j]
        chords = np.diff(vertices)
        along = np.append(0, np.cumsum(abs(chords) + finest * (np.diff(owners) > 0)))
        turned = np.cumsum(abs(np.angle(chords[1:] * chords[:-1].conj()))) // _TURN
        kept = np.diff(owners, prepend=-1) + np.diff(owners, append=len(rings)) > 0
        kept[1:-1] |= np.diff(turned, prepend=0) > 0
        along_kept, owners = along[kept], owners[kept]
        within = (np.diff(owners) == 0) & (np.diff(along_kept) > 0)
        spans = np.column_stack([along_kept[:-1], along_kept[1:]])[within]
        walls = cls(vertices, along, spans, owners[:-1][within])
        while len(walls.spans) < _MOST_POINTS and (crowded := walls._crowded(finest)).any():
            walls = walls._halved(crowded)
        return walls

    @cached_property
    def points(self) -> Points:
        return self._at(self.spans[:, 0])

    @cached_property
    def following(self) -> Ints:
        following = np.arange(len(self.rings)) + 1
        lasts = np.flatnonzero(np.diff(self.rings, append=-1))
        following[lasts] = np.append(0, lasts[:-1] + 1)
        return following

    @cached_property
    def preceding(self) -> Ints:
        return np.argsort(self.following)

    def drawn_near(self, point: int) -> shapely.MultiLineString:
        """Give the wall as it is drawn, from the point before to the point after."""
        pieces = []
        for start, end in self.spans[[self.preceding[point], point]]:
            inner = self.along[slice(*np.searchsorted(self.along, [start, end]))]
            pieces.append(as_xy(self._at(np.concatenate([[start], inner, [end]]))))
        return shapely.MultiLineString(pieces)

    def _at(self, distances: Floats) -> Points:
        return np.asarray(np.interp(distances, self.along, self.vertices))

    def _crowded(self, finest: float) -> Mask:
        """Mark the pieces whose circle, as its diameter, holds another's end or middle."""
        halves = (self.points[self.following] - self.points) / 2
        centres = as_xy(self.points + halves)
        others = np.concatenate([centres, as_xy(self.points)])
        tree = KDTree(others, balanced_tree=False, compact_nodes=False)
        nearest = tree.query(centres, [2])[0][:, 0]
        return np.asarray((nearest < 0.999 * abs(halves)) & (abs(halves) > finest))

    def _halved(self, chosen: Mask) -> Self:
        spans, cuts = np.repeat(self.spans, 1 + chosen, axis=0), self.spans[chosen].mean(axis=1)
        firsts = np.flatnonzero(chosen) + np.arange(len(cuts))
        spans[firsts, 1] = spans[firsts + 1, 0] = cuts
        return replace(self, spans=spans, rings=np.repeat(self.rings, 1 + chosen))


def worth_measuring(islands: np.ndarray) -> Mask:
    """Mark the islands that are unusually large or that stand closest, and their neighbours."""
    if len(islands) <= MOST_ISLANDS:
        return np.ones(len(islands), dtype=bool)
    centres, own = as_xy(middles(islands)), sizes(islands)
    distances, near = KDTree(centres).query(centres, _NEIGHBOURS)
    radii = shapely.length(islands) / (2 * np.pi)
    gaps = (distances - radii[near] - radii[:, None])[:, 1:].min(axis=1)
    is_large, count = own > 2 * np.median(own), MOST_ISLANDS // (2 * _NEIGHBOURS)
    largest = np.argsort(-own)[: min(int(is_large.sum()), count)]
    # Those that stand closest may all be slips, so some are taken from each part of the range.
    ranks = np.geomspace(1, len(islands) - is_large.sum(), 2 * count - len(largest)).astype(int)
    closest = np.argsort(np.where(is_large, np.inf, gaps))[ranks - 1]
    return np.isin(np.arange(len(islands)), near[np.append(largest, closest)])
