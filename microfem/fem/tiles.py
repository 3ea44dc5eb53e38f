"""A chip of tiles, of which only the rest and one template of each kind have a mesh.

Integrals take the rest, and the mean copy of each group of copies whose flows are alike. Every
copy's own cells are numbered after those, and can be sampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, as_xy
from microfem.geometry.tiles.tiling import Tiling
from microfem.mesh.curved import CurvedMesh
from microfem.mesh.locating import Locator
from microfem.simplices.copies import CopiedValues, Sum
from microfem.simplices.piecewise import Piecewise

ACROSS, ALONG, UP = range(3)
_MOST_SHOWN = 250_000


def moment_orders(degree: int, modes: int, *, is_mirrored: bool, are_few: bool) -> Ints:
    """List the moments of velocity on a joint: a direction, and orders in depth and along it.

    Where each costs a solve they `are_few`: 3, 7 and 12 from degree two on.
    """
    orders = np.array(
        [
            (direction, through, along)
            for through in range(2 * modes - 1)
            for direction in (ACROSS, ALONG, UP)
            for along in range(max(degree - (through + 1) // 2, 1))
            if not is_mirrored or through % 2 == (direction == UP)
        ]
    )
    direction, through, along = orders.T
    return orders[direction + 2 * through + along < degree] if are_few else orders


@dataclass(frozen=True)
class Templates:
    """One level's mesh of the rest and of the templates."""

    tiling: Tiling
    mesh: CurvedMesh

    @cached_property
    def pieces(self) -> list[Ints]:
        """The cells of the rest, and then those of each kind."""
        middles = self.mesh.geometry.nodal[:, :3, 0].mean(axis=1)
        owners = self.tiling.owners(middles)
        return [np.flatnonzero(owners == k) for k in range(len(self.tiling.kinds) + 1)]

    @cached_property
    def rest(self) -> CurvedMesh:
        return self.mesh.copied(self.pieces[0])

    @property
    def sizes(self) -> Ints:
        return np.array([len(cells) for cells in self.pieces[1:]])

    @property
    def counts(self) -> Ints:
        return np.array([len(kind.shifts) for kind in self.tiling.kinds])

    @cached_property
    def shown(self) -> list[Ints]:
        """The copies of each kind that a file for ParaView has room for: all, or patches."""
        room = max(_MOST_SHOWN - len(self.pieces[0]), _MOST_SHOWN / 10) / (self.counts @ self.sizes)
        places = [as_xy(kind.shifts) + kind.box.mean(axis=0) for kind in self.tiling.kinds]
        every = np.concatenate(places)
        period = np.sqrt(sum(len(k.shifts) * k.template.area for k in self.tiling.kinds)) / 5
        phases = [((each - every.min(axis=0)) / period % 1).max(axis=1) for each in places]
        limit = np.quantile(np.concatenate(phases), min(float(room), 1))
        return [np.flatnonzero(each <= limit) for each in phases]

    def laid(self, shifts: Sequence[Floats]) -> tuple[CurvedMesh, Ints]:
        """Mesh the rest, and each kind at its `shifts`. Also give the source of each cell."""
        pieces = list(zip(self.pieces, [np.zeros((1, 2)), *shifts], strict=True))
        sources = np.concatenate([np.tile(cells, len(own)) for cells, own in pieces])
        sizes = np.concatenate([np.full(len(own), len(cells)) for cells, own in pieces])
        copies = np.repeat(np.arange(len(sizes)), sizes)
        mesh = self.mesh.copied(sources, copies)
        mesh.geometry.nodal[:] += np.concatenate([own for _, own in pieces])[copies, None]
        return mesh, sources

    def locate(self, points: Floats) -> tuple[Mask, Ints, Floats]:
        """Locate points as a `Locator` does. The copies' cells are numbered after the rest's."""
        cells, local = np.full(len(points), -1), np.zeros((len(points), 1, 2))
        spots, ends = (
            shapely.points(points),
            np.cumsum([len(self.pieces[0]), *self.sizes * self.counts]),
        )
        places = np.argsort(np.concatenate(self.pieces))
        for k, kind in enumerate(self.tiling.kinds):
            rows, copies = self._trees[k].query(spots)
            if len(rows):
                found, own, at = self._locator(points[rows] - as_xy(kind.shifts[copies]))
                within = places[own] - places[self.pieces[k + 1][0]]
                cells[rows[found]] = ends[k] + copies[found] * self.sizes[k] + within
                local[rows[found]] = at
        found, own, at = self._locator(points)
        in_rest = places[own] < ends[0]
        rows = np.flatnonzero(found)[in_rest]
        cells[rows], local[rows] = places[own[in_rest]], at[in_rest]
        return cells >= 0, cells[cells >= 0], local[cells >= 0]

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh)

    @cached_property
    def _trees(self) -> list[shapely.STRtree]:
        boxes = (kind.boxes_at(kind.shifts).reshape(-1, 4) for kind in self.tiling.kinds)
        return [shapely.STRtree(shapely.box(*each.T)) for each in boxes]


