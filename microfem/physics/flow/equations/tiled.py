"""The creeping flow of a chip of tiles: the rest's equations, joined to the tiles' network."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microfem.arrays import Floats, Ints
from microfem.estimation.grouping import grouped, lost_share
from microfem.fem.fields import ScalarField, VectorField
from microfem.fem.levels import Level
from microfem.fem.space import Space
from microfem.fem.tiles import Tiles
from microfem.parallel import Comm
from microfem.physics.flow.drives import Drives
from microfem.physics.flow.equations.navier_stokes import NavierStokes
from microfem.physics.flow.equations.network import TileNetwork
from microfem.physics.flow.equations.stokes import Stokes
from microfem.physics.flow.equations.templates import UnitFlows
from microfem.physics.flow.equations.unknowns import JOINTS
from microfem.physics.flow.fields import Flow
from microfem.simplices.copies import Sum
from microfem.solvers.newton import Newton

_GROUPING = 0.01
"""The share of the tolerance that groups of copies may lose."""
_ROUGH_GROUPING = 0.03
"""The share of the energy that they may lose where they serve only to estimate inertia."""


class TiledEquations(NavierStokes):
    """Its unknowns are the rest's and the joints'. Every method is collective."""

    def __init__(self, comm: Comm, level: Level, drives: Drives) -> None:
        assert level.templates
        self._level, self._templates = level, level.templates
        self._units = units = UnitFlows(level, drives)
        self._network = TileNetwork(level.templates.tiling, units.moments, units.conductances)
        super().__init__(Stokes(comm, level.rest, drives, self._network))
        self.stokes.made.callback(units.close)

    def flow(self, x: Floats, before: Flow | None = None) -> Flow:
        """Make the whole chip's flow, with the groups of any flow `before` it."""
        multipliers, tiling = self._multipliers(x), self._templates.tiling
        states = self._units.states(multipliers)
        if before and before.space.tiles:
            groups = before.space.tiles.groups
        else:
            share, probes = (
                _GROUPING * self.stokes.drives.case.solver.tolerance,
                self._level.space.body.chip.probes.values(),
            )
            groups = [
                grouped(k, own, probes, share) for k, own in zip(tiling.kinds, states, strict=True)
            ]
        energies = [np.square(each).sum(axis=1) for each in states]
        lost = sum(map(lost_share, states, groups)) + tiling.mismatch(energies)
        velocity = self.primal(x)
        whole = self._layout.dot(velocity, self.matrix.times(velocity)) + sum(map(np.sum, energies))
        tiles = Tiles(self._templates, groups, max(lost, 0) / (whole or 1))
        return self._whole(self._level.space.tiled(tiles), x, multipliers)

    def corrected(self, newton: Newton, x: Floats, flow: Flow) -> Flow:
        """Make the first correction for inertia, which each copy takes from its group's mean."""
        assert flow.space.tiles
        groups, elements = flow.space.tiles.groups, self._network.elements(JOINTS)
        if (tiling := self._templates.tiling).has_steps:
            # Each group then costs a solve.
            pairs = zip(tiling.kinds, self._units.states(self._multipliers(x)), strict=True)
            groups = [grouped(kind, own, (), _ROUGH_GROUPING) for kind, own in pairs]
        *fields, outflows = self._units.under_inertia([*map(_means, self._multipliers(x), groups)])
        added = np.zeros(self._layout.shape(JOINTS))
        for element, rows, own in zip(elements.elements, outflows, groups, strict=True):
            elements.scatter(element, rows[own], added)
        load = np.zeros_like(x)
        self._layout.owned(load, JOINTS)[:] = -added[: self._layout.maps[JOINTS].size_local]
        self.inertia = True
        x = newton.corrected(x, load)
        more = [
            [
                [Sum(units, np.eye(units.shape[1]), own)]
                for units, own in zip(each, groups, strict=True)
            ]
            for each in fields
        ]
        return replace(self._whole(flow.space, x, self._multipliers(x), more), inertia=True)

    def _multipliers(self, x: Floats) -> list[Floats]:
        elements, joints = self._network.elements(JOINTS), self._layout.ghosted(x, JOINTS)
        return [elements.gathered(each, joints) for each in elements.elements]

    def _whole(
        self,
        space: Space,
        x: Floats,
        multipliers: list[Floats],
        more: Sequence[Sequence[Sequence[Sum]]] = (),
    ) -> Flow:
        assert space.tiles
        rest, found = self.stokes.flow(x, 0, inertia=False), []
        for k, (field, units) in enumerate(
            [(rest.velocity, self._units.velocities), (rest.pressure, self._units.pressures)]
        ):
            terms = [
                [Sum(*pair), *(more[k][n] if more else ())]
                for n, pair in enumerate(zip(units, self._units.weights(multipliers), strict=True))
            ]
            found.append(space.tiles.field(field.coefficients, terms))
        return replace(
            rest, velocity=VectorField(space, found[0]), pressure=ScalarField(space, found[1])
        )


def _means(rows: Floats, groups: Ints) -> Floats:
    sums = np.zeros((groups.max() + 1, rows.shape[1]))
    np.add.at(sums, groups, rows)
    return np.asarray(sums / np.bincount(groups)[:, None])
