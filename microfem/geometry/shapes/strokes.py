"""A network's channels as overlapping polygons: one per straight piece, and one per corner."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Points, as_xy, cross
from microfem.errors import InputError
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.tracing import Chords, traced, united
from microfem.geometry.shapes.graph import Graph
from microfem.units.display import length_text, point_text

TOLERANCE = 1e-6
"""The share of the narrowest width below which a feature is round-off."""
MITRE_LIMIT = 2.0
"""The widths from its node beyond which a mitre is cut off, at a turn of about 150 degrees."""


@dataclass(frozen=True)
class Strokes:
    """The polygons of a network, in the coordinates of `frame`. Straight pieces come first."""

    graph: Graph
    frame: Frame
    widths: Floats
    """The channel's width at each arm."""
    polygons: np.ndarray
    arms: Ints
    """The two arms that each polygon lies between."""
    chords: Chords

    @classmethod
    def of(cls, graph: Graph) -> Self:
        lines, widths = graph.centrelines, _arm_widths(graph)
        for k in np.flatnonzero(abs(lines.chords) < TOLERANCE * widths.min()):
            raise InputError(
                f"{graph.key_of(lines.owners[k])}: has a piece of zero length at "
                f"{point_text(lines.vertices[lines.pieces[k, 0]])}. Remove the repeated point."
            )
        frame = Frame(complex(lines.vertices.mean()), float(widths.min()))
        widths, centres = widths / frame.length, frame.inward(lines.vertices[lines.pieces.ravel()])
        # Each arm's left wall is the right wall of the arm at its piece's other end.
        left, right = (centres + side * 0.5j * widths * lines.headings for side in (1, -1))
        far = np.arange(len(centres)) ^ 1
        left_way = np.exp(1j * np.angle(right[far] - left))
        right_way = np.exp(1j * np.angle(left[far] - right))
        corners, arms, arcs = [], [], []
        gaps = np.angle(lines.headings[lines.neighbours] / lines.headings) % (2 * np.pi)
        for a in np.flatnonzero(gaps > np.pi + 1e-9):
            b = lines.neighbours[a]
            if graph.turns[a]:
                radius = graph.radii[lines.pieces.flat[a]] / frame.length
                half = (widths[a] + widths[b]) / 4
                if radius < half * (1 - 1e-9):
                    raise _too_tight(graph, a, half * frame.length)
                outer = _fillet(left[a], left_way[a], right[b], right_way[b], radius + half)
                inner = _fillet(left[b], left_way[b], right[a], right_way[a], radius - half)
                left[a], right[b] = outer.points[[0, -1]]
                left[b], right[a] = inner.points[[0, -1]]
                corners.append(np.concatenate([outer.points, inner.points]))
                arcs += [outer, inner]
            else:
                reach = MITRE_LIMIT * max(widths[a], widths[b])
                tip = _mitre(left[a], left_way[a], right[b], right_way[b], reach)
                corners.append(np.array([centres[a], left[a], *tip, right[b]]))
            arms.append((a, b))
        for a in np.flatnonzero(((right[far] - left) / left_way).real < -TOLERANCE):
            raise graph.no_room(int(a) // 2)
        straights = np.column_stack([right[::2], left[1::2], right[1::2], left[::2]])
        polygons = [shapely.Polygon(as_xy(points)) for points in (*straights, *corners)]
        pairs = np.concatenate([np.arange(len(centres)), np.ravel(arms)]).astype(int)
        valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
        return cls(graph, frame, widths, valid, pairs.reshape(-1, 2), Chords.joined(arcs))

    def outline(self, chosen: np.ndarray | slice = slice(None)) -> Plan:
        return traced(united(self.polygons[chosen], TOLERANCE), self.chords, 10 * TOLERANCE)

    def check_apart(self) -> None:
        """Refuse overlaps, except at a vertex or at a few so close that they make one junction."""
        lines = self.graph.centrelines
        straights = abs(lines.chords) - self.graph.setbacks.reshape(-1, 2).sum(axis=1)
        # A bend that takes up nearly all of a piece reaches that piece's other end.
        is_short = np.repeat(straights, 2) < self.widths * self.frame.length
        reaches = is_short & (self.graph.turns > 0)
        vertices = lines.pieces.ravel()[np.hstack([self.arms, self.arms ^ reaches[self.arms]])]
        pairs = shapely.STRtree(self.polygons).query(self.polygons, "dwithin", 10 * TOLERANCE)
        pairs = pairs[:, pairs[0] < pairs[1]]
        shared = (vertices[pairs[0], :, None] == vertices[pairs[1], None]).any(axis=(1, 2))
        turns = lines.headings[lines.neighbours] / lines.headings
        lengths = np.repeat(abs(lines.chords), 2) / self.frame.length
        shorter = np.minimum(lengths, lengths[lines.neighbours])
        reach = (self.widths + self.widths[lines.neighbours]) / 2
        # Two arms that have not parted where the shorter ends.
        merged = (turns.real > 0) & (shorter * abs(turns.imag) < reach) & (shorter > 3 * reach)
        aligned = merged | (abs(turns - 1) < 1e-6)
        for a in np.flatnonzero(aligned & (lines.degrees[lines.pieces.ravel()] > 1)):
            b = lines.neighbours[a]
            raise self._overlap(a, b, self.polygons[a // 2].intersection(self.polygons[b // 2]))
        for i, j in pairs[:, ~shared].T:
            width = self.widths[self.arms[[i, j]]].max()
            short = lines.pieces[abs(lines.chords) < 1.5 * width * self.frame.length]
            hubs = np.intersect1d(_reached(vertices[i], short), _reached(vertices[j], short))
            centres = shapely.points(as_xy(self.frame.inward(lines.vertices[hubs])))
            cover = shapely.union_all(shapely.buffer(centres, width))
            one, other = shapely.buffer(self.polygons[[i, j]], 10 * TOLERANCE)
            if not (rest := one.intersection(other).difference(cover)).is_empty:
                raise self._overlap(self.arms[i, 0], self.arms[j, 0], rest)

    def _overlap(self, a: np.integer, b: np.integer, where: shapely.Geometry) -> InputError:
        one, other = self.graph.centrelines.owners[[a // 2, b // 2]]
        name = "itself" if one == other else f"channel '{self.graph.network.names[other]}'"
        place = self.frame.outward(complex(*where.centroid.coords[0]))
        grain = 10 ** np.floor(np.log10(self.frame.length / 100))
        return InputError(
            f"{self.graph.key_of(one)}: overlaps {name} at "
            f"{point_text(np.round(place / grain) * grain)}, away from any node that joins them. "
            "Move them apart, add a node there, or use "
            'solver.model = "circuit", which ignores the layout.'
        )


def _reached(vertices: Ints, pieces: Ints) -> Ints:
    """Find the vertices that these reach over no more than two of the pieces."""
    for _ in range(2):
        vertices = np.union1d(vertices, pieces[np.isin(pieces, vertices).any(axis=1)])
    return vertices


def _arm_widths(graph: Graph) -> Floats:
    """Find the width at each arm, with a taper spread evenly along the straight pieces."""
    lines, first = graph.centrelines, graph.column("width", graph.network.width)
    last = graph.column("end_width")
    change = np.where(np.isnan(last), 0, last - first)
    return np.asarray(first[lines.owners, None] + change[lines.owners, None] * lines.shares).ravel()


def _meeting(a: Points, a_way: Points, b: Points, b_way: Points) -> tuple[float, float]:
    """Find how far along each of two lines they cross."""
    sine = float(cross(a_way, b_way)) or 1e-300
    return float(cross(b - a, b_way)) / sine, float(cross(b - a, a_way)) / sine


def _mitre(a: Points, a_way: Points, b: Points, b_way: Points, reach: float) -> list[Points]:
    """Find the tip where two outer walls meet. A step in width may leave them none."""
    along_a, along_b = _meeting(a, a_way, b, b_way)
    if max(along_a, along_b) > 0:
        return []
    if min(along_a, along_b) < -reach:
        return [a + max(along_a, -reach) * a_way, b + max(along_b, -reach) * b_way]
    return [a + along_a * a_way]


def _fillet(a: Points, a_way: Points, b: Points, b_way: Points, radius: float) -> Chords:
    """Draw the arc from one wall to the other, tangent to both."""
    corner, turn = a + _meeting(a, a_way, b, b_way)[0] * a_way, float(np.angle(-b_way / a_way))
    setback = max(radius, 0) * np.tan(abs(turn) / 2)
    if setback < 1e3 * TOLERANCE:
        return Chords(np.array([corner]), np.array([corner]), np.zeros(1))
    return Chords.along(complex(corner + setback * a_way), complex(corner + setback * b_way), turn)


def _too_tight(graph: Graph, arm: np.integer, least: float) -> InputError:
    lines = graph.centrelines
    return InputError(
        f"{graph.key_of(lines.owners[arm // 2])}: is too wide for the bend at "
        f"{point_text(lines.vertices[lines.pieces.flat[arm]])}. A bend_radius is that of the "
        f"centreline, so make it at least {length_text(least)}, or zero for a mitre."
    )
