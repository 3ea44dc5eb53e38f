"""The mass matrix and the Darcy operator of the pressure, tied to the ports."""

import numpy as np

from microfem.arrays import Floats, Ints
from microfem.geometry.chip import JOINT
from microfem.physics.flow.equations.stokes import Stokes
from microfem.physics.flow.equations.unknowns import PUMPS
from microfem.solvers.blocks import ONE, Block, Sparse, on_diagonal
from microfem.solvers.layout import DofLayout
from microfem.solvers.products import BlockMatrix


class PressureOperators:
    """Combinations of the matrices of `mass_and_darcy`, one for each row of some factors.

    The Darcy matrix has stiff springs on the ports and the joints. Every method is collective.
    """

    def __init__(self, stokes: Stokes, by_cell: Floats) -> None:
        self._stokes, plane = stokes, stokes.slice
        least = 1e-6 * max(stokes.comm.allgather(by_cell.max(initial=0)))
        self._matrices = both = plane.mass_and_darcy(np.maximum(by_cell, least))
        ports = {
            name: plane.domain.nodes_on(plane.pressure_space, plane.domain.whole.facets_of(name))
            # Templates have joints and no network, and those are then as ports at no pressure.
            for name in [*stokes.drives.open_ports, *([] if stokes.network else [JOINT])]
        }
        self._nodes = nodes = plane.pressure_space.dofmap.index_map
        is_first = stokes.is_closed and nodes.local_range[0] == 0
        held = np.arange(min(int(is_first), nodes.size_local))
        pumped = [ports[name] for name in stokes.drives.pumps]
        places = np.repeat(np.arange(len(pumped)), [*map(len, pumped)])
        self._ties: list[tuple[Ints, Ints]] = [(np.concatenate([held[:0], *pumped]), places)]
        """For each group of multipliers, the nodes that are tied to it and their places in it."""
        if stokes.network:
            self._ties.append(stokes.network.pressure_nodes(plane))
        diagonal = np.flatnonzero(both.rows == both.columns)
        self._springs = 10 * both.data[diagonal, 1:2]
        tied = np.concatenate([held, *ports.values(), *(each for each, _ in self._ties[1:])])
        np.add.at(both.data[:, 1], diagonal[tied], self._springs[tied, 0])

    def of(self, factors: Floats) -> BlockMatrix:
        """Make operators whose springs all end at zero."""
        layout = DofLayout(self._stokes.comm, [(self._nodes, len(factors))])
        block = Block(0, 0, self._matrices, np.array([*map(np.diag, factors.T)]))
        return BlockMatrix(layout, [block], (), np.zeros(layout.size, dtype=bool))

    def tied(self, factors: Floats) -> BlockMatrix:
        """Make operators of which the first has its springs end at the pumps and the joints."""
        stokes, maps = self._stokes, self._stokes.layout.maps
        layout = DofLayout(
            stokes.comm, [(self._nodes, len(factors)), *((each, 1) for each in maps[PUMPS:])]
        )
        tubes = on_diagonal(layout, 1, stokes.on_tubes(1 / stokes.drives.tube_resistances))
        blocks, ties, first = [*self.of(factors).blocks, *tubes], [], np.eye(1, len(factors))[None]
        if stokes.network:
            blocks.append(stokes.network.darcy(stokes.comm, 2))
        for group, (nodes, places) in enumerate(self._ties, 1):
            springs = factors[0, 1] * self._springs[nodes]
            across, own = (Sparse.of_rows(places, each, springs) for each in (nodes, places))
            ties.append(Block(group, 0, across, -first, is_small=True))
            blocks.append(Block(group, group, own, ONE, is_small=True))
        return BlockMatrix(layout, blocks, ties, np.zeros(layout.size, dtype=bool))
