import math

import numpy as np
import pytest

import microfem as mf
from benchmarks.designs import DRAIN, VISCOSITY, duct, duct_resistance, outline
from tests.commands import DUCT, write

FLOW = 1e-6 / 600
LENGTH, WIDTH, DEPTH = 1e-3, 200e-6, 50e-6


def assert_covers(estimate, exact, tolerance=None):
    assert abs(estimate.value - exact) <= estimate.error
    if tolerance:
        assert estimate.error <= tolerance * abs(exact)


@pytest.mark.parametrize("aspect", [100, 20, 3, 1, 0.5, 0.2])
@pytest.mark.parametrize("depth", [0.1, 30, 10_000])
def test_a_turned_and_shifted_duct_matches_the_series(aspect, depth):
    design = duct(np.random.default_rng([int(10 * aspect), int(depth)]), aspect, depth)
    result = mf.solve(design.case)
    assert result.converged
    for key, exact in design.exact.items():
        assert_covers(result[key], exact, 0.005 if key != "dissipation" else None)
    assert not [warning for warning in result.warnings if "Port" in warning]


@pytest.mark.parametrize(("width", "friction"), [(50, 56.908), (100, 62.192), (1000, 89.908)])
def test_a_channel_reaches_a_tight_tolerance(width, friction):
    changes = {
        "geometry.width": f"{width} um",
        "solver.tolerance": "0.002 %",
        "solver.model": "layered",
    }
    result = mf.solve(mf.load(write(DUCT), changes))
    assert_covers(result.resistance, duct_resistance(LENGTH, width * 1e-6, DEPTH), 2e-5)
    assert result.friction_reynolds.value == pytest.approx(friction, abs=1e-3)


@pytest.mark.parametrize("model", ["section", "layered", "volume"])
def test_the_results_of_a_duct_follow_from_its_resistance(model):
    changes = {"boundary.outlet.pressure": "1 bar", "solver.model": model}
    result = mf.solve(mf.load(write(DUCT), changes))
    drop, area = duct_resistance(LENGTH, WIDTH, DEPTH) * FLOW, WIDTH * DEPTH
    assert_covers(result.ports.inlet.pressure, 1e5 + drop)
    assert_covers(result.ports.outlet.flow_rate, -FLOW, 1e-6)
    assert_covers(result.mass_imbalance, 0)
    assert_covers(result.forces.wall.x, drop * area, 0.01)
    assert_covers(result.forces.wall.y, 0)
    assert_covers(result.forces.lid.z, (1e5 + drop / 2) * WIDTH * LENGTH, 0.01)
    assert_covers(result.mean_residence_time, area * LENGTH / FLOW, 1e-6)
    assert_covers(result.reynolds, 1e6 * 2 * FLOW / (WIDTH + DEPTH), 1e-6)
    assert result.outlet_cv is None


@pytest.mark.parametrize("span", [(-20e-6, 70e-6), (-100e-6, 100e-6)])
def test_a_probe_in_a_duct_matches_the_series(span):
    probe = {"center": ["0.4 mm", f"{np.mean(span)} m"], "size": ["0.3 mm", f"{np.ptp(span)} m"]}
    found = mf.solve(mf.load(write(DUCT), {"probe.p": probe})).probes.p
    t, weights = np.polynomial.legendre.leggauss(400)
    y = np.append(np.mean(span) + t * np.ptp(span) / 2, [*span, 0])[:, None]
    weights = np.append(weights / 2, [0, 0, 0])
    k = np.pi * np.arange(1, 8000, 2) / DEPTH
    walls = np.exp(k * (y - WIDTH / 2)) + np.exp(-k * (y + WIDTH / 2))
    gradient = duct_resistance(1, WIDTH, DEPTH) * FLOW
    amplitudes = 4 * gradient / (VISCOSITY * DEPTH * k**3) * (1 - walls / (1 + np.exp(-k * WIDTH)))
    speeds = amplitudes @ (2 / (k * DEPTH))
    mean = weights @ speeds
    assert_covers(found.mean_speed, mean, 0.005)
    assert_covers(found.speed_cv, math.sqrt(weights @ (speeds - mean) ** 2) / mean)
    assert_covers(found.speed_range, np.ptp(speeds) / mean)
    assert_covers(found.floor_shear, VISCOSITY * weights @ amplitudes @ k, 0.005)


@pytest.mark.parametrize("x", [0.48, 0.51])
def test_a_probe_finds_the_still_eye_of_a_vortex_between_its_samples(x):
    """The speed rises from zero as a cone, and so is highest at a corner of the region."""
    corners = {
        f"c{i}{j}": {"at": (x + i / 20 - 0.025, j / 20 + 0.745)} for i, j in np.ndindex(2, 2)
    }
    case = mf.Case(
        geometry=mf.Outline(points=[(0, 0), (1, 0), (1, 1), (0, 1)], depth="infinite"),
        fluid={"viscosity": 1, "density": 1},
        boundary={"top": {"at": (0.5, 1), "wall_velocity": (1, 0, 0)}},
        probe={"p": {"center": (x, 0.77), "size": (0.05, 0.05)}, **corners},
        solver={"inertia": False, "tolerance": 0.05},
    )
    found = mf.solve(case).probes
    span = found.p.speed_range.value * found.p.mean_speed.value
    assert span == pytest.approx(max(found[name].speed.value for name in corners), rel=3e-4)


@pytest.mark.parametrize("depth", [20, 300])
def test_flow_from_a_hole_to_an_open_square_matches_potential_theory(depth):
    """With no side walls, a parabola times a potential flow solves Stokes's equations exactly."""
    sides = {"n": (0, 500), "e": (500, 0), "s": (0, -500), "w": (-500, 0)}
    ports = {name: (at, DRAIN) for name, at in sides.items()}
    ports["hole"] = ((0, 0, 150), {"pressure": 1})
    case = outline([(-500, -500), (500, -500), (500, 500), (-500, 500)], depth, ports)
    result = mf.solve(case.replace(solver=mf.Solver(inertia=False, tolerance="0.05 %")))
    conformal_radius = 1000 * 4 * math.sqrt(math.pi) / math.gamma(0.25) ** 2
    exact = 6 * VISCOSITY * math.log(conformal_radius / 75) / (math.pi * (depth * 1e-6) ** 3)
    assert_covers(result.resistance, exact, 5e-4)
    assert_covers(result.outlet_cv, 0)
