"""Solving one level after another for a flow in time. Each also shortens the time steps."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from microfem.arrays import Floats
from microfem.metrics.hydraulics import flow_shares
from microfem.metrics.integrals import Integrals
from microfem.metrics.measure import Measurement, instant
from microfem.metrics.readings import Columns, Key, Reading, Readings
from microfem.metrics.series import Series
from microfem.metrics.validity import highest_reynolds, inertia_warnings
from microfem.models.drives import Drives
from microfem.models.equations import Equations
from microfem.models.flow import Flow
from microfem.models.system import System
from microfem.parallel import on_root
from microfem.solvers.blocks import multiply
from microfem.solvers.newton import Newton
from microfem.solvers.stepping import Step, march
from microfem.study.samples import sample_count, sample_times
from microfem.study.solution import Solution


class Unsteady:
    """Collective."""

    needs_jacobian = True

    def __init__(self, drives: Drives) -> None:
        self._case = case = drives.case
        assert case.time
        self._settings, self._spacing = case.time, case.time.duration / sample_count(case)
        self._times = sample_times(case)
        self._inertia = case.solver.inertia is True or not (
            case.solver.inertia is False or case.is_parallel
        )
        two = case.ports.keys() == {"inlet", "outlet"}
        self._shares: dict[str, float] = {"inlet": 1, "outlet": -1} if two else {}
        self._series: Series | None = None
        self._fastest: tuple[float, list[str]] = (0.0, [])
        self.best: Solution | None = None

    def forget(self) -> None:
        self.best = self._series = None

    def advance(
        self, system: System, equations: Equations, newton: Newton, progress: Callable[[str], None]
    ) -> None:
        rows, frames, self._fastest = [], [], (0.0, [])
        shares = self._times / self._times[-1]
        shown = np.searchsorted(shares, np.linspace(0, 1, self._settings.frames + 1)[1:] - 1e-9)
        for k, flow in enumerate(self._flows(system, equations, newton)):
            progress(f"{shares[k]:.0%} of the time")
            row, self._shares, self._fastest = on_root(system.comm, partial(self._sample, flow))
            rows.append(row)
            if k in shown:
                frames.append((float(self._times[k]), replace(flow, acceleration=None)))
        change = flow.minus(self.best.flow.carried_to(system.space)) if self.best else None
        final = on_root(system.comm, lambda: Measurement.of(flow, change, shares=self._shares))
        series = Series.of(self._times, rows)
        measurement, errors, table = self._compare(final, series)
        self.best = Solution(system.level, flow, measurement, errors, table, frames)
        self._series = series

    def _flows(self, system: System, equations: Equations, newton: Newton) -> Iterator[Flow]:
        unit, number = system.drives.scales.time, system.level.number
        tolerance = self._case.solver.tolerance / 20 / 8**number
        equations.inertia = self._inertia
        x: Floats = np.zeros(system.layout.size)
        if self._settings.start == "steady" and system.comm.allreduce(bool(equations.load.any())):
            x = newton.solve_linear()
            x = x if equations.is_linear else newton.solve(x)

        def solve(step: Step) -> Floats | None:
            equations.take(step)
            return newton.iterate(equations.admissible(step.guess), 1, 1e-5, trusting=True)

        def norm(x: Floats) -> float:
            return math.sqrt(abs(system.comm.allreduce(x @ multiply(system.mass, x))))

        body, longest = system.space.body, self._spacing / unit / 2**number
        at_rest = 1e-4 * math.sqrt(body.volume / body.length**3)
        states = march(x, self._times / unit, solve, norm, tolerance, longest, at_rest)
        for time, (x, rate) in zip(self._times.tolist(), states, strict=True):
            flow = system.flow(x, time, inertia=self._inertia)
            yield replace(flow, acceleration=system.velocity(rate))

    def _sample(self, flow: Flow) -> tuple[Readings, dict[str, float], tuple[float, list[str]]]:
        """Two ports keep the roles that they have when fluid first moves."""
        sums = Integrals.of(flow)
        shares = self._shares or flow_shares(sums)
        fastest = max(self._fastest, (highest_reynolds(sums), [*inertia_warnings(sums)]))
        kept = shares if len(sums.crossings) == 2 else {}
        return instant(sums, shares, None, 0), kept, fastest

    def _compare(
        self, final: Measurement, series: Series
    ) -> tuple[Measurement, dict[Key, float], Columns]:
        """The tolerance holds for each curve as a whole, and not for the last sample alone."""
        errors, curves = {}, {}
        readings: Readings = {
            k: r and replace(r, yardstick=None) for k, r in final.readings.items()
        }
        if self.best and self._series:
            errors = final.errors(self.best.measurement)
            for key in series.curves.keys() & self._series.curves.keys():
                curve, last = series.curves[key], final.readings.get(key)
                floor = curve.scale * min(last.unsettled / (last.scale or 1), 1) if last else 0
                curves[key] = curve.errors(
                    self._series.curves[key], min(floor, last.unsettled if last else 0)
                )
                errors[key] = max(errors.get(key, 0), float(curves[key][-1]))
        statistics = series.statistics(self._case, curves)
        errors |= {key: r.unsettled for key, r in statistics.items() if r and key[2:] in curves}
        for key, curve in series.curves.items():
            if curve.yardstick:
                readings["series", *key] = Reading(0, curve.unit, curve.scale, 0, 1.0)
                if key in curves:
                    errors["series", *key] = curve.share(curves[key])
        warnings = (*final.warnings, *self._fastest[1], *series.warnings(self._case))
        measurement = replace(final, readings=readings | statistics, warnings=warnings)
        return measurement, errors, series.table(self._case, curves)
