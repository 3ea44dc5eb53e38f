"""Newton's method for A x + strength N(x) = b, with continuation in the strength."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats
from microfem.errors import SolveError
from microfem.solvers.blocks import multiply
from microfem.solvers.direct import Factorisation
from microfem.solvers.krylov import Inverse, Operator, Weighted

CONVERGED = 1e-8
_ON_THE_WAY = 1e-3
_SMALLEST_STRIDE = 1 / 200
_MOST_STRIDES = 40
_REFRESH = {True: 20, False: 200}
"""By whether an inverse is exact: the iterations with an old one that would pay for a new one."""
_MOST_ITERATIONS = 1500


class Problem(Protocol):
    """Vectors are a rank's own part. Every method is collective."""

    load: Floats
    weights: Floats
    """Make the unknowns alike in size."""
    stiff: bool
    """Whether N is so steep that a step may overshoot, though it has one solution."""

    @property
    def matrix(self) -> PETSc.Mat:
        """A, which is symmetric."""

    def nonlinear(self, x: Floats) -> Floats: ...

    def jacobian(self, x: Floats, strength: float) -> PETSc.Mat:
        """It only preconditions, so it may leave out terms of low rank."""

    def invert(self, matrix: PETSc.Mat, *, symmetric: bool) -> Inverse: ...

    def relative_size(self, step: Floats, x: Floats) -> float: ...

    def primal(self, x: Floats) -> Floats:
        """Without its multipliers."""


class DivergedError(SolveError):
    def __init__(self, reached: float) -> None:
        super().__init__(f"Newton's method diverged at {reached:.0%} of the full inertia.")
        self.reached = reached


