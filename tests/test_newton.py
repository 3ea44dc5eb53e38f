import numpy as np
import pytest
from petsc4py import PETSc

from microfem.solvers.direct import Factorisation
from microfem.solvers.newton import DivergedError, Newton


class Scalar:
    """x + strength f(x) = 1."""

    def __init__(self, f, slope):
        self.load, self.nonlinear, self.slope = np.ones(1), f, slope
        self.matrix, self.stiff, self.weights = self.jacobian(self.load, 0), False, np.ones(1)

    def invert(self, matrix, *, symmetric):
        return Factorisation(matrix, 1e9, symmetric=symmetric)

    def jacobian(self, x, strength):
        matrix = PETSc.Mat().createAIJ((1, 1), nnz=1)
        matrix[0, 0] = 1 + strength * self.slope(x[0])
        matrix.assemble()
        return matrix

    def relative_size(self, step, x):
        return abs(step[0] / x[0])


def test_continuation_finds_a_root_that_plain_newton_overshoots():
    strengths = set()
    problem = Scalar(lambda x: 9 * np.arctan(x - 3), lambda x: 9 / (1 + (x - 3) ** 2))
    newton = Newton(problem, strengths.add)
    x = newton.solve(newton.solve_linear())
    assert x + problem.nonlinear(x) == pytest.approx(1, abs=1e-6)
    assert any(0 < strength < 1 for strength in strengths)


def test_continuation_stops_at_a_fold_and_says_where():
    newton = Newton(Scalar(lambda x: -(x**2), lambda x: -2 * x), lambda _: None)
    with pytest.raises(DivergedError) as caught:
        newton.solve(newton.solve_linear())
    assert caught.value.reached == pytest.approx(0.25, abs=0.005)
