"""Climbing the levels until every result meets the tolerance, or a limit is reached."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack

from microfem.arrays import Floats
from microfem.errors import LimitError, SolveError
from microfem.geometry.body import Body
from microfem.metrics.conductance import conductance
from microfem.metrics.ducts import Developed
from microfem.metrics.measure import Measurement
from microfem.metrics.readings import Key
from microfem.metrics.splits import OUTLET_CV, Split
from microfem.models.conductance import has_conductance, port_conductance
from microfem.models.drives import Drives
from microfem.models.equations import Equations
from microfem.models.levels import Level
from microfem.models.system import System
from microfem.parallel import Comm
from microfem.solvers.newton import DivergedError, Newton
from microfem.solvers.options import user_options
from microfem.study.budget import Budget
from microfem.study.divergence import divergence_advice
from microfem.study.solution import Refined, Solution, Step
from microfem.study.steady import Steady
from microfem.study.unsteady import Unsteady


class Refinement:
    """Collective."""

    def __init__(
        self,
        comm: Comm,
        body: Body,
        drives: Drives,
        budget: Budget,
        progress: Callable[[str], None],
        developed: Developed | None = None,
    ) -> None:
        self._comm, self._drives, self._budget, self._progress = comm, drives, budget, progress
        self._case, self._body = drives.case, body
        self._solver = Unsteady(drives) if self._case.time else Steady(drives, developed)
        self._divergences: list[float] = []
        self._conductance: tuple[Measurement, dict[Key, float]] = Measurement({}, ()), {}
        self._split: Split | None = None
        self._steps: list[Step] = []
        self._solves = self._krylov_iterations = 0

    def run(self, levels: Iterable[Level], *, only_creeping: bool = False) -> Refined:
        """With `only_creeping`, it gives up as soon as inertia is seen to matter."""
        with user_options(self._case.solver.petsc) as unused:
            obstacle = self._climb(levels, only_creeping=only_creeping)
            unused_options = unused()
        best = self._solver.best
        if not best or (self._divergences and not best.errors):
            raise SolveError(f"No flow was found: the next level {obstacle}. {self._advice()}")
        return self._refined(obstacle and f"the next level {obstacle}", unused_options)

    def _refined(self, obstacle: str | None = None, unused: Sequence[str] = ()) -> Refined:
        assert self._solver.best
        counts = self._solves, self._krylov_iterations
        return Refined(self._solver.best, obstacle, self._conductance, *counts, unused, self._steps)

    def _climb(self, levels: Iterable[Level], *, only_creeping: bool) -> str | None:
        pace = 0.0
        for level in levels:
            if only_creeping and isinstance(self._solver, Steady) and self._solver.has_inertia:
                return "would have inertia"
            started = self._budget.elapsed
            try:
                self._check_room(level, pace * level.work)
                self._advance(level)
            except LimitError as error:
                return str(error)
            except DivergedError as error:
                self._note_divergence(error.reached)
                continue
            # The first levels' time is mostly the compiler's, and says little about the next.
            taken = self._budget.elapsed - started
            pace = taken / level.work if level.unknowns > 30_000 or taken > 20 else 0
            best = self._solver.best
            self._steps += [Step.of(best)] if best else []
            if best and best.errors and self._refined().worst[0] <= self._case.solver.tolerance:
                return None
        return "would be finer than the finest that there is"

    def _check_room(self, level: Level, seconds: float) -> None:
        reason = self._budget.too_large(level, nonlinear=self._solver.needs_jacobian)
        if reason:
            raise LimitError(reason)
        self._check_time(seconds)

    def _check_time(self, seconds: float) -> None:
        best = self._solver.best
        if reason := self._budget.too_slow(seconds, has_error_bar=bool(best and best.errors)):
            raise LimitError(reason)

    def _advance(self, level: Level) -> None:
        status, best = f"level {level.number + 1}, {level.unknowns:,} unknowns", self._solver.best
        if best and best.errors:
            share, key = best.worst
            status += f", error so far {100 * share:.3g} % in {'.'.join(key)}"
        self._progress(status)

        def watch(strength: float) -> None:
            self._solves += 1
            self._check_time(0)
            if strength and not self._case.time:
                self._progress(f"{status}, Newton step {self._solves} at {strength:.0%} strength")

        with ExitStack() as stack:
            system = System(self._comm, level, self._drives)
            stack.callback(system.destroy)
            equations = Equations(system, self._budget.memory, self._budget.kept)
            newton = Newton(equations, watch)
            system.made.callback(newton.destroy)
            matrix = port_conductance(system, newton) if self._wants_conductance(level) else None
            if self._solver.needs_jacobian:
                newton.destroy()
            self._solver.advance(
                system, equations, newton, lambda s: self._progress(f"{status}, {s}")
            )
            self._krylov_iterations = newton.iterations
        if matrix is not None and self._solver.best:
            readings = conductance(
                list(self._case.ports),
                matrix,
                self._solver.best.measurement.unsettled,
                judged=self._case.solver.conductance is True,
            )
            found = Measurement(readings, ())
            self._conductance = found, found.errors(self._conductance[0])
            self._judge_split(self._solver.best, matrix)

    def _judge_split(self, best: Solution, matrix: Floats) -> None:
        before, case = self._split, self._case
        if case.time or case.is_stirred or self._drives.tubing.ports:
            return
        self._split = Split.of(best.measurement.readings, list(case.ports), matrix)
        if before and self._split and OUTLET_CV in best.errors and not best.flow.inertia:
            best.errors[OUTLET_CV] -= self._split.relief(before)

    def _wants_conductance(self, level: Level) -> bool:
        """By default, not where it takes a factorisation of its own or many iterative solves."""
        wanted = self._case.solver.conductance
        if wanted == "auto":
            is_there = level.number < 2 or not self._solver.needs_jacobian
            wanted = is_there and not (level.iterative and len(self._case.ports) > 2)
        return bool(wanted) and has_conductance(self._drives)

    def _note_divergence(self, reached: float) -> None:
        """A coarse level may just be too coarse. Go on while finer ones may get there."""
        self._solver.forget()
        self._divergences.append(reached)
        stalled = any(reached < min(1.3 * before, 0.6) for before in self._divergences[:-1])
        if stalled or reached < 0.02 or len(self._divergences) == 3:
            raise SolveError(f"The solve diverged. {self._advice()}")

    def _advice(self) -> str:
        if not self._divergences:
            return "Raise that limit, or simplify the case."
        return divergence_advice(self._body, max(self._divergences))
