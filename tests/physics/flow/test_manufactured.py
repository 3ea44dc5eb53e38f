"""Flows with known answers, driven by the body force that each needs, converge at their rates."""

from dataclasses import replace

import dolfinx
import numpy as np
import pytest
import ufl

import microfem as mf
from microfem.fem.discretisation import Axisymmetric, CrossSection, Discretisation, Layered, Plane
from microfem.fem.levels import Level
from microfem.fem.modes import DepthModes
from microfem.fem.resolution import Resolution
from microfem.fem.space import Space
from microfem.geometry.building import build_body
from microfem.mesh.base import base_mesh
from microfem.mesh.curved import CurvedMesh
from microfem.mesh.grading import Grading, graded
from microfem.mesh.solids import Solid
from microfem.parallel import world
from microfem.physics.ducts.bores import closed_form
from microfem.physics.ducts.tubing import Tubing
from microfem.physics.flow.drives import Drives, Scales
from microfem.physics.flow.equations.navier_stokes import NavierStokes
from microfem.physics.flow.equations.stokes import Stokes
from microfem.physics.flow.equations.unknowns import VELOCITY
from microfem.physics.flow.signals import Signal
from microfem.solvers.linear import LinearSolver
from microfem.solvers.newton import Newton

DEPTH, DENSITY, DROP, SLIP = 0.8, 3.0, 5.0, 0.3
NEWTONIAN = {"viscosity": 1}
CARREAU = {"carreau": {"zero_shear": 2, "infinite_shear": 0.2, "time": 0.3, "index": 0.5}}


def in_a_box(x, y, z, lib):
    """Two stream functions, one in the plan and one upright. Three modes hold them exactly."""
    s, cx, cy = 2 * z / DEPTH - 1, lib.sin(np.pi * x / 2), lib.cos(np.pi * y / 2)
    bump_x, bump_y = np.pi / 2 * lib.sin(np.pi * x), -np.pi / 2 * lib.sin(np.pi * y)
    parabola = 1 - s * s
    u = cx**2 * (bump_y * parabola + cy * parabola * (1 - 5 * s * s) * 2 / DEPTH)
    v = -bump_x * cy**2 * parabola
    w = -bump_x * cy * s * parabola * parabola
    return [u, v, w], DROP * (1 - x / 2) + 20 * cx * lib.sin(2 * y) * s * s


def in_a_plane(x, y, z, lib):
    """An eddy on top of a through flow."""
    cx, cy = lib.sin(np.pi * x / 2), lib.cos(np.pi * y / 2)
    u, v = cy - cx**2 * lib.sin(np.pi * y), -lib.sin(np.pi * x) * cy**2
    return [u, v, 0 * x], DROP * (1 - x / 2) + 4 * cx * lib.sin(2 * y)


def in_a_pipe(x, y, z, lib):
    """A ring vortex, from the stream function r^2 (1 - r^2)^2 sin^2(pi x/2)."""
    r2, cx = y * y + z * z, lib.sin(np.pi * x / 2)
    outward = -np.pi / 2 * lib.sin(np.pi * x) * (1 - r2) ** 2
    u = cx**2 * 2 * (1 - r2) * (1 - 3 * r2)
    return [u, outward * y, outward * z], DROP * (1 - x / 2) + 4 * cx * r2


def round_a_slipping_wall(x, y, z, lib):
    """A swirl r (1 - k r^2) whose stress at r = 1 meets Navier's condition, with an axial flow."""
    r2 = y * y + z * z
    swirl = 1 - r2 * r2 / (1 + 4 * SLIP)
    u = lib.cos(r2) - np.cos(1) + 2 * SLIP * np.sin(1)
    return [u, -swirl * z, swirl * y], DROP * (1 - x / 2) + y * z


def add_body_force(system, equations, exact, law):
    """Differentiates the exact flow in three dimensions, whichever of them the mesh has."""
    space, discretisation = system.slice.velocity_space, system.discretisation
    swept = dolfinx.fem.Constant(space.mesh, 0.0)
    on_mesh = ufl.SpatialCoordinate(space.mesh)
    place = [swept] * 3
    for k, axis in enumerate(discretisation.axes):
        place[axis] = on_mesh[k] + float(system.space.body.origin[axis])
    place = [ufl.variable(each) for each in place]
    u, p = exact(*place, ufl)
    grad = [[ufl.diff(ufl.as_ufl(u[i]), place[j]) for j in range(3)] for i in range(3)]
    strain = [[grad[i][j] + grad[j][i] for j in range(3)] for i in range(3)]
    mu = law.viscosity(sum(strain[i][j] * grad[i][j] for i, j in np.ndindex(3, 3))) if law else 1
    force = [
        ufl.diff(p, place[i])
        + sum(DENSITY * u[j] * grad[i][j] - ufl.diff(mu * strain[i][j], place[j]) for j in range(3))
        for i in range(3)
    ]
    v, count = ufl.TestFunction(space), min(discretisation.slots, 3)
    work = sum(force[i] * v[i] for i in range(count)) * discretisation.weight(on_mesh)
    form = dolfinx.fem.form(work * ufl.dx(degree=8))
    load, (heights, weights) = np.zeros_like(equations.load), discretisation.layers(3)
    if isinstance(discretisation, Layered):
        heights, weights = discretisation.modes.rule(3)
    for s, weight, shapes in zip(heights, weights, discretisation.shapes(heights), strict=True):
        swept.value = (s + 1) / 2 * discretisation.extent if discretisation.caps else 0
        vector = dolfinx.fem.assemble_vector(form).array.reshape(-1, discretisation.slots)
        system.layout.owned(load, VELOCITY)[:] += weight * vector @ shapes
    equations.load += np.where(system.fixed, 0, load)


