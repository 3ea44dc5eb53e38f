"""Solving one level after another for a steady flow, and deciding whether inertia matters."""

from collections.abc import Callable

from microfem.metrics.ducts import Developed
from microfem.metrics.measure import Measurement
from microfem.metrics.readings import Key
from microfem.models.drives import Drives
from microfem.models.equations import Equations
from microfem.models.flow import Flow
from microfem.models.system import System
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
        self._is_mild = not drives.fluid.thinning

    @property
    def needs_jacobian(self) -> bool:
        return not self._is_mild

    @property
    def best(self) -> Solution | None:
        return self._latest.get(self._followed[-1])

    def forget(self) -> None:
        """After a level has diverged."""
        self._followed, self._latest = self._followed[-1:], {}

    def advance(
        self, system: System, equations: Equations, newton: Newton, _: Callable[[str], None]
    ) -> None:
        carried = {i: each.flow.carried_to(system.space) for i, each in self._latest.items()}
        if False in self._followed or not carried or self._is_mild:
            x = newton.solve_linear()
        flows = {}
        for inertia in self._followed:
            equations.inertia = inertia
            if not (equations.is_linear or system.drives.at_rest):
                guess = system.unknowns_of(carried[inertia]) if inertia in carried else x
                x = newton.solve(equations.admissible(guess))
            flows[inertia] = system.flow(x, 0, inertia=inertia)
        self._is_mild &= not newton.needed_jacobian
        system.destroy()
        self._latest = {i: self._measure(system, flow, carried.get(i)) for i, flow in flows.items()}
        if len(self._followed) == 2:
            self._weigh_inertia()
        assert self.best
        for key in self.best.errors:
            self.best.errors[key] += self._inertia_errors.get(key, 0)

    def _measure(self, system: System, flow: Flow, coarse: Flow | None) -> Solution:
        change = flow.minus(coarse) if coarse else None
        found = on_root(
            system.comm, lambda: Measurement.of(flow, change, developed=self._developed)
        )
        errors = found.errors(self._latest[flow.inertia].measurement) if coarse else {}
        return Solution(system.level, flow, found, errors)

    def _weigh_inertia(self) -> None:
        """The first level is too coarse for secondary flow, so cannot show inertia to be small."""
        creeping = self._latest[False]
        effect = creeping.measurement.differences(self._latest[True].measurement)
        share = creeping.measurement.worst(effect)[0] / self._case.solver.tolerance
        if share > (NEGLIGIBLE if creeping.errors else 1):
            self._follow(inertia=True)
        elif creeping.errors:
            self._follow(inertia=False)
            self._inertia_errors = {key: INERTIA_MARGIN * size for key, size in effect.items()}

    def _follow(self, *, inertia: bool) -> None:
        self._followed, self._latest = [inertia], {inertia: self._latest[inertia]}
