"""Solving one level after another for a steady flow, and deciding whether inertia matters."""

from collections.abc import Callable
from dataclasses import replace

from microfem.arrays import Floats
from microfem.metrics.ducts import Developed
from microfem.metrics.measure import Measurement
from microfem.metrics.readings import Key
from microfem.models.drives import Drives
from microfem.models.equations import Equations
from microfem.models.flow import Flow
from microfem.models.heat import warming
from microfem.models.system import System
from microfem.models.views import SectionView
from microfem.parallel import on_root
from microfem.solvers.newton import Newton
from microfem.study.solution import Solution

NEGLIGIBLE = 0.05
"""Inertia is dropped where it moves no result by more than this share of the tolerance."""
INERTIA_MARGIN = 2.0
"""Its effect is measured on a coarse level, and counts this many times over in the errors."""


class Steady:
    """Follows the flow with inertia, the flow without, or both until it can choose. Collective."""

    def __init__(self, drives: Drives, developed: Developed | None) -> None:
        self._case, self._developed = drives.case, developed
        inertia = drives.case.solver.inertia
        if drives.at_rest or (inertia == "auto" and drives.case.is_parallel):
            inertia = False
        self._followed = [False, True] if inertia == "auto" else [inertia]
        self._latest: dict[bool, Solution] = {}
        self._inertia_errors: dict[Key, float] = {}
        self._is_mild, self._seemed_slight = not drives.fluid.thinning, False

    @property
    def needs_jacobian(self) -> bool:
        return not self._is_mild

    @property
    def has_inertia(self) -> bool:
        """Whether it has been found to matter."""
        return self._followed == [True]

    @property
    def best(self) -> Solution | None:
        return self._latest.get(self._followed[-1])

    def forget(self) -> None:
        """After a level has diverged."""
        self._followed, self._latest = self._followed[-1:], {}
        self._seemed_slight = False

    def advance(
        self, system: System, equations: Equations, newton: Newton, _: Callable[[str], None]
    ) -> None:
        found: dict[bool, Solution] = {}
        if False in self._followed or not self._latest or self._is_mild:
            x = newton.solve_linear()
        for inertia in self._followed:
            equations.inertia, before = inertia, self._latest.get(inertia)
            if inertia and self._seemed_slight and self._drops(system, newton, found[False]):
                break
            coarse = before.flow.carried_to(system.space) if before else None
            if not (equations.is_linear or system.drives.at_rest):
                x = newton.solve(equations.admissible(system.unknowns_of(coarse) if coarse else x))
            flow = self._flow(system, x, inertia=inertia)
            self._is_mild &= not newton.needed_jacobian
            if inertia == self._followed[-1]:
                system.destroy()
            measured = self._measure(system, flow, flow.minus(coarse) if coarse else None)
            errors = measured.errors(before.measurement) if before else {}
            found[inertia] = Solution(system.level, flow, measured, errors)
        if len(found) == 2:
            self._weigh_inertia(found[False], found[True].measurement)
        self._latest = {inertia: found[inertia] for inertia in self._followed}
        assert self.best
        for key in self.best.errors:
            self.best.errors[key] += self._inertia_errors.get(key, 0)

    def _flow(self, system: System, x: Floats, *, inertia: bool) -> Flow:
        flow = system.flow(x, 0, inertia=inertia)
        if self._case.heating and isinstance(flow.space.view, SectionView):
            return replace(flow, warming=on_root(system.comm, lambda: warming(flow)))
        return flow

    def _measure(self, system: System, flow: Flow, change: Flow | None) -> Measurement:
        return on_root(system.comm, lambda: Measurement.of(flow, change, developed=self._developed))

    def _drops(self, system: System, newton: Newton, creeping: Solution) -> bool:
        """Whether an estimate of inertia's effect, which costs less than a solve, is negligible."""
        self._seemed_slight = False
        if (x := newton.estimate()) is not None:
            estimate = self._measure(system, self._flow(system, x, inertia=True), None)
            if self._share(creeping, estimate) <= NEGLIGIBLE:
                self._weigh_inertia(creeping, estimate)
        return self._followed == [False]

    def _share(self, creeping: Solution, with_inertia: Measurement) -> float:
        """The largest effect on a result, over the tolerance."""
        effect = creeping.measurement.differences(with_inertia)
        return creeping.measurement.worst(effect)[0] / self._case.solver.tolerance

    def _weigh_inertia(self, creeping: Solution, with_inertia: Measurement) -> None:
        """The first level is too coarse for secondary flow, so cannot show inertia to be small."""
        share = self._share(creeping, with_inertia)
        if share > (NEGLIGIBLE if creeping.errors else 1):
            self._followed = [True]
        elif creeping.errors:
            effect = creeping.measurement.differences(with_inertia)
            self._followed = [False]
            self._inertia_errors = {key: INERTIA_MARGIN * size for key, size in effect.items()}
        else:
            is_linear = self._is_mild and not creeping.flow.drives.fed
            self._seemed_slight = share < NEGLIGIBLE and is_linear
