"""Triangles cut from a base mesh, each remembering where it lies in its base cell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints, Mask, Points
from microfem.simplices.keys import edges_of, find

SIDES = np.array([[1, 2], [2, 0], [0, 1]])
"""Side k of a triangle lies opposite its vertex k."""

# The children of a triangle whose first one, two or three sides are cut at vertices 3, 4 and 5.
_ONE_CUT = [[0, 1, 3], [0, 3, 2]]
_TWO_CUTS = ([[2, 4, 3], [0, 1, 3], [0, 3, 4]], [[2, 4, 3], [0, 1, 4], [1, 3, 4]])
QUARTERS = [[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]]


@dataclass(frozen=True)
class Triangles:
    vertices: Points
    """The places that the vertices would have if the base cells were straight."""
    cells: Ints
    roots: Ints
    """The base cell of each cell."""
    weights: Floats
    """The barycentric coordinates of each cell's vertices in its base cell."""
    facets: Ints
    """The boundary edges, with the fluid on their left."""
    origins: Ints
    """The base facet of each facet."""

    @classmethod
    def whole(cls, vertices: Points, cells: Ints, facets: Ints) -> Self:
        weights = np.broadcast_to(np.eye(3), (len(cells), 3, 3))
        return cls(vertices, cells, np.arange(len(cells)), weights, facets, np.arange(len(facets)))

    @cached_property
    def edges(self) -> Ints:
        return edges_of(self.cells)

    def split(self, edges: Ints, fractions: Floats | float) -> Self:
        """Cut distinct `edges` at `fractions` from their first vertex. New vertices come last."""
        if not len(edges):
            return self
        t = np.broadcast_to(fractions, len(edges))
        first, last = self.vertices[edges].T
        vertices = np.concatenate([self.vertices, first + t * (last - first)])

        cuts = find(edges, self.cells[:, SIDES])
        along = np.where(edges[cuts, 0] == self.cells[:, SIDES[:, 0]], t[cuts], 1 - t[cuts])
        ends = self.weights[:, SIDES]
        between = ends[:, :, 0] + along[..., None] * (ends[:, :, 1] - ends[:, :, 0])
        six = np.hstack([self.cells, len(self.vertices) + cuts])
        parents, children = _children(cuts >= 0, vertices[six])

        facet_cuts = find(edges, self.facets)
        cut = facet_cuts >= 0
        new = len(self.vertices) + facet_cuts[cut]
        halves = [
            np.column_stack(h) for h in ([self.facets[cut, 0], new], [new, self.facets[cut, 1]])
        ]
        return type(self)(
            vertices,
            six[parents[:, None], children],
            self.roots[parents],
            np.concatenate([self.weights, between], axis=1)[parents[:, None], children],
            np.concatenate([self.facets[~cut], *halves]),
            np.concatenate([self.origins[~cut], self.origins[cut], self.origins[cut]]),
        )

    def stratify(self, rays: Ints, marks: Floats) -> Self:
        """Cut each edge in `rays` at its row of `marks`, which rises from 0 and is padded with 1.

        A cell has two rays or none, and they leave one vertex or meet at one. It becomes a strip.
        """
        inner = (marks > 0) & (marks < 1)
        chain = np.where(marks == 0, rays[:, :1], rays[:, 1:])
        chain[inner] = len(self.vertices) + np.arange(inner.sum())
        first, last = self.vertices[rays].T[..., None]
        vertices = np.concatenate([self.vertices, (first + marks * (last - first))[inner]])

        sides = find(rays, self.cells[:, SIDES])
        layered = (sides >= 0).any(axis=1)
        pairs = sides[sides >= 0].reshape(-1, 2)
        is_corner = rays[pairs][..., None] == self.cells[layered, None, None]
        ends = is_corner @ self.weights[layered, None]
        weights = ends[:, :, :1] + marks[pairs][..., None] * (ends[:, :, 1:] - ends[:, :, :1])
        rows, corners = np.arange(len(pairs))[:, None, None], zip_together(marks[pairs])
        strips = chain[pairs].reshape(len(pairs), -1)[rows, corners]
        real = (strips != np.roll(strips, 1, axis=2)).all(axis=2)

        ray_of = find(rays, self.facets)
        cut = ray_of >= 0
        links = np.stack([chain[ray_of[cut], :-1], chain[ray_of[cut], 1:]], axis=2)
        backward = links[:, 0, 0] != self.facets[cut, 0]
        links[backward] = links[backward, :, ::-1]
        long = links[..., 0] != links[..., 1]
        strip_roots = np.repeat(self.roots[layered], real.sum(axis=1))
        strip_weights = weights.reshape(len(pairs), -1, 3)[rows, corners][real]
        return type(self)(
            vertices,
            np.concatenate([self.cells[~layered], strips[real]]),
            np.concatenate([self.roots[~layered], strip_roots]),
            np.concatenate([self.weights[~layered], strip_weights]),
            np.concatenate([self.facets[~cut], links[long]]),
            np.concatenate([self.origins[~cut], np.repeat(self.origins[cut], long.sum(axis=1))]),
        )


def zip_together(marks: Floats) -> Ints:
    """Triangulate between two rows of points, stepping along whichever has the nearer mark."""
    count = marks.shape[2]
    second = np.argsort(marks[:, :, 1:].reshape(len(marks), -1), axis=1, kind="stable") >= count - 1
    i, j = np.cumsum(~second, axis=1), count + np.cumsum(second, axis=1)
    return np.stack([i - ~second, j - second, np.where(second, j, i)], axis=2)


def _children(cut: Mask, points: Points) -> tuple[Ints, Ints]:
    """List each child's parent, and its vertices among the parent's 3 corners and 3 cuts."""
    count = cut.sum(axis=1)
    shift = np.where(count == 2, cut.argmin(axis=1) + 1, cut.argmax(axis=1))
    turned = (shift[:, None] + np.arange(3)) % 3
    turned = np.hstack([turned, turned + 3])
    at = np.take_along_axis(points, turned, axis=1)
    shorter = abs(at[:, 0] - at[:, 3]) <= abs(at[:, 1] - at[:, 4]) * (1 + 1e-9)
    patterns = [
        (count == 0, [[0, 1, 2]]),
        (count == 1, _ONE_CUT),
        ((count == 2) & shorter, _TWO_CUTS[0]),
        ((count == 2) & ~shorter, _TWO_CUTS[1]),
        (count == 3, QUARTERS),
    ]
    parents = [np.repeat(np.flatnonzero(chosen), len(pattern)) for chosen, pattern in patterns]
    children = [turned[chosen][:, pattern].reshape(-1, 3) for chosen, pattern in patterns]
    return np.concatenate(parents), np.concatenate(children)
