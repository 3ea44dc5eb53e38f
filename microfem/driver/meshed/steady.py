"""A steady flow in any model but the layered, and the decision whether inertia matters to it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import takewhile

from microfem.driver.meshed.preparation import MeshedCase
from microfem.driver.meshed.simulation import LaminarSimulation
from microfem.driver.meshed.solution import Solution
from microfem.driver.refinement import Monitor
from microfem.fem.levels import Level
from microfem.fem.resolution import Resolution
from microfem.physics.flow.equations.navier_stokes import NavierStokes
from microfem.physics.flow.equations.stokes import Stokes
from microfem.physics.flow.fields import Flow
from microfem.physics.flow.solved import DevelopedFlow
from microfem.quantities.estimates import Key
from microfem.solvers.newton import Newton

NEGLIGIBLE = 0.05
"""Inertia is dropped where it moves no result by more than this share of the tolerance."""
INERTIA_MARGIN = 2.0
"""Its effect is measured on a coarse level, and counts this many times over in the errors."""


class Steady(LaminarSimulation):
    """A simulation of the flow with inertia, the flow without, or both until it can choose."""

    def __init__(
        self, meshed: MeshedCase, developed: DevelopedFlow | None, *, only_creeping: bool = False
    ) -> None:
        """Set it up. With `only_creeping`, it gives up as soon as inertia is seen to matter."""
        super().__init__(meshed)
        self._developed, self._only_creeping = developed, only_creeping
        self._followed = [False, True] if meshed.inertia is None else [meshed.inertia]
        self._latest: dict[bool, Solution] = {}
        self._inertia_errors: Mapping[Key, float] = {}
        self.needs_jacobian, self._seemed_slight = bool(meshed.drives.fluid.thinning), False

    def resolutions(self) -> Iterable[Resolution]:
        return takewhile(
            lambda _: not (self._only_creeping and self._followed == [True]),
            self.meshed.resolutions,
        )

    def flow(
        self, equations: NavierStokes, newton: Newton, coarse: Solution | None, monitor: Monitor
    ) -> Solution:
        stokes, found = equations.stokes, dict[bool, Solution]()
        if stokes.level.resolution.level and not coarse:
            # The level before diverged.
            self._followed, self._latest, self._seemed_slight = self._followed[-1:], {}, False
        if False in self._followed or not self._latest or not self.needs_jacobian:
            x = newton.solve_linear()
        for inertia in self._followed:
            equations.inertia, coarse = inertia, self._latest.get(inertia)
            if inertia and self._seemed_slight and self._drops(stokes, newton, found[False]):
                break
            before = coarse.flow.carried_to(stokes.space) if coarse else None
            if not (equations.is_linear or stokes.drives.at_rest):
                x = newton.solve(equations.admissible(stokes.unknowns_of(before) if before else x))
            flow = stokes.flow(x, 0, inertia=inertia)
            self.needs_jacobian |= newton.needed_jacobian
            if inertia == self._followed[-1]:
                equations.close()
            found[inertia] = self._measured(stokes.level, flow, coarse, before)
        if len(found) == 2:
            self._weigh_inertia(found[False], found[True])
        self._latest = {inertia: found[inertia] for inertia in self._followed}
        best = self._latest[self._followed[-1]]
        return replace(best, estimate=best.estimate.plus(self._inertia_errors))

    def _measured(
        self, level: Level, flow: Flow, coarse: Solution | None, before: Flow | None
    ) -> Solution:
        flow = self.meshed.with_scalars(level, flow)
        return Solution.of(
            self.meshed.context.comm, level, flow, coarse, before, developed=self._developed
        )

    def _drops(self, stokes: Stokes, newton: Newton, creeping: Solution) -> bool:
        """Drop inertia if an estimate of its effect, cheaper than a solve, is negligible."""
        self._seemed_slight = False
        if (x := newton.estimate()) is not None:
            estimate = self._measured(stokes.level, stokes.flow(x, 0, inertia=True), None, None)
            if self._effect(creeping, estimate)[0] <= NEGLIGIBLE:
                self._weigh_inertia(creeping, estimate)
        return self._followed == [False]

    def _effect(
        self, creeping: Solution, with_inertia: Solution
    ) -> tuple[float, Mapping[Key, float]]:
        """Give inertia's largest effect over the tolerance, and its effect on each result."""
        effect = creeping.estimate.distances(with_inertia.estimate.measurements)
        return effect.worst[0] / self.case.solver.tolerance, effect.errors

    def _weigh_inertia(self, creeping: Solution, with_inertia: Solution) -> None:
        """Choose, but never drop it on the first level, which is too coarse for secondary flow."""
        share, effects = self._effect(creeping, with_inertia)
        if share > (NEGLIGIBLE if creeping.worst else 1):
            self._followed = [True]
        elif creeping.worst:
            self._followed = [False]
            self._inertia_errors = {key: INERTIA_MARGIN * size for key, size in effects.items()}
        else:
            is_linear = not (self.needs_jacobian or creeping.flow.drives.fed)
            self._seemed_slight = share < NEGLIGIBLE and is_linear
