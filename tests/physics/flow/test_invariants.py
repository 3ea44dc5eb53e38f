import cmath

import pytest

import microfem as mf
from benchmarks import designs
from benchmarks.designs import DRAIN, outline
from tests.commands import DUCT, write

TEE = designs.tee(30, 1).case.replace(solver=mf.Solver(inertia=False, tolerance="2 %"))


def driven(case, **drives):
    ports = {name: {"at": port.at, **drives[name]} for name, port in case.boundary.items()}
    return mf.solve(case.replace(boundary=ports))


def agree(a, b):
    return abs(a.value - b.value) <= a.error + b.error


def test_pumps_and_pressures_describe_the_same_flow():
    first = driven(TEE, **{"in": {"pressure": 90}, "short": {"pressure": 10}, "long": DRAIN})
    flows = {name: {"flow_rate": port.flow_rate.value} for name, port in first.ports.items()}
    mixed = driven(TEE, **{**flows, "long": DRAIN})
    pumped = driven(TEE, **flows)
    assert agree(mixed.ports["in"].pressure, first.ports["in"].pressure)
    assert agree(mixed.ports.short.pressure, first.ports.short.pressure)
    assert agree(pumped.pressure_drop, first.pressure_drop)
    assert "relative to 'short'" in pumped.warnings[-1]


def test_conductances_are_reciprocal_and_mass_and_energy_balance():
    one = driven(TEE, **{"in": {"pressure": 1}, "short": DRAIN, "long": DRAIN})
    other = driven(TEE, **{"in": DRAIN, "short": DRAIN, "long": {"pressure": 1}})
    assert agree(one.ports.long.flow_rate, other.ports["in"].flow_rate)
    assert abs(one.mass_imbalance.value) < 1e-9
    work = one.pressure_drop.value * one.flow_rate.value
    assert abs(one.dissipation.value - work) < one.dissipation.error
    short, long = (one.ports[name].flow_rate.value for name in ("short", "long"))
    assert one.outlet_cv.value == pytest.approx((short - long) / (short + long))


def test_a_bend_with_inertia_scales_and_turns():
    def solve(factor):
        def moved(x, y):
            z = factor * complex(x + 3000, y)
            return z.real, z.imag

        size = abs(factor)
        corners = [(0, 0), (500, 0), (500, 600), (400, 600), (400, 100), (0, 100)]
        drive = designs.pump(30, 100 * size, 50 * size)
        ports = {"in": (moved(0, 50), drive), "out": (moved(450, 600), DRAIN)}
        return mf.solve(outline([moved(*corner) for corner in corners], 50 * size, ports))

    small, large = solve(1), solve(cmath.rect(100, 2.0))
    assert small.inertia
    assert abs(1e6 * large.resistance.value - small.resistance.value) < small.resistance.error


def test_the_forces_on_a_pillar_respect_its_symmetry():
    ports = {"in": ((0, 100), {"pressure": 1}), "out": ((800, 100), DRAIN)}
    box = [(0, 0), (800, 0), (800, 200), (0, 200)]
    forces = mf.solve(outline(box, 50, ports, pillars=[(400, 100, 40)])).forces
    assert forces.pillars.x.value > 10 * forces.pillars.x.error
    assert abs(forces.pillars.y.value) <= forces.pillars.y.error
    total = forces.wall.x.value + forces.pillars.x.value
    assert total == pytest.approx(200e-6 * 50e-6, rel=1e-3)


def test_reversed_flow_has_the_same_positive_resistance():
    forward = mf.solve(mf.load(write(DUCT)))
    back = mf.solve(mf.load(write(DUCT), {"boundary.inlet.flow_rate": "-6 mL/h"}))
    assert back.resistance.value == pytest.approx(forward.resistance.value, rel=1e-9)
    assert back.ports.inlet.pressure.value == pytest.approx(-forward.pressure_drop.value)


def test_no_drive_gives_no_flow_and_no_resistance():
    probe = {"center": ["0.5 mm", 0], "size": ["50 um", "50 um"]}
    result = mf.solve(mf.load(write(DUCT), {"boundary.inlet.flow_rate": 0, "probe.p": probe}))
    assert result.converged
    assert (result.flow_rate.value, result.resistance, result.probes.p.speed_cv) == (0, None, None)
    assert "Nothing drives" in str(result)
