"""What steady and unsteady flows on a mesh have in common, from one level to the next."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace

from microfem.arrays import Floats
from microfem.driver.budget import Cost
from microfem.driver.meshed.preparation import MeshedCase
from microfem.driver.meshed.solution import Effort, Solution
from microfem.driver.refinement import Monitor, Simulation
from microfem.estimation.levels import ErrorEstimate
from microfem.fem.levels import Level
from microfem.fem.resolution import Resolution
from microfem.physics.flow.diagnostics.divergence import divergence_advice
from microfem.physics.flow.equations.conductance import has_conductance, port_conductance
from microfem.physics.flow.equations.navier_stokes import NavierStokes
from microfem.physics.flow.quantities.conductance import conductances
from microfem.physics.flow.quantities.splits import OUTLET_CV, Split
from microfem.solvers.linear import TO_ROUND_OFF
from microfem.solvers.newton import Newton


class LaminarSimulation(Simulation[Solution]):
    """The assembly of each level, its conductance matrix, and the count of its solves."""

    needs_jacobian: bool
    accuracy = TO_ROUND_OFF
    """The share of a flow that an iterative solver may leave wrong."""

    def __init__(self, meshed: MeshedCase) -> None:
        self.meshed, self.case = meshed, meshed.case
        self._conductance, self._effort = ErrorEstimate(), Effort()
        self._split: Split | None = None
        self._history: list[tuple[int, ErrorEstimate]] = []

    @abstractmethod
    def flow(
        self, equations: NavierStokes, newton: Newton, coarse: Solution | None, monitor: Monitor
    ) -> Solution:
        """Solve and measure the flow of one level."""

    def resolutions(self) -> Iterable[Resolution]:
        return self.meshed.resolutions

    def least_cost(self) -> Cost:
        return self.meshed.least_cost()

    def cost(self, resolution: Resolution) -> Cost:
        return self.meshed.cost(resolution, nonlinear=self.needs_jacobian)

    def advice(self, reached: float) -> str:
        return divergence_advice(self.meshed.body, reached, in_time=bool(self.case.time))

    def solve(self, resolution: Resolution, coarse: Solution | None, monitor: Monitor) -> Solution:
        def watch(strength: float) -> None:
            monitor.check_time()
            if strength and not self.case.time:
                monitor.tell(f"a Newton step at {strength:.0%} strength")

        with self.meshed.equations(resolution, watch, self.accuracy) as (equations, newton):
            is_wanted = self._wants_conductance(equations.stokes.level)
            matrix = port_conductance(equations.stokes, newton) if is_wanted else None
            if self.needs_jacobian:
                newton.destroy()
            found = self.flow(equations, newton, coarse, monitor)
        estimate = found.estimate if matrix is None else self._with_matrix(found, matrix)
        self._history = [*self._history, (found.level.unknowns, estimate)]
        found = replace(
            found, estimate=estimate, conductance=self._conductance, history=self._history
        )
        self._effort = self._effort.after(newton)
        return replace(found, effort=self._effort)

    def _with_matrix(self, found: Solution, matrix: Floats) -> ErrorEstimate:
        """Keep the conductance matrix, and give the estimate as that sharpens it."""
        case, ports, before = self.case, list(self.case.ports), self._split
        measured = conductances(
            ports, matrix, found.results.floor, judged=case.solver.conductance is True
        )
        self._conductance = ErrorEstimate.between(measured, self._conductance)
        self._split = split = Split.of(found.flow, found.estimate.measurements, matrix)
        if not (before and split):
            return found.estimate
        needed = max(split.floor(before), abs(split.cv.value - before.cv.value))
        return found.estimate.plus({OUTLET_CV.path: min(needed - split.cv.floor, 0)})

    def _wants_conductance(self, level: Level) -> bool:
        """Decline by default where it takes its own factorisation, or many iterative solves."""
        wanted = self.case.solver.conductance
        if wanted == "auto":
            is_there = level.resolution.level < 2 or not self.needs_jacobian
            wanted = is_there and not (
                self.meshed.solver.is_multigrid(level) and len(self.case.ports) > 2
            )
        return bool(wanted) and has_conductance(self.meshed.drives)
