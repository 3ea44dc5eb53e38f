"""Plans of several depths whose walls slip or move, against flows that need no steps in a plan."""

import json
import tomllib

import pytest

import microfem as mf
from microfem.case.files.writing import as_toml
from microfem.driver.choice import choose_model
from tests.commands import microfem, saved, write
from tests.drawings import box, dxf

CASE = """\
geometry = { kind = "outline", unit = "um" }
fluid = { viscosity = "1 mPa s", density = "1000 kg/m^3" }
"""
SLIP, FREE = {"slip_length": "2 um"}, {"symmetry": True}
SLIDING = {"wall_velocity": ["1 mm/s", 0, 0]}


def case_of(geometry, boundary, tolerance, **settings):
    settings |= {f"geometry.{key}": value for key, value in geometry.items()}
    return mf.load(write(CASE), {"boundary": boundary, "solver.tolerance": tolerance} | settings)


def solved(*arguments, **settings):
    result = mf.solve(case_of(*arguments, **settings))
    assert result.converged
    return result


def ends(length=200):
    return {
        "inlet": {"at": [0, 20], "pressure": "1 Pa"},
        "outlet": {"at": [length, 20], "pressure": 0},
    }


def weir(walls):
    """A weir that hangs from the lid, between two planes of symmetry 40 um apart."""
    shape = {"points": box(0, 0, 200, 40), "depth": 50}
    shape["regions"] = [{"points": box(80, 0, 120, 40), "depth": 25}]
    sides = {"near": FREE | {"at": [100, 0]}, "far": FREE | {"at": [100, 40]}}
    return shape, ends() | sides | walls


def plane_weir(walls):
    side = [(0, 0), (200, 0), (200, 50), (120, 50), (120, 25), (80, 25), (80, 50), (0, 50)]
    places = {"floor": [[100, 0]], "lid": [[40, 50], [100, 25], [160, 50]]}
    named = {
        f"{name}{k}": walls[name] | {"at": at}
        for name in walls.keys() & places
        for k, at in enumerate(places[name])
    }
    named |= {"wall": walls["wall"]} if "wall" in walls else {}
    return {"points": side, "depth": "infinite"}, ends() | named


@pytest.mark.parametrize(
    "walls",
    [{"floor": SLIDING}, {"lid": SLIP, "floor": FREE}, {"wall": SLIP}],
    ids=["moving floor", "free floor", "slipping edge"],
)
def test_a_weir_between_planes_of_symmetry_has_the_flow_of_a_plane_one(walls):
    found, plane = solved(*weir(walls), 0.05), solved(*plane_weir(walls), 1e-3).flow_rate
    assert found.model == "layered"
    assert abs(found.flow_rate.value - 40e-6 * plane.value) < found.flow_rate.error
    assert abs(found.mass_imbalance.value) < 1e-8


def test_a_moving_wall_beside_a_slip_length_is_left_to_the_volume_model():
    assert choose_model(case_of(*weir({"floor": SLIDING, "lid": SLIP}), 0.05)) == "volume"


def test_two_ranks_agree_on_a_moving_floor():
    shape, boundary = weir({"floor": SLIDING})
    tables = tomllib.loads(CASE) | {"boundary": boundary, "solver": {"tolerance": 0.2}}
    tables["geometry"] |= shape
    write(as_toml(json.loads(json.dumps(tables))))
    for ranks in (1, 2):
        done = microfem("run", "case.toml", "--no-report", "--out", ranks, ranks=ranks)
        assert done.returncode == 0, done.stderr
    one, two = (saved(ranks)["flow_rate"] for ranks in "12")
    assert abs(one["value"] - two["value"]) < 0.1 * one["error"]


def test_a_step_along_a_channel_that_slips_has_the_flow_of_its_section():
    shape = {"points": box(0, 0, 100, 80), "depth": 40}
    shape["regions"] = [{"points": box(-10, 40, 110, 90), "depth": 20}]
    found = solved(shape, ends(100) | {"wall": SLIP}, 0.05)
    section = [(0, 0), (80, 0), (80, 20), (40, 20), (40, 40), (0, 40)]
    duct = {"kind": "channel", "shape": "polygon", "points": section, "length": 100}
    exact = solved(
        duct, {"inlet": {"pressure": "1 Pa"}, "outlet": {"pressure": 0}, "wall": SLIP}, 1e-3
    )
    assert (found.model, exact.model) == ("layered", "section")
    assert abs(found.resistance.value - exact.resistance.value) < found.resistance.error


def test_fluid_in_a_round_cell_with_slippery_sides_turns_with_its_floor_and_lid():
    with dxf() as space:
        space.add_circle((0, 0), 50)
    shape = {"kind": "file", "path": "a.dxf", "depth": 20}
    shape["regions"] = [{"center": [0, 0], "diameter": 50, "depth": 40, "floor": -20}]
    turning = {"angular_velocity": "10 rad/s", "center": [0, 0]}
    probes = {"well": {"at": [20, 0, -10]}, "rim": {"at": [0, 45, 10]}}
    found = solved(shape, {"wall": FREE, "floor": turning, "lid": turning}, 0.05, probe=probes)
    assert found.model == "layered"
    for name, radius in (("well", 20e-6), ("rim", 45e-6)):
        assert found.probes[name].speed.value == pytest.approx(10 * radius, rel=2e-3)
    assert_is_unstrained(found)


def test_a_plane_flow_that_turns_as_one_body_converges_without_a_warning():
    with dxf() as space:
        space.add_circle((0, 0), 50)
    shape = {"kind": "file", "path": "a.dxf", "depth": "infinite"}
    found = solved(shape, {"wall": {"angular_velocity": "10 rad/s", "center": [0, 0]}}, 1e-3)
    assert abs(found.mean_speed.value - 10 * 50e-6 * 2 / 3) < found.mean_speed.error
    assert_is_unstrained(found)


def assert_is_unstrained(result):
    assert result.torques
    for zero in (result.dissipation, *result.torques.values()):
        assert abs(zero.value) < zero.error
    assert not result.warnings
