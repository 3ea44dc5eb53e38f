from types import SimpleNamespace

import numpy as np
import pytest
from petsc4py import PETSc

from microfem.errors import DivergedError
from microfem.parallel import world
from microfem.solvers.blocks import on_diagonal
from microfem.solvers.layout import DofLayout, common_nodes
from microfem.solvers.linear import LinearSolver
from microfem.solvers.newton import Newton
from microfem.solvers.products import BlockMatrix


class Scalar:
    """x + strength f(x) = 1."""

    def __init__(self, f, slope):
        self.load, self.nonlinear, self.slope = np.ones(1), f, slope
        self.stiff, self.weights, comm = False, np.ones(1), world()
        layout = DofLayout(comm, [(common_nodes(comm, 1), 1)])
        self.matrix = BlockMatrix(layout, on_diagonal(layout, 0, self.load), [], np.zeros(1, bool))

    size, hierarchy = SimpleNamespace(unknowns=1, sparsity=(2, 1, 1)), None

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
    newton = Newton(problem, LinearSolver(1e9), strengths.add)
    x = newton.solve(newton.solve_linear())
    assert x + problem.nonlinear(x) == pytest.approx(1, abs=1e-6)
    assert any(0 < strength < 1 for strength in strengths)


def test_continuation_stops_at_a_fold_and_says_where():
    newton = Newton(Scalar(lambda x: -(x**2), lambda x: -2 * x), LinearSolver(1e9), lambda _: None)
    with pytest.raises(DivergedError) as caught:
        newton.solve(newton.solve_linear())
    assert caught.value.reached == pytest.approx(0.25, abs=0.005)
