import numpy as np
import pytest

import microfem as mf
from benchmarks import designs
from microfem.models.bodies import build_body
from microfem.models.levels import ladder
from microfem.parallel import world
from microfem.study.divergence import divergence_advice
from tests.commands import BEND, DUCT, S_CELL, microfem, quantities, saved, write


def solve(design, **settings):
    return mf.solve(design.case.replace(solver=mf.Solver(**settings)))


@pytest.mark.parametrize(
    "design",
    [designs.bend(100, 0.1), designs.knife(30), designs.punched(60, 0.1), designs.dead_end(100)],
    ids=lambda design: design.name,
)
def test_every_error_bar_covers_a_much_finer_solve(design):
    coarse = solve(design, tolerance="10 %", inertia=False)
    fine = solve(design, tolerance=1e-9, inertia=False, max_unknowns=160_000)
    assert fine.cost.unknowns > 3 * coarse.cost.unknowns
    reference = quantities(fine.to_dict())
    for key, found in quantities(coarse.to_dict()).items():
        assert abs(found["value"] - reference[key]["value"]) <= found["error"], key


def test_the_lean_mesh_of_a_crowded_plan_has_honest_bars_for_resistance_and_split(monkeypatch):
    walls = [(0, 0), (130, 0), (130, -40), (150, -40), (150, 120), (130, 120), (130, 50), (0, 50)]
    pillars = [(20 + 25 * i, 12.5 + 25 * j, 8) for i in range(4) for j in range(2)]
    ports = {
        "in": ((0, 25), {"pressure": 1}),
        "near": ((140, -40), designs.DRAIN),
        "far": ((140, 120), designs.DRAIN),
    }
    case = designs.outline(walls, 20, ports, pillars=pillars)
    fine = mf.solve(case.replace(solver=mf.Solver(tolerance="2 %", inertia=False)))
    monkeypatch.setattr("microfem.mesh.sizing.MANY_PILLARS", 4)
    lean = mf.solve(case.replace(solver=mf.Solver(tolerance="10 %", inertia=False)))
    assert lean.cost.unknowns < fine.cost.unknowns / 3
    for key in ("resistance", "outlet_cv"):
        assert abs(lean[key].value - fine[key].value) <= lean[key].error, key


def test_inertia_is_kept_in_a_double_bend_at_re_50():
    design = designs.double_bend(100, 50)
    auto, creeping = solve(design, tolerance="2 %"), solve(design, tolerance="2 %", inertia=False)
    assert auto.inertia
    assert auto.resistance.value > 1.05 * creeping.resistance.value
    assert "Inertia is switched off" in creeping.warnings[0]


def test_inertia_that_is_dropped_goes_into_the_error_bar():
    design = designs.expansion(20, 0.02)
    auto, creeping, full = (
        solve(design, tolerance="2 %", inertia=i) for i in ("auto", False, True)
    )
    assert not auto.inertia
    effect = abs(full.resistance.value - creeping.resistance.value)
    assert 0 < effect < auto.resistance.error - creeping.resistance.error


@pytest.mark.parametrize("drive", [{"mean_velocity": 10}, {"pressure": 28_000}], ids=str)
def test_a_fast_inlet_leaves_developed_flow_as_it_is(drive):
    ports = {"in": ((0, 50), drive), "out": ((1000, 50), designs.DRAIN)}
    result = mf.solve(designs.outline([(0, 0), (1000, 0), (1000, 100), (0, 100)], 100, ports))
    assert result.reynolds.value > 900
    exact = designs.duct_resistance(1e-3, 1e-4, 1e-4)
    assert abs(result.resistance.value - exact) <= result.resistance.error < 0.005 * exact


def test_a_fast_flow_from_a_hole_converges_and_balances_its_energy():
    result = solve(designs.punched(60, 20), tolerance="5 %")
    work = result.pressure_drop.value * result.flow_rate.value
    for at in (samples for port in result.ports for samples in result._flow.on(port)):
        kinetic = designs.DENSITY / 2 * (at.velocity**2).sum(axis=1)
        stress = at.along_normal(at.traction)
        work += at.integral((stress - kinetic) * at.outward_speed)
    assert work == pytest.approx(result.dissipation.value, abs=result.dissipation.error)


