"""Viscous heating, against closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest

import microfem as mf
from tests.commands import DUCT, saved, write

OIL = {"viscosity": 0.1, "density": 900, "conductivity": 0.15, "heat_capacity": 2000}
PLATES = {"shape": "plates", "gap": 1e-3}


def solve(section, heating=(), fluid=OIL, solver=(), **boundary):
    return mf.solve(
        mf.Case(
            geometry=mf.Channel(length=0.1, **section),
            fluid=fluid,
            boundary={"inlet": {"mean_velocity": 0.5}, "outlet": {"pressure": 0}, **boundary},
            heating=dict(heating),
            solver=dict(solver),
        )
    )


@pytest.mark.parametrize(
    ("section", "peak", "centre", "half"),
    [(PLATES, 0.75, 5e-4, 5e-4), ({"shape": "circle", "diameter": 1e-3}, 1, 0, 5e-4)],
)
def test_poiseuille_flow_warms_as_a_quartic(section, peak, centre, half):
    result = solve(section, {"wall_temperature": "30 C"})
    table, rise = result.traverse, peak * 0.1 * 0.5**2 / 0.15
    exact = 303.15 + rise * (1 - ((table["y [m]"] - centre) / half) ** 4)
    assert (abs(table["temperature [K]"] - exact) <= table["temperature error [K]"] + 1e-9).all()
    assert result.heating.peak_rise.value == pytest.approx(rise, rel=5e-3)
    assert result.dataset()["temperature"].max() == pytest.approx(303.15 + rise, abs=0.01 * rise)
    adiabatic = result.pressure_drop.value / 900 / 2000
    assert result.heating.adiabatic_rise.value == pytest.approx(adiabatic, rel=1e-3)


def test_couette_flow_between_unequal_walls():
    walls = {"walls": {"bottom": "300 K", "top": "301 K"}}
    result = solve(PLATES, walls, inlet={"pressure": 0}, top={"wall_velocity": [3, 0, 0]})
    share = result.traverse["y [m]"] / 1e-3
    exact = 300 + share + 3 * share * (1 - share)
    assert result.traverse["temperature [K]"] == pytest.approx(exact, abs=1e-6)
    assert result.heating.peak_temperature.value == pytest.approx(300 + 4 / 3, abs=1e-5)
    assert any("viscosity" in warning for warning in result.warnings)


def test_a_model_without_a_profile_gives_the_adiabatic_rise():
    result = solve({"shape": "circle", "diameter": 1e-3}, solver={"model": "circuit"})
    assert result.heating.peak_rise is None
    assert result.heating.adiabatic_rise.value == pytest.approx(32 * 0.1 * 0.5e5 / 1.8e6)


@pytest.mark.parametrize(
    ("conductivity", "capacity"),
    [("0.15 W/(m K)", "2 kJ/(kg K)"), ("0.15 W/m/K", "2 J/g/K"), ("150 mW/(m·K)", "2000 J/kgK")],
)
def test_thermal_units_may_be_spelt_in_the_usual_ways(conductivity, capacity):
    fluid = mf.Fluid(**{**OIL, "conductivity": conductivity, "heat_capacity": capacity})
    assert (fluid.conductivity, fluid.heat_capacity) == pytest.approx((0.15, 2000))


def test_air_has_its_handbook_properties():
    air = mf.Fluid(name="air", temperature="300 K")
    found = np.array([air.thermal("conductivity"), air.thermal("heat_capacity")])
    assert found == pytest.approx([0.0263, 1007], rel=5e-3)


@pytest.mark.parametrize(
    ("heating", "fluid", "words"),
    [
        ({}, {"name": "ethanol"}, "fluid.conductivity: is missing"),
        ({"walls": {"wall": "adiabatic"}}, OIL, "every wall adiabatic"),
        ({"walls": {"lid": "300 K"}}, OIL, "no such wall"),
    ],
)
def test_what_cannot_be_heated_is_refused(heating, fluid, words):
    with pytest.raises(mf.InputError, match=words):
        solve(PLATES, heating, fluid)


def test_a_sweep_of_the_fluids_temperature_moves_the_walls_with_it():
    text = DUCT.replace('viscosity = "1 mPa s"\ndensity = "1000 kg/m^3"', 'name = "water"')
    study = mf.run_study(
        write(f'{text}[heating]\n[sweep]\n"fluid.temperature" = ["20 C", "60 C"]'), report=False
    )
    peaks, rises = (study.table[f"heating.peak_{key} [K]"] for key in ("temperature", "rise"))
    assert peaks - rises == pytest.approx([293.15, 333.15], abs=1e-9)


def test_the_heated_points_that_the_first_release_saved_are_solved_again():
    text = DUCT.replace('viscosity = "1 mPa s"\ndensity = "1000 kg/m^3"', 'name = "water"')
    write(f'{text}[heating]\n[sweep]\n"fluid.temperature" = ["20 C", "60 C"]')
    point = Path("results/case", mf.run_study("case.toml", report=False).rows[1].outcome.folder)
    wrong = saved(point) | {"version": "1.0.0"}
    wrong["heating"]["peak_temperature"]["value"] -= 40
    write(json.dumps(wrong), point / "results.json")
    rows = mf.run_study("case.toml", report=False).rows
    assert [row.is_reused for row in rows] == [True, False]
    assert rows[1].outcome.results["heating.peak_temperature"].value > 333.15
