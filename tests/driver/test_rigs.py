import math
import re

import numpy as np
import pytest

import microfem as mf
from microfem.solvers.direct import Factorisation
from tests.commands import BEND, DUCT, write
from tests.networks import DRAIN, FLUID, RHO, alone, approx, box, covers, link, network, tube

TUBE = {"diameter": 1e-4, "length": 0.005}
CHIP = box(2e-4, 5e-5, 1e-3)


def duct(inlet, outlet=DRAIN, shape=None, **tables):
    geometry = mf.Channel(**shape or {"length": 1e-3, "width": 2e-4, "depth": 5e-5})
    boundary = {"inlet": inlet, "outlet": outlet}
    return mf.solve(mf.Case(geometry=geometry, fluid=FLUID, boundary=boundary, **tables))


@pytest.mark.parametrize(
    "solver",
    [{"model": "section"}, {"model": "layered"}, {"model": "volume", "linear": "iterative"}],
)
def test_tubing_is_in_series_with_a_field_model(solver):
    inlet, outlet = ({"pressure": p, "tubing": TUBE} for p in (100, 0))
    result = duct(inlet, outlet, solver={**solver, "inertia": False, "tolerance": 0.03})
    flow = 100 / (CHIP + 2 * tube(**TUBE))
    assert covers(result.flow_rate, flow)
    assert covers(result.resistance, CHIP)
    assert covers(result.ports.outlet.pressure, flow * tube(**TUBE))
    assert covers(result.conductance.inlet.outlet, -1 / CHIP)


def test_tubing_raises_the_pressure_that_a_pump_needs():
    result = duct({"flow_rate": 1e-10, "tubing": TUBE})
    assert covers(result.ports.inlet.drive_pressure, 1e-10 * (CHIP + tube(**TUBE)))


def test_turbulent_tubing_feeds_a_laminar_duct():
    hose, shape = (
        {"diameter": 1e-3, "length": 1},
        {"shape": "circle", "diameter": 0.01, "length": 100},
    )
    drop = alone({"flow_rate": 1e-5}, **hose).pressure_drop.value + 1e-5 * tube(0.01, 100)
    result = duct({"pressure": drop, "tubing": hose}, shape=shape)
    assert result.flow_rate.value == approx(1e-5, rel=1e-6)


def test_the_fluid_in_tubing_takes_time_to_start():
    hose, shape = (
        {"diameter": 1e-3, "length": 1},
        {"shape": "circle", "diameter": 2e-4, "length": 1e-3},
    )
    time = {"duration": 0.03, "samples": 10}
    result = duct(
        {"pressure": 10, "tubing": hose}, shape=shape, time=time, solver={"tolerance": 0.03}
    )
    resistance = tube(1e-3, 1) + tube(2e-4, 1e-3)
    inertance = 4 / 3 * RHO * (1 / 1e-6 + 1e-3 / 4e-8) * 4 / math.pi
    assert result.flow_rate.value == approx(
        -10 / resistance * math.expm1(-0.03 * resistance / inertance), rel=2e-3
    )


def rig(chips, boundary, channels=(), **tables):
    nodes = {node: {} for chip in chips.values() for node in chip["ports"].values()}
    nodes |= tables.pop("nodes", {})
    return mf.solve(network(list(channels), boundary, nodes, geometry={"chips": chips}, **tables))


def chip(start, end, case="case.toml", **keys):
    return {"case": case, "ports": {"inlet": start, "outlet": end}, **keys}


def test_a_rig_factorises_each_design_once_a_level(monkeypatch):
    made, build = [], Factorisation.__init__
    monkeypatch.setattr(Factorisation, "__init__", lambda *a, **k: made.append(1) or build(*a, **k))
    write(DUCT)
    chips = {"x": chip("a", "b"), "y": chip("b", "c"), "z": chip("c", "b")}
    chips["long"] = chip("c", "d", set={"geometry.length": "3 mm"})
    result = rig(chips, {"a": {"pressure": 1e3}, "e": DRAIN}, [link("d", "e", **TUBE)])
    flow = 1e3 / (4.5 * CHIP + tube(**TUBE))
    assert covers(result.flow_rate, flow)
    assert covers(result.chips.z.ports.inlet.flow_rate, -flow / 2)
    assert len(made) == 4


def test_a_chips_inertia_is_iterated_on():
    write(BEND)
    solver, drive = {"tolerance": 0.05}, {"pressure": 2e4}
    whole = mf.load("case.toml", {"boundary.inlet.pressure": "20 kPa"})
    inlet = whole.boundary["inlet"].replace(tubing=TUBE)
    direct = mf.solve(
        whole.replace(boundary=whole.boundary | {"inlet": inlet}, fluid=FLUID, solver=solver)
    )
    result = rig(
        {"x": chip("b", "c")}, {"a": drive, "c": DRAIN}, [link("a", "b", **TUBE)], solver=solver
    )
    linear = 2e4 / (1 / direct.conductance.inlet.inlet.value + tube(**TUBE))
    assert not direct.conductance_holds
    assert direct.flow_rate.value < 0.98 * linear
    assert result.flow_rate.value == approx(direct.flow_rate.value, rel=1e-3)


def test_a_chip_with_inertia_is_refused_in_time():
    write(BEND)
    between_samples = {"pressure": {"mean": 0, "amplitude": 2e4, "frequency": 1}}
    with pytest.raises(mf.InputError, match=r"chips\.x: inertia changes its flow"):
        rig(
            {"x": chip("a", "b")},
            {"a": between_samples, "b": DRAIN},
            time={"duration": 1, "samples": 2},
        )


def test_a_chip_discharges_a_compliance():
    write(DUCT)
    result = rig(
        {"x": chip("a", "b")},
        {"a": {"flow_rate": 1e-10}, "b": DRAIN},
        nodes={"a": {"compliance": 1 / CHIP}},
        time={"duration": 6},
        solver={"inertia": False},
    )
    assert covers(result.time.settling_time, math.log(100))
    assert covers(result.chips.x.flow_rate, -1e-10 * math.expm1(-6))
    assert result.flow_rate.error < 1e-7 * 1e-10
    assert np.max(result.series["flow_rate error [m^3/s]"]) < 1e-7 * 1e-10


@pytest.mark.parametrize(
    ("placed", "message"),
    [
        (chip("a", "b", "missing.toml"), "geometry.chips.x (missing.toml)"),
        ({"case": "case.toml", "ports": {"inlet": "a", "outlett": "b"}}, "no port 'outlett'"),
        (chip("a", "b", set={"geometry.roughness": "glass"}), "is a circuit itself"),
    ],
)
def test_a_chip_that_cannot_be_placed_is_named(placed, message):
    write(DUCT)
    with pytest.raises(mf.InputError, match=re.escape(message)):
        rig({"x": placed}, {"a": {"pressure": 1}, "b": DRAIN})


def test_the_solves_of_a_target_share_a_rigs_factorisations(monkeypatch):
    made, build = [], Factorisation.__init__
    monkeypatch.setattr(Factorisation, "__init__", lambda *a, **k: made.append(1) or build(*a, **k))
    write(DUCT)
    target = {"vary": "boundary.a.pressure", "between": (1, 1e3), "result": "flow_rate"}
    ports = {"a": {"pressure": 1}, "b": DRAIN}
    result = rig({"x": chip("a", "b")}, ports, target=target | {"equals": 50 / CHIP})
    assert covers(result.target, 50)
    assert len(made) == 2