@dataclass(frozen=True)
class Tiles:
    """The templates, with the group of each copy of each kind."""

    templates: Templates
    groups: Sequence[Ints]
    error: float = 0.0
    """The share of an integral that may be lost by taking copies, and their flows, to be alike."""

    @cached_property
    def mesh(self) -> CurvedMesh:
        """The rest and the mean copies."""
        nodal, kinds = self.templates.mesh.geometry.nodal, self.templates.tiling.kinds
        terms = []
        for cells, kind in zip(self.templates.pieces[1:], kinds, strict=True):
            units = np.stack(np.broadcast_arrays(nodal[cells], *np.eye(2)), axis=1)
            terms.append(
                [Sum(units, np.column_stack([np.ones(len(kind.shifts)), as_xy(kind.shifts)]))]
            )
        return replace(self._laid[0], geometry=self.field(self.templates.rest.geometry, terms))

    @property
    def sources(self) -> Ints:
        """The cell of the templates' mesh that each cell is a copy of."""
        return self._laid[1]

    @cached_property
    def multiples(self) -> Floats:
        """The number of cells that each cell stands for."""
        each = map(np.repeat, map(np.bincount, self.groups), self.templates.sizes)
        return np.concatenate([np.ones(len(self.templates.pieces[0])), *each])

    def field(self, rest: Piecewise, kinds: Sequence[Sequence[Sum]]) -> Piecewise:
        """Make a field of its values on the rest, and of the terms that it has on each kind."""
        pairs = zip(kinds, self.groups, strict=True)
        means = [np.sum([term.means(groups) for term in terms], axis=0) for terms, groups in pairs]
        counts, sizes = tuple(self.templates.counts.tolist()), self.templates.sizes
        like = tuple(k + np.arange(n) for k, n in zip(self._first_means, sizes, strict=True))
        copies = CopiedValues(tuple(map(tuple, kinds)), counts, like)
        return Piecewise(rest.degree, np.concatenate([rest.nodal, *means]), copies)

    def locate(self, points: Floats) -> tuple[Mask, Ints, Floats]:
        found, cells, local = self.templates.locate(points)
        return found, self._numbered(cells), local

    def first_of(self, kind: int) -> int:
        """Give the number of the first cell of that kind's first copy."""
        return len(self.sources) + int(self.templates.sizes[:kind] @ self.templates.counts[:kind])

    def spread(self, chosen: Sequence[Ints]) -> tuple[CurvedMesh, Ints]:
        """Mesh the rest and the `chosen` copies of each kind. Also give those cells' numbers."""
        templates, cells = self.templates, [np.arange(len(self.templates.pieces[0]))]
        firsts = np.cumsum([len(cells[0]), *templates.sizes * templates.counts])
        for first, size, copies in zip(firsts, templates.sizes, chosen, strict=False):
            cells.append((first + size * copies[:, None] + np.arange(size)).ravel())
        shifts = [
            as_xy(k.shifts[own]) for k, own in zip(templates.tiling.kinds, chosen, strict=True)
        ]
        return templates.laid(shifts)[0], self._numbered(np.concatenate(cells))

    def stand_ins(self, cells: Ints) -> Ints:
        """Give each copy's cell the number of the same cell in a mean copy of its kind."""
        sizes, count = self.templates.sizes, len(self.sources)
        firsts = count + np.cumsum([0, *sizes * self.templates.counts])
        kinds = np.maximum(np.searchsorted(firsts, cells, "right") - 1, 0)
        within = (cells - firsts[kinds]) % sizes[kinds]
        return np.where(cells < count, cells, self._first_means[kinds] + within)

    @cached_property
    def _first_means(self) -> Ints:
        cells = self.templates.sizes * [each.max() + 1 for each in self.groups]
        return np.asarray(len(self.templates.pieces[0]) + np.cumsum(cells) - cells)

    def _numbered(self, cells: Ints) -> Ints:
        rest = len(self.templates.pieces[0])
        return np.where(cells < rest, cells, cells + len(self.sources) - rest)

    @cached_property
    def _laid(self) -> tuple[CurvedMesh, Ints]:
        return self.templates.laid([np.zeros((own.max() + 1, 2)) for own in self.groups])
