"""Climbing the levels until every result meets the tolerance, or a limit is reached."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass

from microfem.solvers.newton import DivergedError, Newton  # isort: skip

from microfem.case.case import Case
from microfem.errors import LimitError, SolveError
from microfem.geometry.chip import Chip
from microfem.metrics.hydraulics import is_plain_duct
from microfem.metrics.measure import Measurement
from microfem.metrics.readings import Key
from microfem.models.drives import Drives
from microfem.models.layered import LayeredProblem
from microfem.models.layered_flow import LayeredFlow
from microfem.models.levels import Level
from microfem.parallel import Comm, on_root
from microfem.study.budget import Budget

NEGLIGIBLE = 0.05
"""Inertia is dropped where it moves no result by more than this share of the tolerance."""
INERTIA_MARGIN = 2.0
"""Its effect is measured on a coarse level, and counts this many times over in the errors."""


@dataclass(frozen=True)
class Solution:
    """One level's flow and results. The errors are empty until there is a level to compare."""

    level: Level
    flow: LayeredFlow
    measurement: Measurement
    errors: dict[Key, float]


class Refinement:
    """Follows the flow with inertia, the flow without, or both until it can choose. Collective."""

    def __init__(
        self,
        comm: Comm,
        case: Case,
        chip: Chip,
        drives: Drives,
        budget: Budget,
        progress: Callable[[str], None],
    ) -> None:
        self._comm, self._case, self._chip, self._drives = comm, case, chip, drives
        self._budget, self._progress = budget, progress
        inertia = case.solver.inertia
        if drives.at_rest or (inertia == "auto" and is_plain_duct(case)):
            inertia = False
        self._followed = [False, True] if inertia == "auto" else [inertia]
        self._latest: dict[bool, Solution] = {}
        self._inertia_errors: dict[Key, float] = {}
        self._divergences: list[float] = []
        self._inertia_is_mild = True
        self.iterations = 0

    @property
    def inertia(self) -> bool:
        return self._followed[-1]

    def run(self, levels: Iterable[Level]) -> tuple[Solution, str | None]:
        """The best solution, and what stopped it short of the tolerance, if anything did."""
        obstacle, pace = "would be finer than the finest that there is", 0.0
        for number, level in enumerate(levels, 1):
            started = self._budget.elapsed
            try:
                self._check_room(level, pace * level.work)
                self._advance(
                    level, f"level {number}, {level.unknowns:,} unknowns{self._standing()}"
                )
            except LimitError as error:
                obstacle = str(error)
                break
            except DivergedError as error:
                self._note_divergence(error.reached)
                continue
            # The first levels' time is mostly the compiler's, and says little about the next.
            pace = (self._budget.elapsed - started) / level.work if level.unknowns > 30_000 else 0
            best = self._latest[self.inertia]
            if (
                best.errors
                and best.measurement.worst(best.errors)[0] <= self._case.solver.tolerance
            ):
                return best, None
        if self.inertia not in self._latest or (self._divergences and not self._has_error_bar):
            raise SolveError(f"No flow was found: the next level {obstacle}. {self._advice()}")
        return self._latest[self.inertia], f"the next level {obstacle}"

    @property
    def _has_error_bar(self) -> bool:
        return any(solution.errors for solution in self._latest.values())

    def _standing(self) -> str:
        if not self._has_error_bar:
            return ""
        best = self._latest[self.inertia]
        return f", error so far {100 * best.measurement.worst(best.errors)[0]:.2g} %"

    def _check_room(self, level: Level, seconds: float) -> None:
        reason = self._budget.too_large(level, inertia=self._followed == [True])
        if reason := reason or self._budget.too_slow(seconds, has_error_bar=self._has_error_bar):
            raise LimitError(reason)

    def _advance(self, level: Level, status: str) -> None:
        self._progress(status)
        carried = {
            inertia: solution.flow.carried_to(level.mesh, level.modes)
            for inertia, solution in self._latest.items()
        }
        flows = self._solve(level, carried.get(True), status)
        self._latest = {
            i: self._measure(level, flow, carried.get(i), i) for i, flow in flows.items()
        }
        if len(self._followed) == 2:
            self._weigh_inertia()
        best = self._latest[self.inertia]
        for key in best.errors:
            best.errors[key] += self._inertia_errors.get(key, 0)

    def _solve(
        self, level: Level, guess: LayeredFlow | None, status: str
    ) -> dict[bool, LayeredFlow]:
        def watch(strength: float) -> None:
            self.iterations += 1
            if reason := self._budget.too_slow(0, has_error_bar=self._has_error_bar):
                raise LimitError(reason)
            if strength:
                self._progress(
                    f"{status}, Newton step {self.iterations} at {strength:.0%} of the inertia"
                )

        flows = {}
        with ExitStack() as stack:
            problem = LayeredProblem(self._comm, self._chip, level.mesh, level.modes, self._drives)
            stack.callback(problem.destroy)
            newton = Newton(problem, watch, self._budget.memory)
            stack.callback(newton.destroy)
            if False in self._followed or not guess or self._inertia_is_mild:
                x = newton.solve_linear()
            if False in self._followed:
                flows[False] = problem.flow(x, inertia=False)
            if True in self._followed:
                x = newton.solve(problem.unknowns_of(guess) if guess else x)
                flows[True] = problem.flow(x, inertia=True)
                self._inertia_is_mild &= not newton.needed_jacobian
        return flows

    def _measure(
        self, level: Level, flow: LayeredFlow, coarse: LayeredFlow | None, inertia: bool
    ) -> Solution:
        change = flow.minus(coarse) if coarse else None
        measured = on_root(
            self._comm, lambda: Measurement.of(self._case, self._chip.volume, flow, change)
        )
        errors = measured.errors(self._latest[inertia].measurement) if coarse else {}
        return Solution(level, flow, measured, errors)

    def _weigh_inertia(self) -> None:
        """One mode has no secondary flow, so only the second level can show inertia to be small."""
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

    def _note_divergence(self, reached: float) -> None:
        """A coarse level may just be too coarse. Go on while finer ones may get there."""
        self._followed, self._latest = [True], {}
        self._divergences.append(reached)
        stalled = any(reached < min(1.3 * before, 0.6) for before in self._divergences[:-1])
        if stalled or reached < 0.02 or len(self._divergences) == 3:
            raise SolveError(f"The solve diverged. {self._advice()}")

    def _advice(self) -> str:
        if not self._divergences:
            return "Raise that limit, or simplify the case."
        return (
            f"A steady flow was found only up to about {max(self._divergences):.0%} of this drive. "
            "Beyond that the flow may be unsteady or turbulent. Lower the flow rate or the "
            "pressure, or draw longer straight leads to the ports."
        )
