"""A flow in time. Each level solves its whole history again, with shorter steps."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import Time
from microfem.diagnostics import Diagnostic
from microfem.driver.meshed.preparation import MeshedCase
from microfem.driver.meshed.simulation import LaminarSimulation
from microfem.driver.meshed.solution import Solution, measure
from microfem.driver.refinement import Monitor
from microfem.parallel import on_root
from microfem.physics.flow.diagnostics.validity import inertia_diagnostics
from microfem.physics.flow.equations.navier_stokes import NavierStokes
from microfem.physics.flow.fields import Flow
from microfem.physics.flow.quantities.series import Series
from microfem.physics.flow.sample_times import sample_count, sample_times
from microfem.physics.flow.solved import InstantMetric, SolvedFlow
from microfem.quantities.declaration import Measurements
from microfem.solvers.blocks import multiply
from microfem.solvers.newton import Newton
from microfem.solvers.stepping import TimeStep, march


class Unsteady(LaminarSimulation):
    needs_jacobian = True

    def __init__(self, meshed: MeshedCase, settings: Time) -> None:
        super().__init__(meshed)
        case, self._settings = self.case, settings
        self._times, self._spacing = sample_times(case), settings.duration / sample_count(case)
        self._inertia = (
            not case.is_parallel if case.solver.inertia == "auto" else case.solver.inertia
        )
        has_ends = case.ports.keys() == {"inlet", "outlet"}
        self._roles: Mapping[str, float] = {"inlet": 1, "outlet": -1} if has_ends else {}

    def flow(
        self, equations: NavierStokes, newton: Newton, coarse: Solution | None, monitor: Monitor
    ) -> Solution:
        comm, rows, frames = self.meshed.context.comm, [], []
        fastest: tuple[float, list[Diagnostic]] = 0.0, []
        shares = self._times / self._times[-1]
        shown = np.searchsorted(shares, np.linspace(0, 1, self._settings.frames + 1)[1:] - 1e-9)
        for k, flow in enumerate(self._flows(equations, newton)):
            monitor.tell(f"{shares[k]:.0%} of the time")
            row, self._roles, pace = on_root(comm, partial(self._sample, flow))
            fastest = max(fastest, pace, key=lambda each: each[0])
            rows.append(row)
            if k in shown:
                frames.append((float(self._times[k]), replace(flow, acceleration=None)))
        final = Solution.of(comm, equations.stokes.level, flow, coarse, roles=self._roles)
        series = Series.of(self._times, rows)
        errors = (
            series.errors(coarse.series, final.estimate.measurements)
            if coarse and coarse.series
            else {}
        )
        diagnostics = [*final.results.diagnostics, *fastest[1], *series.diagnostics(self.case)]
        tables = {**final.results.tables, "series": series.table(self.case, errors)}
        results = replace(final.results, diagnostics=diagnostics, tables=tables)
        estimate = final.estimate.in_time(
            series.curves, errors, series.statistics(self.case, errors)
        )
        return Solution(final.level, flow, results, estimate, series, frames)

    def _flows(self, equations: NavierStokes, newton: Newton) -> Iterator[Flow]:
        stokes = equations.stokes
        unit, resolution = stokes.drives.scales.time, stokes.level.resolution
        tolerance = self.case.solver.tolerance / 20 * resolution.time_step**3
        equations.inertia = self._inertia
        x: Floats = np.zeros(stokes.layout.size)
        if self._settings.start == "steady" and stokes.comm.allreduce(bool(equations.load.any())):
            x = newton.solve_linear()
            x = x if equations.is_linear else newton.solve(x)

        def solve(step: TimeStep) -> Floats | None:
            equations.take(step)
            return newton.iterate(equations.admissible(step.guess), 1, 1e-5, trusting=True)

        def norm(x: Floats) -> float:
            return math.sqrt(abs(stokes.comm.allreduce(x @ multiply(stokes.mass, x))))

        body, longest = stokes.space.body, self._spacing / unit * resolution.time_step
        at_rest = 1e-4 * math.sqrt(body.volume / body.length**3)
        states = march(x, self._times / unit, solve, norm, tolerance, longest, at_rest)
        for time, (x, rate) in zip(self._times.tolist(), states, strict=True):
            yield replace(
                stokes.flow(x, time, inertia=self._inertia), acceleration=stokes.velocity(rate)
            )

    def _sample(
        self, flow: Flow
    ) -> tuple[Measurements, Mapping[str, float], tuple[float, list[Diagnostic]]]:
        """Measure one sample. Two ports keep the roles that they have when fluid first moves."""
        solved = SolvedFlow.of(flow, roles=self._roles)
        roles = solved.shares if len(solved.crossings) == 2 else {}
        return (
            measure(solved, InstantMetric),
            roles,
            (solved.highest_reynolds, [*inertia_diagnostics(solved)]),
        )
