"""The mixing-length model, against its own equation integrated apart, and against measurements."""

import re

import numpy as np
import pytest

import microfem as mf
from tests.commands import ROOT, microfem, saved, write

FLUID = {"viscosity": 1e-3, "density": 1000}
PIPE, PLATES = {"shape": "circle", "diameter": 0.1}, {"shape": "plates", "gap": 0.1}


def solve(section, inlet, outlet=0, **solver):
    return mf.solve(
        mf.Case(
            geometry=mf.Channel(length=20, **section),
            fluid=FLUID,
            boundary={"inlet": inlet, "outlet": {"pressure": outlet}},
            solver={"turbulence": "mixing_length", **solver},
        )
    )


def mean_in_wall_units(radius, is_pipe):
    y = np.append(0, np.geomspace(1e-3, radius, 200_000))
    r = 1 - y / radius
    length = radius * (0.14 - 0.08 * r**2 - 0.06 * r**4) * (1 - np.exp(-y / 26))
    slope = 2 * r / (1 + np.sqrt(1 + 4 * length**2 * abs(r)))
    return np.trapezoid(slope * r ** (1 + is_pipe), y)


@pytest.mark.parametrize("section", [PIPE, PLATES], ids=["pipe", "plates"])
@pytest.mark.parametrize("drop", [30, 3e4])
def test_a_pressure_drives_the_flow_that_the_equation_gives(section, drop):
    result = solve(section, {"pressure": drop}, tolerance=1e-4)
    friction_velocity = np.sqrt(drop / 20 * (0.025 if section is PIPE else 0.05) / 1000)
    exact = friction_velocity * mean_in_wall_units(0.05 * friction_velocity / 1e-6, section is PIPE)
    assert result.converged
    assert result.turbulence.friction_velocity.value == pytest.approx(friction_velocity)
    assert result.mean_speed.value == pytest.approx(
        exact, abs=result.mean_speed.error + 1e-7 * exact
    )


def test_between_plates_the_warning_tells_how_far_the_model_is_from_measurements():
    result, measured = solve(PLATES, {"mean_velocity": 0.5}), 4 * 0.073 * 5e4**-0.25  # Dean (1978)
    told = float(re.search(r"is ([\d.]+)% below Colebrook", result.warnings[0])[1])
    assert 100 * (1 - result.darcy_friction.value / measured) == pytest.approx(told, abs=1)


def test_the_stresses_add_up_and_the_profile_has_its_sublayer():
    result = solve(PIPE, {"mean_velocity": 1})
    table, wall = result.wall_units, result.wall_shear.value
    total = table["laminar_stress [Pa]"] + table["turbulent_stress [Pa]"]
    assert total == pytest.approx(wall * (1 - table["distance [m]"] / 0.05), abs=2e-3 * wall)
    y, u = table["y_plus [1]"], table["u_plus [1]"]
    assert u[y < 2] == pytest.approx(y[y < 2], rel=2e-3)
    assert np.interp(100, y, u) == pytest.approx(np.log(100) / 0.41 + 5, rel=0.04)
    assert result.turbulence.colebrook_friction.value == pytest.approx(0.01799, abs=1e-5)
    assert "exclude the mixing-length model's own error" in result.warnings[0]


def test_a_reversed_flow_has_the_same_drop():
    ahead, back = (solve(PIPE, {"mean_velocity": u}) for u in (1, -1))
    assert back.ports.inlet.pressure.value == pytest.approx(-ahead.ports.inlet.pressure.value)


def test_tubing_shares_the_drive():
    inlet = solve(PIPE, {"pressure": 2e3, "tubing": {"diameter": 0.1, "length": 20}}).ports.inlet
    assert inlet.pressure.value + inlet.tubing.pressure_drop.value == pytest.approx(2e3, rel=1e-3)
    # The tube follows Colebrook's law, from which the model differs by 2 %.
    assert inlet.pressure.value == pytest.approx(1e3, rel=0.02)


def test_a_slow_flow_is_said_to_be_laminar():
    assert any("real flow is laminar" in w for w in solve(PIPE, {"mean_velocity": 0.01}).warnings)


def test_another_section_is_refused():
    with pytest.raises(mf.InputError, match="turbulence"):
        solve({"width": 0.1, "depth": 0.1}, {"mean_velocity": 1})


def test_two_ranks_agree():
    text = (ROOT / "studies" / "mixing_length_pipe.toml").read_text().partition("[sweep]")[0]
    done = microfem("run", write(text), "--set", "boundary.inlet.mean_velocity=1m/s", ranks=2)
    assert done.returncode == 0, done.stderr
    assert saved()["darcy_friction"]["value"] == pytest.approx(0.01772, abs=5e-6)
