"""Results that are found among samples have bars that cover the spacing, even in an exact flow."""

import numpy as np
import pytest

import microfem as mf
from benchmarks import designs

GAP, LENGTH, VISCOSITY, SPEED = 0.01, 0.1, 0.1, 0.1


def couette_poiseuille(drop, start=0.0, end=GAP, **tables):
    """Its line climbs across the gap as it runs along x, so that flow can run back along it."""
    return mf.solve(
        mf.Case(
            geometry=mf.Channel(shape="plates", gap=GAP, length=LENGTH),
            fluid={"viscosity": VISCOSITY, "density": 900},
            boundary={
                "inlet": {"pressure": drop},
                "outlet": {"pressure": 0},
                "top": {"wall_velocity": (SPEED, 0, 0)},
            },
            probe={"p": {"start": (0.02, start), "end": (0.03, end)}},
            **tables,
        )
    )


def covers(found, exact, width):
    return abs(found.value - exact) <= found.error <= width


@pytest.mark.parametrize("drop", [-31.7, -47.3, -210.9])
def test_the_reversed_length_and_the_least_speed_of_couette_poiseuille_flow(drop):
    probe, bend = couette_poiseuille(drop).probes.p, -drop / LENGTH * GAP**2 / (2 * VISCOSITY)
    share, line = 1 - SPEED / bend, np.hypot(0.01, GAP)
    assert covers(probe.reversed_length, share * line, 1e-3 * line)
    assert covers(probe.velocity_min.x, -bend * share**2 / 4, 1e-6 * bend)


def test_an_extreme_on_a_wall_that_the_line_crosses():
    probe = couette_poiseuille(5, -0.00313, 0.01271).probes.p
    assert covers(probe.velocity_min.x, 0, 1e-5 * SPEED)
    assert covers(probe.velocity_max.x, SPEED, 1e-5 * SPEED)


def test_the_spacing_counts_at_every_sample_in_time():
    time = {"duration": 0.01, "samples": 4, "frames": 1, "start": "steady"}
    result, line = couette_poiseuille(-47.3, time=time), np.hypot(0.01, GAP)
    assert covers(result.time.maximum.probes.p.reversed_length, (1 - 20 / 47.3) * line, 2e-3 * line)


def test_a_recirculation_length_that_levels_agree_on_keeps_its_spacing():
    corners = 1e-4 * np.array([(0, 1), (3, 1), (3, 0), (15, 0), (15, 2), (0, 2)])
    ports = {
        "in": {"at": (0, 1.5e-4), "mean_velocity": 0.3},
        "out": {"at": (15e-4, 1e-4), **designs.DRAIN},
    }
    case = mf.Case(
        geometry=mf.Outline(depth="infinite", points=corners.tolist()),
        fluid=designs.FLUID,
        boundary=ports,
    )
    coarse, fine = (
        mf.solve(case.replace(solver={"tolerance": each})).recirculation_length
        for each in (0.01, 1e-4)
    )
    assert 1e-4 * fine.value < fine.error < 0.02 * fine.value
    assert abs(coarse.value - fine.value) <= coarse.error


def test_a_reversed_length_whose_sign_is_not_resolved_has_a_bar_to_match():
    """Before a pillar, the flow along z is odd about mid-depth, so half of this line runs back."""
    shape = mf.Outline(
        depth=5e-5,
        points=[(0, 0), (8e-4, 0), (8e-4, 2e-4), (0, 2e-4)],
        pillars=[(4e-4, 1e-4, 3e-5)],
    )
    ports = {"in": {"at": (0, 1e-4), "pressure": 1}, "out": {"at": (8e-4, 1e-4), "pressure": 0}}
    probes = {
        str(x): {"start": (x, 1e-4, 0), "end": (x, 1e-4, 5e-5)} for x in (3e-4, 3.4e-4, 3.6e-4)
    }
    result = mf.solve(mf.Case(geometry=shape, fluid=designs.FLUID, boundary=ports, probe=probes))
    assert all(covers(each.reversed_length, 2.5e-5, 5.001e-5) for each in result.probes.values())


def test_a_line_that_runs_far_beyond_the_fluid_is_sampled_within_it():
    near, far = (couette_poiseuille(50, end=end) for end in (GAP, 300 * GAP))
    assert far.converged
    assert covers(far.probes.p.velocity_max.x, near.probes.p.velocity_max.x.value, 1e-3 * SPEED)


def test_a_line_through_pillars_finds_no_backflow_within_their_walls():
    ends = {"in": ((0, 50), {"pressure": 50}), "out": ((200, 50), designs.DRAIN)}
    corners, pillars = [(0, 0), (200, 0), (200, 100), (0, 100)], [(100, 30, 12), (100, 70, 12)]
    case = designs.outline(corners, 16, ends, pillars=pillars)
    line = mf.solve(case.replace(probe={"p": {"start": [1e-4, 0], "end": [1e-4, 1e-4]}})).probes.p
    assert covers(line.velocity_min.x, 0, 0.005 * line.velocity_max.x.value)