class Newton:
    """Holds one inverse at a time, and keeps it for as long as GMRES converges well with it.

    `watch` is called with the strength before each step, and may raise to stop the solve.
    """

    def __init__(self, problem: Problem, watch: Callable[[float], None]) -> None:
        self.problem, self._watch = problem, watch
        self._inverse: Inverse | None = None
        self._linear: tuple[Floats, Floats] | None = None
        """A load and its solution, for as long as the inverse is the linear part's."""
        self._wasted = 0
        self.needed_jacobian = False
        """Whether the linear part's inverse has fallen short as a preconditioner."""
        self.iterations = 0
        """The most that one linear solve took with an inexact inverse."""

    def solve_linear(self) -> Floats:
        """The solution at zero strength."""
        load = self.problem.load
        if not self._linear or self._linear[0] is not load:
            self._watch(0)
            if not self._linear:
                self._invert(load, 0)
            self._linear = load, self._solve_for(load)
        return self._linear[1].copy()

    def solve_others(self, loads: Sequence[Callable[[], Floats]]) -> Iterator[Floats]:
        """At zero strength too, with the same inverse. An exact one is not iterated on."""
        self.solve_linear()
        if isinstance(self._inverse, Factorisation):
            yield from self._inverse.apply_each(loads)
            return
        for load in loads:
            self._watch(0)
            yield self._solve_for(load())

    def estimate(self) -> Floats | None:
        """The solution to second order in N, by two of Picard's steps. None unless N is slight."""
        x, previous = self.solve_linear(), 0.3
        for _ in range(2):
            self._watch(1)
            step = self._solve_for(self._residual(x, self.problem.nonlinear(x)), refine=False)
            size = self.problem.relative_size(step, x)
            if not size <= max(previous / 3, CONVERGED):
                return None
            x, previous = x + step, size
        return x

    def _solve_for(self, load: Floats, *, refine: bool = True) -> Floats:
        problem, inverse = self.problem, self._inverse
        assert inverse
        if not inverse.exact:
            x = self._krylov(partial(multiply, problem.matrix), load, 1e-9, _MOST_ITERATIONS)
            # A preconditioner that blows up would make any x look converged.
            if x is None or self._norm(load - multiply(problem.matrix, x)) > 1e-3 * self._norm(
                load
            ):
                raise SolveError(
                    f"The iterative solver had not converged after {self.iterations} iterations. "
                    'Remove any loose ksp_rtol from solver.petsc, or try solver.linear = "direct".'
                )
            return x
        x = inverse.apply(load)
        if not refine:
            return x
        for _ in range(5):
            step = inverse.apply(load - multiply(problem.matrix, x))
            x += step
            if problem.relative_size(step, x) < CONVERGED:
                return x
        raise SolveError("The equations are too ill-conditioned to solve. Check the case's sizes.")

    def solve(self, guess: Floats) -> Floats:
        """The solution at full strength, straight from `guess` if it can be, else step by step."""
        if (x := self.iterate(guess, 1, CONVERGED)) is not None:
            return x
        x = self.solve_linear()
        strength, stride, trend = 0.0, 0.25, np.zeros_like(x)
        for _ in range(_MOST_STRIDES):
            goal = min(strength + stride, 1)
            guess = x + (goal - strength) * trend
            found = self.iterate(guess, goal, CONVERGED if goal == 1 else _ON_THE_WAY)
            if found is None:
                stride = (goal - strength) / 3
                if stride < _SMALLEST_STRIDE * max(strength, _SMALLEST_STRIDE):
                    break
            elif goal == 1:
                return found
            else:
                x, trend = found, (found - x) / (goal - strength)
                strength, stride = goal, 1.6 * stride
        raise DivergedError(strength)

    def iterate(
        self, x: Floats, strength: float, tolerance: float, *, trusting: bool = False
    ) -> Floats | None:
        """None unless the steps shrink, which keeps the solution on the branch it starts from.

        `trusting` is for a guess so near that one step will take off most of its error.
        """
        stiff, previous = self.problem.stiff, 1.5
        first = 1e-2 if trusting and not stiff else 1
        for taken in range(60 if stiff else 12):
            self._watch(strength)
            step = self._step(x, strength)
            size = self.problem.relative_size(step, x)
            if not size < (1e3 if stiff else previous) and not (
                trusting and not taken and size < np.inf
            ):
                return None
            x = self._damped(x, step, strength) if stiff else x + step
            # The error left is about the next step.
            if size * (np.clip(size / previous, 1e-2, 1) if taken else first) < tolerance:
                return x
            previous = size
        return None

    def destroy(self) -> None:
        if self._inverse:
            self._inverse.destroy()
            self._inverse = self._linear = None

    def _dot(self, a: Floats, b: Floats) -> float:
        return float(self.problem.matrix.comm.tompi4py().allreduce(a @ b))

    def _norm(self, a: Floats) -> float:
        return float(np.sqrt(self._dot(a, a)))

    def _residual(self, x: Floats, nonlinear: Floats) -> Floats:
        return self.problem.load - multiply(self.problem.matrix, x) - nonlinear

    def _step(self, x: Floats, strength: float) -> Floats:
        problem = self.problem
        here = problem.nonlinear(x)
        residual = self._residual(x, strength * here)

        def jacobian_times(v: Floats) -> Floats:
            h = 1e-7 / max(problem.relative_size(v, x), 1e-30)
            slope = (problem.nonlinear(x + h * v) - here) / h
            return multiply(problem.matrix, v) + strength * slope

        if self._inverse and self._wasted < 5 * (patience := _REFRESH[self._inverse.exact]):
            step = self._krylov(jacobian_times, residual, 1e-3, patience)
            if step is not None:
                return step
        inverse = self._invert(x, strength)
        most = _REFRESH[True] if inverse.exact else _MOST_ITERATIONS
        step = self._krylov(jacobian_times, residual, 1e-3, most)
        if step is None:
            return inverse.apply(residual) if inverse.exact else np.full_like(x, np.nan)
        return step

    def _damped(self, x: Floats, step: Floats, strength: float) -> Floats:
        """Go along the step about as far as the residual does work on it."""
        primal = self.problem.primal(step)
        start = x + step - primal

        def work(share: float) -> float:
            trial = start + share * primal
            residual = self._residual(trial, strength * self.problem.nonlinear(trial))
            return self._dot(primal, residual)

        first, share = work(0), 1.0
        for _ in range(8):
            if first <= 0 or (left := work(share)) > -0.3 * first:
                break
            share *= max(first / (first - left), 0.2)
        return start + share * primal

    def _krylov(self, operator: Operator, b: Floats, tolerance: float, most: int) -> Floats | None:
        assert self._inverse
        weighted = Weighted(self._inverse, self.problem.weights)
        x, count = weighted.solve(self.problem.matrix, operator, b, tolerance, most)
        if self._inverse.exact:
            self._wasted += max(count - 3, 0)
        else:
            self.iterations = max(self.iterations, count)
        return x

    def _invert(self, x: Floats, strength: float) -> Inverse:
        self.destroy()
        self._wasted = 0
        if strength == 0:
            self._inverse = self.problem.invert(self.problem.matrix, symmetric=True)
            return self._inverse
        self.needed_jacobian = True
        matrix = self.problem.jacobian(x, strength)
        try:
            self._inverse = self.problem.invert(matrix, symmetric=False)
        finally:
            matrix.destroy()
        return self._inverse
