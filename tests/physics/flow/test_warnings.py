import math

import numpy as np
import pytest

import microfem as mf
from microfem.geometry.building import build_body
from tests.commands import BEND, DUCT, write

AIR = {"fluid": {"name": "air"}}
STUB = [[0, 0], [500, 0], [500, 120], [400, 120], [400, 100], [0, 100]]


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (DUCT, {"boundary.inlet.flow_rate": "30 mL/min"}, "turbulent"),
        (DUCT, {**AIR, "boundary.inlet.pressure": "50 mbar"}, "gas would be compressed"),
        (DUCT, {**AIR, "geometry.depth": "2 um", "boundary.inlet.pressure": "1 Pa"}, "slips"),
        (DUCT, {"boundary.outlet.pressure": "-2 bar"}, "vacuum"),
        (DUCT, {"probe.p": {"center": [0, 0], "size": ["90 um", "90 um"]}}, "reaches outside"),
        (
            BEND,
            {"geometry.points": STUB, "boundary.outlet.at": [450, 120]},
            "'outlet' is too close",
        ),
        (
            BEND,
            {
                "boundary.inlet.flow_rate": "50 uL/min",
                "boundary.outlet": {"at": [450, 600], "diameter": 200, "pressure": 0},
            },
            "rim of hole 'outlet'",
        ),
    ],
    ids=range(7),
)
def test_a_case_outside_the_model_gets_one_plain_warning(text, changes, words):
    result = mf.solve(mf.load(write(text), {**changes, "solver.tolerance": "2 %"}))
    assert len(result.warnings) == 1
    assert words in result.warnings[0]
    assert result.warnings[0] in str(result)


ROUND_END = [(500 + 50 * math.sin(a), 50 - 50 * math.cos(a)) for a in np.linspace(0, math.pi, 13)]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"boundary.outlet.at": [490, 550]}, "far longer than the channel is wide"),
        ({"boundary.outlet.at": [5, 0.1]}, "shares a corner with port 'inlet'"),
        (
            {"geometry.points": [(0, 0), *ROUND_END, (0, 100)], "boundary.outlet.at": [550, 50]},
            "turns by 180 degrees",
        ),
        ({"boundary.outlet.at": [450, 800]}, "200 um from the point"),
        ({"boundary.outlet.diameter": 0.75, "boundary.outlet.at": [450, 500]}, "narrower than"),
        ({"geometry.depth": 5000}, "Check its unit"),
    ],
    ids=range(6),
)
def test_a_likely_slip_in_the_drawing_is_pointed_out(changes, words):
    body = build_body(mf.load(write(BEND), changes).device, "layered")
    assert words in " ".join(map(str, body.warnings))


@pytest.mark.parametrize(
    ("text", "changes"),
    [(BEND, {}), (DUCT, {**AIR, "boundary.inlet.pressure": "1 mbar"})],
    ids="ab",
)
def test_an_ordinary_case_gets_none(text, changes):
    assert mf.solve(mf.load(write(text), changes)).warnings == []


def test_a_pump_that_draws_through_fine_tubing_meets_a_vacuum():
    inlet = {"flow_rate": "-1 mL/min", "tubing": {"diameter": "0.1 mm", "length": "30 cm"}}
    case = mf.Case(
        geometry=mf.Channel(shape="circle", diameter="1 mm", length="10 cm"),
        fluid={"name": "water"},
        boundary={"inlet": inlet, "outlet": {"pressure": 0}},
    )
    assert any("vacuum" in warning for warning in mf.solve(case).warnings)
