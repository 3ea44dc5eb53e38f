"""The flow in each template under a unit of each multiplier on each of its joints."""

import math
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from microfem.arrays import Floats, Ints
from microfem.fem.levels import Level
from microfem.physics.flow.drives import Drives
from microfem.physics.flow.equations.joints import Moments
from microfem.physics.flow.equations.navier_stokes import NavierStokes
from microfem.physics.flow.equations.stokes import Stokes
from microfem.physics.flow.equations.unknowns import VELOCITY
from microfem.solvers.blocks import Block
from microfem.solvers.direct import Factorisation
from microfem.solvers.products import Product


class UnitFlows:
    """The templates' equations, factorised as one. Each rank solves them all by itself.

    The templates do not touch, so that one load has a unit on a joint of each.
    """

    def __init__(self, level: Level, drives: Drives) -> None:
        assert level.templates
        assert level.of_templates
        self._templates, kinds = level.templates, level.templates.tiling.kinds
        alone, loads = level.of_templates
        stokes = Stokes(MPI.COMM_SELF, alone, replace(drives, pressures={}, inflows={}))
        self._equations = NavierStokes(stokes)
        self.moments = Moments(alone.space.mesh.degree, alone.space.discretisation)
        rows = self.moments.rows(stokes.slice, level.templates.tiling.outlines)
        self._outflows = Product(
            stokes.comm, Block(0, 0, rows, self.moments.factors, is_small=True)
        )
        self._joints = np.array([kind.sides.shape[1] for kind in kinds])
        self._factors = Factorisation(stokes.matrix.assembled, math.inf, symmetric=True, flat=True)
        stokes.made.callback(self._factors.destroy)
        units = [partial(self._load, k) for k in range(loads)]
        self._solutions = np.array([*self._factors.apply_each(units)])
        sizes = self._joints * len(self.moments)
        self.velocities, self.pressures, outflows = self._by_kind(self._solutions, sizes)
        self.conductances = [_balanced(-each, len(self.moments)) for each in outflows]
        """The inflow moments of each kind, per unit of each multiplier."""

    def close(self) -> None:
        self._equations.close()

    def under_inertia(self, multipliers: list[Floats]) -> tuple[list[Floats], ...]:
        """Solve for what inertia adds to the flow at each row of each kind's multipliers.

        Give the velocities, the pressures and the outflow moments, with the multipliers unchanged.
        """
        equations, counts = self._equations, np.array([len(each) for each in multipliers])
        equations.inertia, kind_of = True, self._kind_of_unknowns()

        def load(row: int) -> Floats:
            weights = np.zeros((len(counts), len(self._solutions)))
            for own, given in zip(weights, multipliers, strict=True):
                own[: given.shape[1]] = given[row] if row < len(given) else 0
            x = np.take_along_axis(weights @ self._solutions, kind_of[None], 0)[0]
            return -equations.nonlinear(x)

        loads = [partial(load, row) for row in range(counts.max())]
        return self._by_kind(np.array([*self._factors.apply_each(loads)]), counts)

    def _load(self, unit: int) -> Floats:
        stokes, (place, moment) = self._equations.stokes, divmod(unit, len(self.moments))
        multipliers, load = (
            np.zeros((self._joints.sum(), len(self.moments))),
            np.zeros(stokes.layout.size),
        )
        multipliers[
            (np.cumsum(self._joints) - self._joints + place)[place < self._joints], moment
        ] = -1
        self._outflows.add(multipliers, stokes.layout.owned(load, VELOCITY), transposed=True)
        return np.where(stokes.fixed, 0, load)

    def _by_kind(self, solutions: Floats, counts: Ints) -> tuple[list[Floats], ...]:
        """Give the first so many solutions of each kind, as in `under_inertia`."""
        stokes, sizes = self._equations.stokes, self._templates.sizes
        found: tuple[list[list[Floats]], ...] = tuple([[] for _ in counts] for _ in range(3))
        for number, x in enumerate(solutions):
            flow, outflows = (
                stokes.flow(x, 0, inertia=False),
                np.zeros((self._joints.sum(), len(self.moments))),
            )
            self._outflows.add(stokes.layout.owned(x, VELOCITY), outflows)
            wholes = flow.velocity.coefficients.nodal, flow.pressure.coefficients.nodal, outflows
            for lists, whole, each in zip(found, wholes, (sizes, sizes, self._joints), strict=True):
                for own, part, count in zip(
                    lists, np.split(whole, np.cumsum(each)), counts, strict=False
                ):
                    own.extend([part.copy()] if number < count else [])
        velocities, pressures = ([np.stack(own, axis=1) for own in lists] for lists in found[:2])
        return velocities, pressures, [np.reshape(own, (len(own), -1)) for own in found[2]]

    def _kind_of_unknowns(self) -> Ints:
        stokes, sizes = self._equations.stokes, self._templates.sizes
        kinds, plane = np.zeros(stokes.layout.size, dtype=int), stokes.slice
        of_cells = np.repeat(np.arange(len(sizes)), sizes)[plane.domain.cells]
        stokes.layout.owned(kinds, VELOCITY)[plane.velocity_space.dofmap.list] = of_cells[
            :, None, None
        ]
        return kinds


def _balanced(conductance: Floats, moments: int) -> Floats:
    """Take out the round-off by which an even pressure would drive a flow."""
    even = np.arange(len(conductance)) % moments == 0
    away = np.eye(len(even)) - np.outer(even, even) / even.sum()
    return np.asarray(away @ (conductance + conductance.T) @ away / 2)
