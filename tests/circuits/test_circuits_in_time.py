import cmath
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import microfem as mf
from tests.networks import DRAIN, RHO, approx, covers, link, solve, tube

R, C = 1e13, 2e-14
TAU = R * C


def rc(drive, duration, store=None, **time):
    nodes = {"a": store or {"compliance": C}}
    boundary = {"a": {"flow_rate": drive}, "b": DRAIN}
    return solve(
        [link("a", "b", resistance=R)], boundary, nodes, time={"duration": duration, **time}
    )


def assert_follows(result, key, unit, exact):
    times = result.series["time [s]"]
    values, errors = result.series[f"{key} [{unit}]"], result.series[f"{key} error [{unit}]"]
    assert result.converged
    assert (abs(values - exact(times)) <= errors).all()


def test_a_step_charges_a_compliance():
    result = rc(1e-10, 8 * TAU)
    assert_follows(result, "nodes.a.pressure", "Pa", lambda t: -1e3 * np.expm1(-t / TAU))
    assert covers(result.time.settling_time, TAU * math.log(100))
    assert result.time.settling_time.error < 0.005 * TAU * math.log(100)
    assert result.ports.a.flow_rate.error < 1e-7 * 1e-10


def test_a_run_too_short_to_settle_says_so():
    result = rc(1e-10, 3 * TAU)
    assert result.time.settling_time is None
    assert "not seen to settle" in result.warnings[-1]


def test_a_compliance_damps_and_delays_a_sinusoid():
    result = rc({"mean": 1e-10, "amplitude": 5e-11, "frequency": 2}, 3)
    gain = 1 / (1 + 4j * math.pi * TAU)
    assert covers(result.time.amplitude.ports.b.flow_rate, 5e-11 * abs(gain))
    assert covers(result.time.lag.nodes.a.pressure, -cmath.phase(gain))
    assert result.time.settling_time.value == approx(TAU * math.log(100), rel=0.02)


def test_a_table_is_followed_between_its_rows():
    def ramp(t):
        return np.maximum(t, 0) + TAU * np.expm1(-np.maximum(t, 0) / TAU)

    result = rc({"times": [0, 0.5], "values": [0, 1e-10]}, 2)
    assert_follows(result, "nodes.a.pressure", "Pa", lambda t: 2e3 * (ramp(t) - ramp(t - 0.5)))


def test_a_steady_start_stays_steady():
    result = rc(1e-10, 1, start="steady")
    assert_follows(result, "nodes.a.pressure", "Pa", lambda t: 1e3)
    assert result.time.settling_time.value == 0


def test_a_bubble_follows_boyle():
    def rate(_, p):
        return (1e-8 - p / R) * (101325 + p) ** 2 / (2e-9 * 101325)

    exact = solve_ivp(rate, (0, 0.5), [0], rtol=1e-11, atol=1e-6, dense_output=True).sol
    result = rc(1e-8, 0.5, {"bubble": 2e-9})
    assert_follows(result, "nodes.a.pressure", "Pa", lambda t: exact(t)[0])


def test_a_thin_soft_tube_stretches_as_a_membrane():
    wall = {"thickness": 1e-6, "modulus": 1e9, "poisson_ratio": 0.3}
    channels = [link("a", "b", diameter=2e-3, length=0.1, soft_wall=wall)]
    result = solve(
        channels, {"a": {"flow_rate": 1e-10}}, time={"duration": 10}, solver={"inertia": False}
    )
    compliance = 2 * math.pi * 1e-3**3 * 0.1 * (1 - 0.3**2) / (1e9 * 1e-6)
    # The membrane's formula is off by about the thickness over the radius.
    assert result.nodes.b.pressure.value == approx(1e-9 / compliance, rel=2e-3)


def test_a_soft_tube_too_long_for_one_lump_warns_until_it_is_divided():
    def run(count):
        keys = {"resistance": R / count, "compliance": C / count}
        channels = [link(f"n{k}", f"n{k + 1}", **keys) for k in range(count)]
        boundary = {"n0": {"flow_rate": 1e-10}, f"n{count}": DRAIN}
        return solve(channels, boundary, time={"duration": 4 * TAU})

    assert "lumped at its ends" in run(1).warnings[-1]
    divided = run(10)
    # The slowest mode of diffusion, as it shows in the outflow.
    exact = 4 / math.pi**2 * TAU * math.log(400 / math.pi)
    assert divided.time.settling_time.value == approx(exact, rel=0.01)
    assert len(divided.warnings) == 1


def test_a_tubes_fluid_takes_time_to_start():
    channels = [link("a", "b", diameter=1e-3, length=0.1)]
    result = solve(channels, {"a": {"pressure": 10}, "b": DRAIN}, time={"duration": 0.3})
    lag = 4 / 3 * RHO * 0.1 / (math.pi * 2.5e-7) / tube(1e-3, 0.1)
    assert_follows(
        result, "flow_rate", "m^3/s", lambda t: -10 / tube(1e-3, 0.1) * np.expm1(-t / lag)
    )


def test_a_bubble_drawn_to_a_vacuum_is_refused():
    with pytest.raises(mf.SolveError, match="bubble at node 'a'"):
        rc(-1e-7, 10, {"bubble": 1e-12})


def test_a_peak_between_samples_is_found():
    channels = [link("a", "m", resistance=R), link("m", "b", resistance=R)]
    pulse = {"times": [0, 1e-4, 2e-4], "values": [0, 1e-6, 0]}
    nodes = {name: {"compliance": C} for name in "am"}
    result = solve(channels, {"a": {"flow_rate": pulse}, "b": DRAIN}, nodes, time={"duration": 600})
    t = np.linspace(0, 3, 30_001)
    second = np.exp(-1.5 * t) * np.sinh(5**0.5 / 2 * t) * 2 / 5**0.5
    assert covers(result.time.maximum.nodes.m.pressure, 1e-10 / C * second.max())
    assert result.time.maximum.flow_rate.value == approx(1e-6)


def test_a_pump_that_starts_at_once_needs_no_long_run():
    """The first steps are then so short that their inertial terms swamp the pressure's digits."""
    channels = [
        link("a", "b", diameter=1e-4, length=1e-3),
        link("b", "c", diameter=7e-5, length=1e-3),
    ]
    result = solve(channels, {"a": {"flow_rate": 1e-12}, "c": DRAIN}, time={"duration": 1e-4})
    assert result.converged
    assert result.channels["a-b"].wall_shear is None
    assert result.pressure_drop.value == approx(1e-12 * (tube(1e-4, 1e-3) + tube(7e-5, 1e-3)), 1e-4)
