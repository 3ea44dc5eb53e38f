"""A 3D Navier-Stokes flow with a known answer, driven by the body force that it needs."""

import dolfinx
import numpy as np
import pytest
import ufl

import microfem as mf
from microfem.geometry.chip import build_chip
from microfem.mesh.base import base_mesh
from microfem.mesh.curved import CurvedMesh
from microfem.mesh.grading import Grading, graded
from microfem.mesh.piecewise import triangle_rule
from microfem.models.drives import Drives, Scales
from microfem.models.layered import VELOCITY, LayeredProblem
from microfem.parallel import world
from microfem.physics.modes import DepthModes
from microfem.solvers.newton import Newton

# A square of side 2 keeps its size when it is scaled, and spans -1 to 1.
DEPTH, DENSITY, DROP = 0.8, 3.0, 5.0
CHIP = build_chip(
    mf.Case(
        geometry=mf.Channel(length=2, width=2, depth=DEPTH),
        fluid=mf.Fluid(viscosity=1, density=DENSITY),
        boundary={"inlet": {"pressure": DROP}, "outlet": {"pressure": 0}},
    )
)
MODES = DepthModes(3, DEPTH)


def exact(x, y, s, lib):
    """Two stream functions, one in the plan and one upright. Three modes hold them exactly."""
    cx, cy = lib.cos(np.pi * x / 2), lib.cos(np.pi * y / 2)
    bump_x, bump_y = -np.pi / 2 * lib.sin(np.pi * x), -np.pi / 2 * lib.sin(np.pi * y)
    parabola = 1 - s * s
    u = cx**2 * (bump_y * parabola + cy * parabola * (1 - 5 * s * s) * 2 / DEPTH)
    v = -bump_x * cy**2 * parabola
    w = -bump_x * cy * s * parabola * parabola
    return [u, v, w], DROP * (1 - x) / 2 + 20 * cx * lib.sin(2 * y) * s * s


def add_body_force(problem):
    space = problem.slice.velocity_space
    height = dolfinx.fem.Constant(space.mesh, 0.0)
    s = ufl.variable(height)
    u, p = exact(*ufl.SpatialCoordinate(space.mesh), s, ufl)

    def d(f, i):
        return f.dx(i) if i < 2 else ufl.diff(f, s) * 2 / DEPTH

    force = [
        d(p, i) + sum(DENSITY * u[j] * d(u[i], j) - d(d(u[i], j), j) for j in range(3))
        for i in range(3)
    ]
    v = ufl.TestFunction(space)
    form = dolfinx.fem.form(sum(force[i] * v[i] for i in range(3)) * ufl.dx(degree=10))
    momentum = problem.layout.owned(problem.load, VELOCITY)
    heights, weights = MODES.rule(3)
    for at, weight, shapes in zip(heights, weights, MODES.velocity(heights), strict=True):
        height.value = at
        momentum += weight * dolfinx.fem.assemble_vector(form).array.reshape(-1, 6)[:, :3] @ shapes
    momentum[problem.slice.wall_nodes] = 0


def errors(degree, halvings):
    """The L2 errors of velocity and pressure."""
    base = base_mesh(CHIP)
    mesh = CurvedMesh.of(base, graded(base, Grading(halvings, -9, 9.0)), degree)
    drives = Drives(Scales(1, 1, 1, 0), DENSITY, {"inlet": DROP, "outlet": 0}, {}, ())
    problem = LayeredProblem(world(), CHIP, mesh, MODES, drives)
    add_body_force(problem)
    newton = Newton(problem, lambda _: None, 4e9)
    flow = problem.flow(newton.solve(newton.solve_linear()), inertia=True)
    newton.destroy()
    problem.destroy()

    (points, weights), (s, dz) = triangle_rule(2 * degree + 4), MODES.rule(2)
    xy = mesh.geometry.values(points)
    volumes = (abs(np.linalg.det(mesh.geometry.derivatives(points))) * weights)[..., None] * dz
    u, p = exact(xy[..., :1], xy[..., 1:], s, np)
    velocity, pressure = flow.evaluate(slice(None), points, s)
    squares = [np.square(velocity - np.stack(u, axis=-1)).sum(axis=-1), np.square(pressure - p)]
    return np.sqrt([(volumes * square).sum() for square in squares])


@pytest.mark.parametrize("degree", [2, 3])
def test_errors_fall_at_the_rates_of_taylor_hood_elements(degree):
    coarse, middle, fine = (errors(degree, halvings) for halvings in (1, 2, 3))
    for velocity_rate, pressure_rate in np.log2([coarse / middle, middle / fine]):
        # The next term of the error still shows on meshes this coarse.
        assert velocity_rate == pytest.approx(degree + 1, abs=0.2)
        assert pressure_rate == pytest.approx(degree, abs=0.2)
