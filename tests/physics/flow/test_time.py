import math
from pathlib import Path

import numpy as np
import pytest
import pyvista

import microfem as mf
from microfem.solvers.stepping import Steps, march
from tests.commands import microfem, saved, write

PIPE = """
[geometry]
kind = "channel"
shape = "circle"
diameter = "2 mm"
length = "10 mm"
[fluid]
viscosity = "1 mPa s"
density = "1000 kg/m^3"
[boundary.inlet]
flow_rate = { table = "pump.csv" }
[boundary.outlet]
pressure = 0
[time]
duration = "4 s"
samples = 20
frames = 4
"""
RAMP = "time [s],flow [uL/s]\n0,0\n2.5,1.5\n10,6\n"


def pump(data):
    Path("pump.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return mf.load(write(PIPE)).boundary["inlet"].flow_rate


def test_the_steps_are_of_second_order_and_meet_their_tolerance():
    def error(tolerance, longest):
        def solve(step):
            return (step.history + math.sin(step.time)) / (step.rate + 1)

        *_, (x, _) = march(np.ones(1), solve, np.linalg.norm, Steps([3.0], tolerance, longest))
        return abs(x[0] - (1.5 * math.exp(-3) + (math.sin(3) - math.cos(3)) / 2))

    assert math.log2(error(1, 0.02) / error(1, 0.01)) == pytest.approx(2, abs=0.1)
    assert 10 < error(1e-5, 1) / error(1e-7, 1) < 50


@pytest.mark.parametrize(
    "data",
    [
        RAMP.encode("utf-8-sig"),
        RAMP.replace(",", "\t").replace("uL", "\u00b5L").encode("utf-16"),
        "Pump log\r\n\r\nZeit (s);Q (\u00b5l/s)\r\n0;0\r\n2,500;1,5\r\n;\r\n10;6\r\n".encode(
            "cp1252"
        ),
        "sep=;\nflow / uL/s;t / ms\n0;0\n1.5;2500\n6;10000\n",
        't,Q\n"0 s","0 uL/s"\n"2,5 s","90 uL/min"\n10 s,6 uL/s,\n',
        "t,Q,p\ns,uL/s,mbar\n0,0,1\n2.5,1.5,1\n10,6,1\n",
    ],
    ids=range(6),
)
def test_a_table_reads_the_same_however_it_was_saved(data):
    assert pump(data) == pump(RAMP)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("t,Q\n0,0\n1,2\n", "line 3, column 't': 1 has no unit"),
        ("t [s],Q [Pa]\n0,1\n1,2\n", "line 2.*a pressure, not a flow rate"),
        ("t [s],Q [uL/s]\n0,1\n1,\n2,1\n", "line 3.*empty"),
        ("t [s],Q [uL/s]\n0,1\n2,1\n1,1\n", "Times must rise"),
        ("t [s];Q [uL/s]\n0;1\n1;1,500\n", "ambiguous"),
        ("t [s],a [uL/s],b [uL/s]\n0,1,1\n1,1,1\n", "column: must name one"),
        ("t [s],Q [uL/s]\n#DIV/0!,1\n1,1\n2,1\n", "line 2"),
        ("t [s],Q [uL/s]\n0,NaN\n1,1\n2,1\n", "line 2"),
        ("just words\n", "no rows of numbers"),
    ],
    ids=range(9),
)
def test_a_doubtful_table_is_refused_with_its_line(data, words):
    with pytest.raises(mf.InputError, match=f"boundary.inlet.flow_rate.*{words}"):
        pump(data)


def test_a_changing_drive_needs_a_time_table():
    pump(RAMP)
    with pytest.raises(mf.InputError, match=r"Add \[time\]"):
        mf.load(write(PIPE[: PIPE.index("[time]")]))


@pytest.mark.parametrize(("model", "ranks"), [("section", 1), ("axisymmetric", 2)])
def test_a_ramp_of_flow_needs_the_drop_of_resistance_and_inertance(model, ranks):
    """Once the start has died away, the drop is R Q + 4/3 rho L/A dQ/dt."""
    pump(RAMP)
    done = microfem("run", "case.toml", "--set", f"solver.model={model}", ranks=ranks)
    assert done.returncode == 0, done.stderr
    result, area, slope = saved(), math.pi * 1e-6, 0.6e-9
    friction, plug = 8e-5 * math.pi / area**2 * 4 * slope, 1000 * 0.01 / area * slope
    for found, exact in (
        (result["pressure_drop"], friction + 4 / 3 * plug),
        (result["forces"]["wall"]["x"], area * (friction + plug / 3)),
    ):
        assert abs(found["value"] - exact) <= found["error"] < 0.005 * exact
    folder = Path("results/case")
    header, *rows = (folder / result["files"]["series"]).read_text().splitlines()
    flows = np.loadtxt(rows, delimiter=",")[:, header.split(",").index("flow_rate [m^3/s]")]
    assert flows == pytest.approx(slope * np.sort([2.5, *np.linspace(0.2, 4, 20)]), rel=1e-5, abs=0)
    reader = pyvista.get_reader(folder / result["files"]["animation"])
    assert reader.time_values == pytest.approx([1, 2, 3, 4])
    reader.set_active_time_value(2)
    assert reader.read()[0]["velocity"].max() == pytest.approx(4 * slope / area, rel=0.03)


