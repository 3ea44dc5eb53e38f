"""How a slice's nodes and a discretisation's fields make the unknowns of velocity and pressure."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from microfem.arrays import Floats, Ints
from microfem.fem.fields import Field
from microfem.fem.levels import Level
from microfem.fem.profiles import Profiles
from microfem.physics.flow.equations.slices import Slice
from microfem.simplices.piecewise import Piecewise
from microfem.solvers.blocks import Block, Sparse
from microfem.solvers.layout import Nodes

if TYPE_CHECKING:
    from microfem.solvers.products import AnyBlock

VELOCITY, PRESSURE, PUMPS, JOINTS = range(4)
"""The groups of unknowns. A pump's unknown is its port's pressure."""


class NodalUnknowns:
    """Every field at every node. Its methods are collective."""

    def __init__(self, plane: Slice, level: Level) -> None:
        self.slice, self._domain, self._level = plane, plane.domain, level
        self._spaces = plane.velocity_space, plane.pressure_space

    @property
    def groups(self) -> list[tuple[Nodes, int]]:
        discretisation = self._level.space.discretisation
        counts = discretisation.fields, discretisation.pressures
        return [(each.dofmap.index_map, n) for each, n in zip(self._spaces, counts, strict=True)]

    @property
    def constants(self) -> Ints | slice:
        """The pressure's own rows whose first field is the same at every height."""
        return slice(None)

    def block(self, block: Block) -> "AnyBlock":
        """Make a block between the slice's nodes act on the unknowns."""
        return block

    def functionals(self, block: Block) -> Block:
        """Make a small block from the slice's velocity to other unknowns act on the velocity's."""
        return block

    def rows(self, nodes: Ints, group: int = VELOCITY) -> Ints:
        """Give the rows of a group's values that these nodes have."""
        return nodes

    def picked(self, nodes: Ints, by_field: Floats) -> Floats:
        """Arrange a value for each field at these nodes as their `rows` of the velocity."""
        return by_field

    def slots(self, velocity: Floats, shapes: Floats) -> Floats:
        """Combine the velocity at the nodes and ghosts into a slice's slots."""
        return velocity @ shapes.T

    def add_load(self, by_slot: Floats, shapes: Floats, to: Floats) -> None:
        """Add a load on the slots of the first nodes to that on the velocity."""
        to += by_slot @ shapes

    def part(self, values: Floats, group: int) -> Piecewise:
        """Make a field's coefficients on this rank's cells, from a group's values and ghosts."""
        return self._domain.part(self._spaces[group], values)

    def scatter(self, field: Field, group: int) -> Floats:
        """Take a whole field's values on this rank's own rows of a group."""
        return self._domain.scatter(self._spaces[group], self._at_nodes(field, group))

    def _at_nodes(self, field: Field, group: int) -> Piecewise:
        points, known = self._spaces[group].element.interpolation_points, field.coefficients
        return replace(known, nodal=known.values(points)) if group == PRESSURE else known


