"""Newton's method for A x + strength N(x) = b, with continuation in the strength."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats
from microfem.errors import SolveError
from microfem.solvers.blocks import multiply
from microfem.solvers.direct import Factorisation

_CONVERGED = 1e-8
_ON_THE_WAY = 1e-3
_MOST_STEPS = 12
_MOST_KRYLOV = 20
"""A factorisation costs about as much as this many iterations with an old one."""
_SMALLEST_STRIDE = 1 / 200
_MOST_STRIDES = 40


class Problem(Protocol):
    """Vectors are a rank's own part. Every method is collective."""

    load: Floats
    matrix: PETSc.Mat
    """A, which is symmetric."""

    def nonlinear(self, x: Floats) -> Floats: ...

    def jacobian(self, x: Floats, strength: float) -> PETSc.Mat:
        """It only preconditions, so it may leave out terms of low rank."""

    def relative_size(self, step: Floats, x: Floats) -> float: ...


class DivergedError(SolveError):
    def __init__(self, reached: float) -> None:
        super().__init__(f"Newton's method diverged at {reached:.0%} of the full inertia.")
        self.reached = reached


class Newton:
    """Holds one factorisation at a time, and keeps it for as long as GMRES converges with it.

    `watch` is called with the strength before each step, and may raise to stop the solve.
    `memory` is the most bytes that a factorisation may take.
    """

    def __init__(self, problem: Problem, watch: Callable[[float], None], memory: float) -> None:
        self._problem, self._watch, self._memory = problem, watch, memory
        self._factors: Factorisation | None = None
        self.needed_jacobian = False
        """Whether the linear part's factorisation has fallen short as a preconditioner."""

    def solve_linear(self) -> Floats:
        """The solution at zero strength."""
        problem = self._problem
        self._watch(0)
        factors = self._factorise(problem.load, 0)
        x = factors.solve(problem.load)
        for _ in range(5):
            step = factors.solve(problem.load - multiply(problem.matrix, x))
            x += step
            if problem.relative_size(step, x) < _CONVERGED:
                return x
        raise SolveError("The equations are too ill-conditioned to solve. Check the case's sizes.")

    def solve(self, guess: Floats) -> Floats:
        """The solution at full strength, straight from `guess` if it can be, else step by step."""
        if (x := self._iterate(guess, 1, _CONVERGED)) is not None:
            return x
        x = self.solve_linear()
        strength, stride, trend = 0.0, 0.25, np.zeros_like(x)
        for _ in range(_MOST_STRIDES):
            goal = min(strength + stride, 1)
            guess = x + (goal - strength) * trend
            found = self._iterate(guess, goal, _CONVERGED if goal == 1 else _ON_THE_WAY)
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

    def destroy(self) -> None:
        if self._factors:
            self._factors.destroy()
            self._factors = None

    def _iterate(self, x: Floats, strength: float, tolerance: float) -> Floats | None:
        """None unless the steps shrink, which keeps the solution on the branch it starts from."""
        previous = 1.5
        for taken in range(_MOST_STEPS):
            self._watch(strength)
            step = self._step(x, strength)
            size = self._problem.relative_size(step, x)
            if not size < previous:
                return None
            x = x + step
            # The error left is about the next step.
            if size * (max(size / previous, 1e-2) if taken else 1) < tolerance:
                return x
            previous = size
        return None

    def _step(self, x: Floats, strength: float) -> Floats:
        problem = self._problem
        here = problem.nonlinear(x)
        residual = problem.load - multiply(problem.matrix, x) - strength * here

        def jacobian_times(v: Floats) -> Floats:
            h = 1e-6 / max(problem.relative_size(v, x), 1e-100)
            return (
                multiply(problem.matrix, v) + strength * (problem.nonlinear(x + h * v) - here) / h
            )

        if self._factors:
            step = self._factors.solve_nearby(jacobian_times, residual, 1e-3, _MOST_KRYLOV)
            if step is not None:
                return step
        factors = self._factorise(x, strength)
        step = factors.solve_nearby(jacobian_times, residual, 1e-3, _MOST_KRYLOV)
        return factors.solve(residual) if step is None else step

    def _factorise(self, x: Floats, strength: float) -> Factorisation:
        self.destroy()
        if strength == 0:
            self._factors = Factorisation(self._problem.matrix, self._memory, symmetric=True)
            return self._factors
        self.needed_jacobian = True
        matrix = self._problem.jacobian(x, strength)
        try:
            self._factors = Factorisation(matrix, self._memory, symmetric=False)
        finally:
            matrix.destroy()
        return self._factors