def plane_tee(a, b, **more):
    corners = [(0, 0), (3, 0), (3, 1), (2, 1), (2, 2), (1, 2), (1, 1), (0, 1)]
    places = {"a": (0, 5e-5), "b": (1.5e-4, 2e-4), "out": (3e-4, 5e-5)}
    drives = {"a": {"flow_rate": a}, "b": {"flow_rate": b}, "out": {"pressure": 0}}
    case = mf.Case(
        geometry=mf.Outline(points=(1e-4 * np.array(corners)).tolist(), depth="infinite"),
        fluid=mf.Fluid(name="water"),
        boundary={name: {"at": places[name], **drives[name]} for name in places},
        solver=mf.Solver(tolerance=0.2, inertia=False),
        **more,
    )
    return mf.solve(case)


def test_a_pump_that_starts_late_and_pulses_between_samples_is_counted():
    late = {"times": [0.2, 0.21, 0.22, 0.3], "values": [0, 9e-7, 3e-7, 3e-7]}
    timed, steady = (
        plane_tee(1e-7, late, time={"duration": 0.5, "samples": 5}),
        plane_tee(1e-7, 3e-7),
    )
    for key in ("flow_rate", "pressure_drop", "resistance"):
        assert timed[key].value == pytest.approx(steady[key].value, rel=1e-4)
    assert timed.time.maximum.flow_rate.value == pytest.approx(1e-6, rel=1e-4)


def test_a_sudden_rise_in_flow_needs_the_pressure_of_its_inertia():
    pump("t [s],Q [uL/s]\n0,10\n1,10\n1.001,100\n4,100\n")
    changes = {"time.samples": 7, "time.duration": "1.2 s", "solver.tolerance": "5 %"}
    peak = mf.solve(mf.load("case.toml", changes)).time.maximum.pressure_drop
    plug = 1000 * 0.01 / (math.pi * 1e-6) * 90e-9 / 1e-3
    assert plug < peak.value < 4 / 3 * plug


def test_the_case_in_a_result_keeps_its_table():
    pump(RAMP)
    case = mf.load("case.toml")
    assert mf.Case(**case.model_dump(mode="json")).boundary == case.boundary


def test_a_chip_and_its_section_answer_a_pulse_alike():
    wave = {"mean": "1 Pa", "amplitude": "1 Pa", "frequency": "5 Hz"}
    case = mf.Case(
        geometry=mf.Channel(length="2 mm", width="1 mm", depth="0.5 mm"),
        fluid=mf.Fluid(name="water"),
        boundary={"inlet": {"pressure": wave}, "outlet": {"pressure": 0}},
        time=mf.Time(duration="0.2 s", start="steady", samples=16),
    )
    section, layered = (
        mf.solve(case.replace(solver={"model": model, "tolerance": 0.03}))
        for model in ("section", "layered")
    )
    assert "not settled" in section.warnings[0]
    for key in ("maximum", "amplitude", "lag"):
        a, b = section.time[key].flow_rate, layered.time[key].flow_rate
        assert abs(a.value - b.value) <= a.error + b.error < 0.1 * a.value


@pytest.mark.parametrize("start", ["rest", "steady"])
@pytest.mark.parametrize(
    ("model", "shape", "length"),
    [
        ("axisymmetric", {"shape": "circle", "diameter": 1e-4}, 1e-3),
        ("axisymmetric", {"shape": "circle", "diameter": 1e-4}, 1),
        ("layered", {"width": 1e-4, "depth": 2e-5}, 1e-3),
        ("layered", {"width": 1e-4, "depth": 2e-5}, 0.2),
    ],
)
def test_a_swinging_pressure_may_start_level_with_the_outlet(model, shape, length, start):
    """The flow is then only round-off. The swing is so slow that the flow follows it."""
    tables = {"geometry": {"kind": "channel", "length": length, **shape}}
    tables["fluid"] = {"viscosity": 1, "density": 1}
    swing = {"inlet": {"pressure": {"amplitude": 1, "period": 4}}, "outlet": {"pressure": 0}}
    time = {"duration": 1, "samples": 4, "start": start}
    solver = {"model": model, "tolerance": 0.05}
    found = mf.solve(mf.Case(**tables, boundary=swing, time=time, solver=solver)).flow_rate
    steady = mf.solve(mf.Case(**tables, boundary=swing | {"inlet": {"pressure": 1}})).flow_rate
    assert abs(found.value - steady.value) <= found.error + steady.error
