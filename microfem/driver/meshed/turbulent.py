"""A developed turbulent flow, which takes a quadrature and no linear solve."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial

from microfem.driver.budget import Cost
from microfem.driver.meshed.preparation import MeshedCase
from microfem.driver.meshed.solution import Solution
from microfem.driver.refinement import Monitor, Simulation
from microfem.fem.levels import LEVELS
from microfem.fem.resolution import Resolution
from microfem.physics.flow.quantities.turbulence import turbulence_diagnostics, wall_units
from microfem.physics.flow.turbulent import MeanFlow


class Turbulent(Simulation[Solution]):
    uses_petsc = False

    def __init__(self, meshed: MeshedCase) -> None:
        self._meshed, self._mean = meshed, cache(partial(MeanFlow.of, meshed.drives, meshed.body))

    def resolutions(self) -> Iterable[Resolution]:
        return (self._mean(level).resolution(level) for level in range(LEVELS))

    def least_cost(self) -> Cost:
        return self.cost(self._mean(1).resolution(1))

    def cost(self, resolution: Resolution) -> Cost:
        return self._meshed.cost(resolution)

    def solve(self, resolution: Resolution, coarse: Solution | None, monitor: Monitor) -> Solution:
        mean, level = self._mean(resolution.level), self._meshed.levels.at(resolution)
        found = Solution.of(
            self._meshed.context.comm, level, mean.on(level.space), coarse, turbulent=mean
        )
        diagnostics = [*turbulence_diagnostics(mean), *found.results.diagnostics]
        tables = {**found.results.tables, "wall_units": wall_units(mean)}
        results = replace(found.results, diagnostics=diagnostics, tables=tables)
        history = [*(coarse.history if coarse else ()), (level.unknowns, found.estimate)]
        return replace(found, results=results, history=history)
