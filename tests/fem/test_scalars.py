"""A scalar problem is written once, and solved on every discretisation."""

import numpy as np
import pytest
import ufl

import microfem as mf
from microfem import catalogue
from microfem.physics.scalar import ScalarProblem

LENGTH, SPEED = 4e-4, 1e-3
BOX, SLIT = {"width": 2e-4, "depth": 1e-4}, {"shape": "plates", "gap": 1e-4}
PIPE = {"shape": "circle", "diameter": 1e-4}


class Dye(ScalarProblem):
    """With a source of u . grad(c), the straight ramp from 0 to 1 solves it in any flow."""

    name, unit, map_key, title = "dye", "1", "dye", "Dye"

    def terms(self, flow, at):
        carried = ufl.dot(at.u, at.grad_c) - at.u[0] / at.constant(LENGTH)
        return carried * at.v + at.constant(1e-7) * ufl.dot(at.grad_c, at.grad_v)

    def fixed_values(self, flow):
        return {"inlet": 0, "outlet": 1}


class Shadow(Dye):
    """The projection of the speed along x, in the norm of both value and gradient."""

    def terms(self, flow, at):
        slopes = ufl.dot(at.grad_c - at.grad_u[0, :], at.grad_v)
        return (at.c - at.u[0]) * at.v + at.constant(1e-9) * slopes

    def fixed_values(self, flow):
        return {}


@pytest.fixture
def solve():
    def with_problem(problem, model, section, **tables):
        catalogue.SCALARS.append(problem)
        catalogue.PROBLEMS.append(problem)
        case = mf.Case(
            geometry=mf.Channel(length=LENGTH, **section),
            fluid={"viscosity": 1e-3, "density": 1000},
            boundary={"inlet": {"mean_velocity": SPEED}, "outlet": {"pressure": 0}},
            solver={"model": model, "tolerance": 0.2, "inertia": False},
            **tables,
        )
        return mf.solve(case)

    before = [*catalogue.SCALARS], [*catalogue.PROBLEMS]
    yield with_problem
    catalogue.SCALARS[:], catalogue.PROBLEMS[:] = before


@pytest.mark.parametrize(
    ("model", "section"),
    [("auto", BOX), ("planar", SLIT), ("axisymmetric", PIPE), ("volume", BOX)],
)
def test_a_ramp_is_exact_and_reaches_the_files(solve, model, section):
    result = solve(Dye(), model, section)
    grid = result.dataset()
    assert grid["dye"] == pytest.approx(grid.points[:, 0] / LENGTH, abs=1e-7)
    sheet = result._maps().fluid
    assert sheet.values["dye"] == pytest.approx(sheet.points[:, 0] / LENGTH, abs=1e-5)
    assert "dye" in result._page().plates()


def test_the_depth_modes_and_their_slopes_make_a_scalar_that_varies_through_the_depth(solve):
    flow = solve(Shadow(), "layered", BOX)._answer.flow
    points = np.linspace((2e-4, 0, 0), (2e-4, 0, 1e-4), 21)
    speeds = flow.velocity.at(points)[:, 0] * flow.drives.scales.speed
    # The scalar has one even power of z fewer than the velocity.
    assert flow.scalars["dye"].at(points) == pytest.approx(speeds, abs=0.02 * speeds.max())


@pytest.mark.parametrize(
    ("model", "tables", "words"),
    [
        ("circuit", {}, "dye: needs a steady"),
        ("layered", {"time": {"duration": 1}}, "dye: needs a steady"),
        ("section", {}, "cannot represent dye, which changes along the duct"),
    ],
)
def test_what_a_scalar_cannot_do_is_refused(solve, model, tables, words):
    with pytest.raises(mf.InputError, match=words):
        solve(Dye(), model, BOX, **tables)


def test_a_value_on_a_layered_floor_is_refused(solve, monkeypatch):
    monkeypatch.setattr(Dye, "fixed_values", lambda *_: {"floor": 1})
    with pytest.raises(mf.InputError, match="cannot fix a value on 'floor'"):
        solve(Dye(), "layered", BOX)


def test_a_value_on_a_boundary_that_the_case_lacks_is_refused(solve, monkeypatch):
    monkeypatch.setattr(Dye, "fixed_values", lambda *_: {"inlett": 1})
    with pytest.raises(mf.InputError, match="'inlett', and there is no such boundary"):
        solve(Dye(), "layered", BOX)
