"""Boiling, bursting and compression."""

import re

import pytest

import microfem as mf
from tests.commands import DUCT, FORK, write

THIN = {"geometry.depth": "200 nm", "boundary.inlet.flow_rate": "5 uL/min"}


def said(settings, text=DUCT):
    return " ".join(mf.solve(mf.load(write(text), settings)).warnings)


def sucked(fluid, pressure):
    ports = {"boundary.inlet": {"flow_rate": "1 uL/min"}, "boundary.outlet.pressure": pressure}
    return said({"fluid": fluid, **ports})


@pytest.mark.parametrize(
    ("fluid", "vapour"),
    [
        # The steam tables give 84.6 kPa, and ethanol's 47 kPa.
        ({"name": "water", "temperature": "95 C"}, 846),
        ({"name": "ethanol", "temperature": "60 C"}, 469),
        ({"name": "blood"}, 63),
    ],
)
def test_a_liquid_boils_just_below_its_vapour_pressure(fluid, vapour):
    found = re.search(r"vapour pressure at .* is (\d+) mbar", sucked(fluid, f"{vapour - 5} mbara"))
    assert int(found[1]) == pytest.approx(vapour, abs=2)
    assert "boil" not in sucked(fluid, f"{vapour + 5} mbara")


def test_a_hot_wall_boils_it_too():
    settings = {"fluid": {"name": "water"}, "boundary.outlet.pressure": "-500 mbar"}
    assert "boil" not in said(settings)
    assert "at 95 C" in said(settings | {"heating.wall_temperature": "95 C"})


def test_a_circuit_boils():
    settings = {"solver.model": "circuit", "fluid.temperature": "95 C"}
    assert "would boil" in said(settings | {"boundary.c.pressure": "-0.5 bar"}, FORK)


def test_the_top_of_a_siphon_boils_though_its_ports_do_not():
    arch = [[0, 0], [1, 0], [1, 299], [9, 299], [9, 0], [10, 0], [10, 300], [0, 300]]
    settings = {
        "geometry": {"kind": "outline", "unit": "cm", "depth": "infinite", "points": arch},
        "fluid": {"name": "water", "temperature": "95 C"},
        "boundary.inlet": {"at": [0.5, 0], "flow_rate": "0.001 mm^2/s"},
        "boundary.outlet": {"at": [9.5, 0], "pressure": 0},
        "solver.tolerance": "5 %",
    }
    assert "boil" not in said(settings)
    # Three metres of hot water take 283 mbar from the atmosphere.
    found = re.search(r"falls to (\d+) mbar", said(settings | {"gravity": {}}))
    assert int(found[1]) == pytest.approx(730, abs=2)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (THIN, ["burst any chip", "compressed", "only 200 nm across"]),
        ({"fluid.viscosity": "1 Pa s", "geometry.length": "20 mm"}, ["viscosity is 1 Pa s"]),
        ({"boundary.inlet.flow_rate": "2 L/min"}, ["compressed", "mL in place of uL"]),
        ({"boundary.inlet": {"pressure": "2000 bar"}}, ["burst any chip", "in place of mbar"]),
    ],
)
def test_a_huge_pressure_is_named_with_its_likely_cause(settings, words):
    warnings = said(settings)
    assert [each for each in words if each not in warnings] == []


def test_a_real_high_pressure_is_not_called_a_slip():
    column = {"geometry.length": "1 m", "geometry.depth": "3 um"}
    warnings = said(column | {"boundary.inlet": {"pressure": "300 bar"}})
    assert "compressed by roughly" in warnings
    assert "unit" not in warnings
    assert "burst" not in warnings
    assert not said(column | {"boundary.inlet": {"pressure": "30 bar"}})