class ZonedUnknowns(NodalUnknowns):
    """The functions that each node of a plan with several depths has, and no others."""

    def __init__(self, plane: Slice, level: Level) -> None:
        from microfem.solvers.ragged import Ragged

        super().__init__(plane, level)
        assert level.kinds
        assert level.space.zones
        self._zones, self.kinds, self.pairs = level.space.zones, level.kinds, list[Ragged]()
        for space, own, components in zip(self._spaces, level.kinds, (3, 1), strict=True):
            nodes = space.dofmap.index_map
            kinds = np.full(nodes.size_local + nodes.num_ghosts, -1)
            kinds[space.dofmap.list] = own.of_cells[self._domain.cells]
            if components > 1:
                kinds[plane.still] = -1
            self.pairs.append(Ragged(self._domain.comm, nodes, kinds, own.counts, components))

    @property
    def groups(self) -> list[tuple[Nodes, int]]:
        return [(each.pairs, each.components) for each in self.pairs]

    @property
    def constants(self) -> Ints | slice:
        return np.asarray(self.pairs[PRESSURE].firsts[: self.pairs[PRESSURE].nodes.size_local])

    def block(self, block: Block) -> "AnyBlock":
        from microfem.solvers.ragged import RaggedBlock

        return RaggedBlock(block, self.pairs[block.row_group], self.pairs[block.column_group])

    def functionals(self, block: Block) -> Block:
        sparse, height = block.matrices, block.factors.shape[1]
        data = [
            self.picked(sparse.columns, sparse.data @ row) for row in block.factors.swapaxes(0, 1)
        ]
        rows = np.repeat(sparse.rows, self.pairs[VELOCITY].sizes[sparse.columns])
        pairs = Sparse.of_rows(rows, self.rows(sparse.columns), np.hstack(data))
        return replace(block, matrices=pairs, factors=np.eye(3 * height).reshape(-1, height, 3))

    def rows(self, nodes: Ints, group: int = VELOCITY) -> Ints:
        return self.pairs[group].pairs_of(nodes)

    def picked(self, nodes: Ints, by_field: Floats) -> Floats:
        return self.pairs[VELOCITY].picked(nodes, by_field)

    def slots(self, velocity: Floats, shapes: Floats) -> Floats:
        pairs = self.pairs[VELOCITY]
        found = np.zeros((len(pairs.kinds), len(shapes)))
        for kind, nodes in enumerate(pairs.members):
            if (own := shapes[:, pairs.fields(kind)]).any():
                found[nodes] = velocity.reshape(-1)[pairs.every_spot[kind]] @ own.T
        return found

    def add_load(self, by_slot: Floats, shapes: Floats, to: Floats) -> None:
        pairs = self.pairs[VELOCITY]
        for kind, nodes in enumerate(pairs.members):
            if (own := shapes[:, pairs.fields(kind)]).any():
                count = np.searchsorted(nodes, len(by_slot))
                to.reshape(-1)[pairs.every_spot[kind][:count]] += by_slot[nodes[:count]] @ own

    def part(self, values: Floats, group: int) -> Piecewise:
        space, pairs, domain = self._spaces[group], self.pairs[group], self._domain
        order = np.argsort(domain.cells)
        nodes, zones = space.dofmap.list[order], self._zones.of_cells[domain.cells[order]]
        columns = self._columns(group)
        found = np.zeros((*nodes.shape, pairs.components * max(each.count for each in columns)))
        for zone, kind, cell, place in _meetings(zones, pairs.kinds[nodes]):
            lift = columns[zone].nearest_to(self.kinds[group].bases[kind])
            lift = np.kron(np.eye(pairs.components), lift)
            own = values.reshape(-1)[pairs.spots(kind, nodes[cell, place])]
            found[cell, place, : len(lift)] = own @ lift.T
        return Piecewise(space.ufl_element().degree, found, share=domain.share)

    def scatter(self, field: Field, group: int) -> Floats:
        pairs, cells = self.pairs[group], self._domain.cells
        nodes, nodal = self._spaces[group].dofmap.list, self._at_nodes(field, group).nodal
        found = np.zeros((pairs.pairs.size_local + pairs.pairs.num_ghosts, pairs.components))
        meetings = _meetings(self._zones.of_cells[cells], pairs.kinds[nodes])
        # A pressure on a step is taken from the deeper side, which comes last.
        for zone, kind, cell, place in sorted(
            meetings, key=lambda k: np.ptp(self._zones.spans[k[0]])
        ):
            down = self.kinds[group].bases[kind].nearest_to(self._columns(group)[zone])
            down = np.kron(np.eye(pairs.components), down)
            own = nodal[cells[cell], place, : down.shape[1]] @ down.T
            found.reshape(-1)[pairs.spots(kind, nodes[cell, place])] = own
        return found[: pairs.pairs.size_local]

    def _columns(self, group: int) -> list[Profiles]:
        return [each.pressure if group else each.velocity for each in self._zones.columns]


def _meetings(zones: Ints, kinds: Ints) -> list[tuple[int, int, Ints, Ints]]:
    """List each zone and kind of node that meet, with the cells and the places in them."""
    count = int(kinds.max(initial=0)) + 1
    keys = np.where(kinds < 0, -1, zones[:, None] * count + kinds)
    found = np.flatnonzero(np.bincount(keys.ravel() + 1)[1:]).tolist()
    return [(key // count, key % count, *np.nonzero(keys == key)) for key in found]  # type: ignore[misc]


def unknowns_for(plane: Slice, level: Level) -> NodalUnknowns:
    return (ZonedUnknowns if level.kinds else NodalUnknowns)(plane, level)