def test_two_ranks_agree_on_a_flow_with_pumps_and_backflow_at_a_hole():
    text = BEND.replace('"0.1 uL/min"', '"100 uL/min"') + (
        '[boundary.tap]\nat = [250, 0]\ndiameter = 80\nflow_rate = "-20 uL/min"\n'
        '[solver]\ntolerance = "3 %"\n'
    )
    for ranks in (1, 2):
        assert microfem("run", write(text), "--out", ranks, ranks=ranks).returncode == 0
    assert "'tap' in both directions" in " ".join(saved("1")["warnings"])
    one, two = quantities(saved("1")), quantities(saved("2"))
    for key, found in one.items():
        assert abs(found["value"] - two[key]["value"]) <= 0.01 * found["error"], key


@pytest.mark.parametrize(
    ("limit", "ranks"), [("max_unknowns=9000", 2), ("time_limit=1ms", 1), ("memory_limit=20MB", 1)]
)
def test_a_limit_gives_the_best_result_with_its_true_error_and_exit_3(limit, ranks):
    settings = [
        "--set",
        "solver.model=layered",
        "--set",
        f"solver.{limit}",
        "--set",
        "solver.tolerance=1e-7",
    ]
    done = microfem("run", write(DUCT), *settings, ranks=ranks)
    assert done.returncode == 3, done.stderr
    assert "NOT within" in done.stdout
    result = saved()
    assert not result["converged"]
    assert f"solver.{limit.split('=')[0]}" in result["warnings"][0]
    found, exact = result["resistance"], designs.duct_resistance(1e-3, 200e-6, 50e-6)
    assert abs(found["value"] - exact) <= found["error"] < 0.01 * exact


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_solve_that_diverges_prints_no_result_and_keeps_earlier_ones(ranks, tmp_path):
    assert microfem("run", write(DUCT)).returncode == 0
    before = {path: path.read_bytes() for path in tmp_path.glob("results/case/*")}
    done = microfem("run", write(BEND.replace("0.1 uL/min", "1 L/min")), ranks=ranks)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.count("Error: The solve diverged") == 1
    assert {path: path.read_bytes() for path in tmp_path.glob("results/case/*")} == before


def test_a_small_probe_in_a_long_channel_gets_cells_of_its_own():
    case = mf.Case(
        geometry=mf.Channel(length=40e-3, width=1.3e-3, depth=1.3e-4),
        fluid={"name": "water"},
        boundary={"inlet": {"pressure": 1}, "outlet": {"pressure": 0}},
        probe={"p": {"center": [20e-3, 0], "size": [2e-4, 2e-4]}},
    )
    result = mf.solve(case)
    # Four depths from the walls, the true spread is under 1e-5.
    assert result.probes.p.speed_cv.value < result.probes.p.speed_cv.error < 5e-4
    assert len(result.levels) == 2


def test_an_array_of_any_size_gets_the_modes_that_its_gaps_need():
    def modes(columns):
        shape = mf.PillarArray(depth=3e-5, diameter=3e-5, pitch=6e-5, rows=10, columns=columns)
        ports = {"inlet": {"pressure": 1}, "outlet": {"pressure": 0}}
        body = build_body(
            mf.Case(geometry=shape, fluid={"name": "water"}, boundary=ports), "layered"
        )
        return ladder(world(), "layered", body)(0).space.view.modes.count

    assert modes(25) == modes(3) == 2


@pytest.mark.parametrize(
    ("inlet", "words"),
    [
        ({"at": [0, 5e-5]}, "falls away beside port 'inlet'"),
        ({"at": [3e-4, 5e-5], "diameter": 5e-5}, "give it a flow rate"),
        ({"at": [3e-4, 3e-4]}, "Beyond that the flow"),
    ],
)
def test_a_divergence_is_blamed_on_a_port_that_may_cause_it(inlet, words):
    corners = 1e-4 * np.array([(0, 0), (-1, -1), (6, -1), (6, 3), (0, 3), (-1, 2), (0, 1)])
    ports = {"inlet": inlet | {"pressure": 1}, "outlet": {"at": [6e-4, 0], "pressure": 0}}
    shape = mf.Outline(depth=2e-5, points=corners.tolist())
    body = build_body(mf.Case(geometry=shape, fluid={"name": "water"}, boundary=ports), "layered")
    assert words in divergence_advice(body, 0.5)


def test_a_tight_tolerance_starts_higher_only_where_that_fits():
    def unknowns(**settings):
        case = mf.load(S_CELL, {f"solver.{key}": value for key, value in settings.items()})
        return [level["unknowns"] for level in mf.solve(case).levels]

    usual, tight = unknowns(), unknowns(tolerance=1e-3)
    assert len(tight) == 2
    assert tight[0] > usual[0]
    assert unknowns(tolerance=1e-3, max_unknowns=tight[1] - 1) == usual