def errors(model, shape, fluid, wall, exact, degree, halvings):
    """The L2 errors of velocity and pressure."""
    ends = {"inlet": {"pressure": DROP}, "outlet": {"pressure": 0}}
    case = mf.Case(
        geometry=mf.Channel(length=2, **shape),
        fluid={**fluid, "density": DENSITY},
        boundary=ends | wall,
    )
    body = unscaled(build_body(case.device, model))
    base, solid = base_mesh(body.chip), None
    if model == "volume":
        base = solid = Solid.of(body, base, np.inf)
        cut = solid.whole
        for _ in range(halvings):
            cut = cut.halved()
    else:
        cut = graded(base, Grading(halvings, None, np.inf))[0]
    discretisation = {
        "layered": Layered(6, DEPTH, modes=DepthModes(3, DEPTH)),
        "planar": Plane(2),
        "axisymmetric": Axisymmetric(2, 2 * np.pi),
        "section": CrossSection(3, 2),
        "volume": Discretisation(),
    }[model]
    space = Space(body, CurvedMesh.of(base, cut, degree), discretisation, solid)
    pressures = {"inlet": Signal(DROP), "outlet": Signal(0.0)}
    fluid = case.fluid.properties
    tubing = Tubing.of(case, fluid, closed_form)
    drives = Drives(case, Scales(1, 1, 1, 0), fluid, pressures, {}, False, (), tubing)
    system = Stokes(world(), Level(Resolution(0), space), drives)
    equations = NavierStokes(system)
    equations.inertia = True
    add_body_force(system, equations, exact, drives.fluid.thinning)
    newton = Newton(equations, LinearSolver(4e9), lambda _: None)
    flow = system.flow(newton.solve(newton.solve_linear()), 0, inertia=True)
    newton.destroy()
    system.destroy()
    squares = np.zeros(2)
    for at in flow.inside():
        u, p = exact(*at.positions.T, np)
        misses = [np.square(at.velocity - np.transpose(u)).sum(axis=1), np.square(at.pressure - p)]
        squares += at.integral(np.transpose(misses))
    return np.sqrt(squares)


def unscaled(body):
    chip = body.chip
    plan = replace(chip.plan, vertices=chip.plan.vertices * body.length)
    frame = replace(chip.frame, length=1.0)
    return replace(body, chip=replace(chip, frame=frame, plan=plan, depth=chip.depth * body.length))


BOX, PLANE = {"width": 2, "depth": DEPTH}, {"width": 2, "depth": "infinite"}
PIPE = {"shape": "circle", "diameter": 2}


@pytest.mark.parametrize(
    ("model", "shape", "fluid", "wall", "exact", "degree"),
    [
        ("layered", BOX, NEWTONIAN, {}, in_a_box, 2),
        ("layered", BOX, NEWTONIAN, {}, in_a_box, 3),
        ("planar", PLANE, CARREAU, {}, in_a_plane, 2),
        ("planar", PLANE, CARREAU, {}, in_a_plane, 4),
        ("axisymmetric", PIPE, NEWTONIAN, {}, in_a_pipe, 2),
        ("section", PIPE, NEWTONIAN, {"wall": {"slip_length": SLIP}}, round_a_slipping_wall, 2),
        ("section", PIPE, NEWTONIAN, {"wall": {"slip_length": SLIP}}, round_a_slipping_wall, 3),
    ],
    ids=lambda each: getattr(each, "__name__", "" if isinstance(each, dict) else str(each)),
)
def test_errors_fall_at_the_rates_of_taylor_hood_elements(model, shape, fluid, wall, exact, degree):
    found = np.array([errors(model, shape, fluid, wall, exact, degree, k) for k in (1, 2, 3)])
    velocity_rates, pressure_rates = np.log2(found[:-1] / found[1:]).T
    # The next term of the error still shows on meshes this coarse.
    assert velocity_rates == pytest.approx([degree + 1] * 2, abs=0.25)
    assert degree - 0.25 < pressure_rates.min() <= pressure_rates.max() < degree + 1


def test_errors_fall_at_those_rates_in_a_volume():
    coarse, fine = (errors("volume", PIPE, NEWTONIAN, {}, in_a_pipe, 2, k) for k in (0, 1))
    velocity_rate, pressure_rate = np.log2(coarse / fine)
    assert 2.3 < velocity_rate < 3.5
    assert 1.7 < pressure_rate < 3.5
