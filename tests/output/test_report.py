"""report.html, and the maps and charts in it."""

import base64
import html
import json
import math
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import microfem as mf
from microfem.output.maps.streamlines import Tracer
from microfem.output.report import maps
from microfem.output.report.windows import windows
from tests.commands import BEND, DUCT, FORK, ROOT, S_CELL, microfem, saved, write
from tests.output.test_viewers import PULSE, STEP

NASTY = '<script>alert("$x^$")</script>&amp; \\ {{ 7*7 }} 10 um 芯片'
CIRCUIT = FORK + '[solver]\nmodel = "circuit"\n'


class Report(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(source if isinstance(source, str) else source.read_text(encoding="utf-8"))
        self.text = "\n".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href", "srcset")]

    def handle_data(self, data):
        self.texts += [data.strip()] * bool(data.strip() and self.lasttag != "style")

    @property
    def chart_texts(self):
        charts = [base64.b64decode(a.partition(",")[2]) for a in self.addresses if "svg" in a[:20]]
        return [text for chart in charts for text in ElementTree.fromstring(chart).itertext()]


def solved(source):
    return mf.solve(mf.load(write(source) if "\n" in source else ROOT / f"studies/{source}.toml"))


@pytest.fixture(scope="module")
def s_cell():
    return mf.solve(mf.load(S_CELL))


def test_a_run_writes_one_small_page_that_opens_with_the_answer():
    done = microfem("run", S_CELL, "--out", "out", report=True, ranks=2)
    assert done.returncode == 0, done.stderr
    assert "could not be drawn" not in done.stderr
    path = Path("out", saved("out")["files"]["report"])
    report = Report(path)
    assert path.stat().st_size < 3e6
    assert all(address.startswith(("data:", "#")) for address in report.addresses)
    drop = re.search("Pressure drop +(.*) =", done.stdout)[1]
    order = [drop, "Speed", "Pressure", "Floor shear", "array: spread of speed"]
    order += ["Ports", "Mesh", "Convergence", "Warnings", "The case"]
    places = [report.texts.index(text) for text in order]
    assert places == sorted(places)
    assert microfem("run", S_CELL, "--out", "out").returncode == 0
    assert (saved("out")["files"]["report"], path.exists()) == (None, False)


@pytest.mark.parametrize(
    ("source", "names"),
    [
        (DUCT, "speed wall_shear traverse.velocity pressure mesh convergence"),
        (STEP, "speed pressure floor_shear mesh convergence"),
        (FORK, "speed pressure floor_shear diagram mesh convergence"),
        (CIRCUIT, "diagram"),
        (DUCT.replace('"6 mL/h"', "0"), "speed wall_shear traverse.velocity mesh convergence"),
        (BEND.replace('"0.1 uL/min"', "0"), "speed pressure floor_shear mesh convergence"),
        ("bearing_heating", "traverse.velocity traverse.temperature convergence"),
        (
            "stenosis",
            "speed pressure wall_shear pressure_on_the_axis axial_wall_shear mesh convergence",
        ),
        (
            PULSE,
            "series.pressure_drop series.flow_in_at_the_ports series.port_pressures speed "
            "wall_shear traverse.velocity pressure mesh convergence",
        ),
    ],
    ids=range(9),
)
def test_each_kind_of_case_has_its_figures(source, names):
    result = solved(source)
    figures = result.figures()
    assert list(figures) == names.split()
    assert all(figure._repr_png_().startswith(b"\x89PNG") for figure in figures.values())
    assert Report(result.html()).text.count("could not") == 0


def test_the_maps_hold_the_results(s_cell):
    found, probe = s_cell._maps(), s_cell.probes.array
    sheet, patch = found.fluid, found.probes[0]
    assert abs(sheet.signed_areas).sum() == pytest.approx(s_cell.geometry.plan_area.value, rel=1e-3)
    assert np.ptp(sheet.values["pressure"]) == pytest.approx(s_cell.pressure_drop.value, rel=2e-3)
    centre = np.linalg.norm(sheet.points, axis=1).argmin()
    assert sheet.values["speed"][centre] == pytest.approx(probe.mean_speed.value, rel=0.01)
    assert sheet.values["shear"][centre] == pytest.approx(probe.floor_shear.value, rel=0.01)
    speeds = (patch.bins[1:] + patch.bins[:-1]) / 2
    mean = patch.shares @ speeds
    assert mean == pytest.approx(probe.mean_speed.value, rel=1e-3)
    assert math.sqrt(patch.shares @ (speeds - mean) ** 2) / mean == pytest.approx(
        probe.speed_cv.value, rel=0.02
    )


def test_a_map_is_in_lab_units_at_true_aspect(s_cell):
    axes, bar = s_cell.figure("speed").axes
    assert (axes.get_aspect(), axes.get_xlabel(), bar.get_xlabel()) == (1, "x [mm]", "Speed [mm/s]")
    assert axes.get_xlim() == pytest.approx((-6.4, 6.4), abs=0.01)
    with pytest.raises(mf.InputError, match="Did you mean 'speed'"):
        s_cell.figure("sped")


def test_streamlines_share_themselves_as_the_flow_does():
    result = solved(FORK)
    found = result._maps()
    ends = np.array([line[-1] for line in Tracer.of(found.fluid).through(found.ports, 100)])
    assert abs(ends[:, 1]) == pytest.approx(np.full(100, 1e-3))
    assert (ends[:, 1] > 0).sum() == pytest.approx(100 * result.ports.c.share.value, abs=1.5)


def test_an_eddy_gets_closed_lines_within_its_length():
    result = solved("stenosis")
    lines = Tracer.of(result._maps().fluid).eddies()
    assert {np.sign(line[:, 1].mean()) for line in lines} == {-1, 1}
    assert 0.3 < max(np.ptp(line[:, 0]) for line in lines) / result.recirculation_length.value < 1


@pytest.mark.parametrize(
    ("length", "rows", "is_whole"), [(1, 1, True), (8, 3, True), (60, 4, False)]
)
def test_a_long_chip_is_laid_out_in_rows(length, rows, is_whole):
    settings = {"geometry.length": f"{length} mm", "solver.model": "layered"}
    sheet = mf.solve(mf.load(write(DUCT), settings | {"solver.tolerance": "5 %"}))._maps().fluid
    found, whole = windows(sheet)
    assert (len(found), whole) == (rows, is_whole)
    assert found[0].low[0] < 0 < length * 1e-3 < found[-1].high[0]
    assert all(window.size[0] < 22 * window.size[1] for window in found)


def test_users_text_stays_text():
    quoted = json.dumps(NASTY, ensure_ascii=False)
    text = FORK.replace('to = "c",', f'to = "c", name = {quoted},')
    text += f'[probe.{quoted}]\ncenter = [200, 0]\nsize = [50, 50]\n[probe."$a^$"]\n'
    result = solved(text + "start = [100, -50]\nend = [100, 50]\n")
    report = Report(result.html(NASTY))
    assert "script" not in report.tags
    assert report.texts.count(NASTY) >= 3
    assert f"{NASTY}: speed" in report.texts
    assert any(each.startswith("<script") for each in report.chart_texts)
    for figure in result.figures().values():
        figure._repr_png_()
    frame = result._repr_html_()
    assert Report(frame).tags == {"iframe"}
    assert "Pressure drop" in html.unescape(frame)


def test_a_circuits_diagram_gives_its_pressures_and_flows():
    result = solved(CIRCUIT)
    texts = Report(result.html()).chart_texts
    assert {"a", "a-b", "100 nL/min", f"{result.nodes.a.pressure.value:.3g} Pa"} <= {*texts}


def test_a_result_short_of_its_tolerance_says_so_first():
    result = mf.solve(mf.load(S_CELL, {"solver.tolerance": 1e-7, "solver.max_unknowns": 30_000}))
    texts = Report(result.html()).texts
    assert texts.index(result.warnings[0]) < texts.index("Pressure drop")


def test_a_sweep_has_lines_with_error_bars_and_a_heat_map():
    sweep = '[sweep]\n"geometry.depth" = ["30 um", "50 um", "-1 um"]\n"geometry.length" = '
    study = mf.run_study(write(DUCT + sweep + '["1 mm", "2 mm", "3 mm", "4 mm"]'), "out")
    axes = study.figure("pressure_drop").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("geometry.length [mm]", "pressure_drop [kPa]")
    line, _, (bars,) = axes.containers[1]
    assert line.get_ydata().astype(float) == pytest.approx(
        study.table["pressure_drop [Pa]"][:4] / 1e3
    )
    assert [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()] == pytest.approx(
        study.table["pressure_drop error [Pa]"][:4] / 1e3
    )
    assert "pressure_drop.map" in study.figures()
    assert "4 of 12 points are not ok" in Report(Path("out/report.html")).text
    assert not list(Path("out/points").rglob("*.html"))


def test_a_scatter_study_has_a_histogram_of_its_samples():
    study = mf.run_study(write(CIRCUIT + '[scatter]\nsamples = 16\n"geometry.depth" = "5 %"'))
    bars = study.figure("pressure_drop.histogram").axes[0].containers[0]
    assert sum(bar.get_height() for bar in bars) == 16
    assert saved()["files"]["report"] == "report.html"


def test_the_users_matplotlib_settings_neither_matter_nor_change(s_cell):
    plain = s_cell.html()
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black"}):
        assert s_cell.html() == plain
        assert matplotlib.rcParams["text.usetex"]


def test_a_picture_that_fails_does_not_cost_the_results(s_cell, monkeypatch):
    monkeypatch.setattr(maps.Map, "picture", lambda _: 1 / 0)
    with pytest.warns(RuntimeWarning, match="could not be drawn"):
        s_cell.save("out")
    assert saved("out")["converged"]
    assert "ZeroDivisionError" in Report(Path("out/report.html")).text


def test_a_tall_cavity_without_ports_is_drawn():
    shape = mf.Outline(depth="infinite", points=[(0, 0), (1e-3, 0), (1e-3, 3e-3), (0, 3e-3)])
    belt = {"at": [5e-4, 3e-3], "wall_velocity": [0.01, 0, 0]}
    case = mf.Case(geometry=shape, fluid={"name": "water"}, boundary={"belt": belt})
    figure = mf.solve(case.replace(solver={"tolerance": 0.2})).figure("speed")
    assert figure.axes[0].get_xlabel() == "y [mm]"


def test_gravity_across_a_tube_is_not_mirrored():
    settings = {"gravity.direction": [0, -1, 0], "solver.inertia": False}
    sheet = mf.solve(mf.load(ROOT / "studies/stenosis.toml", settings))._maps().fluid
    outlet = sheet.points[:, 0] > 0.0639
    slope = np.polyfit(sheet.points[outlet, 1], sheet.values["pressure"][outlet], 1)[0]
    assert slope == pytest.approx(-1050 * 9.80665, rel=1e-3)


def test_a_volume_is_cut_through_its_narrowest_passage():
    result = solved(STEP.replace("depth = 25", "floor = 38, depth = 12").replace("5 %", "20 %"))
    assert 38e-6 < result._maps().level < 50e-6


def test_a_swinging_pump_leads_with_the_swing_of_its_pressure():
    text = CIRCUIT.replace('"0.1 uL/min"', '{ amplitude = "0.1 uL/min", period = "1 s" }')
    result, steady = solved(text + '[time]\nduration = "2 s"\n'), solved(CIRCUIT)
    card = result._page().cards[0]
    assert card.label == "Amplitude of the pressure at a"
    assert float(card.text.split()[0]) == pytest.approx(steady.pressure_drop.value, rel=1e-3)
    assert abs(result.pressure_drop.value) <= result.pressure_drop.error


@pytest.mark.parametrize(
    ("more", "lines"),
    [
        ('"geometry.roughness" = ["smooth", "cast iron"]', 2),
        (
            'points = [{ label = "a", geometry.roughness = 0 },'
            '{ label = "b", geometry.roughness = "1 mm" }]',
            2,
        ),
        ('"solver.model" = ["circuit"]\n"geometry.length" = ["10 m", "20 m"]', 1),
        ("", 0),
    ],
    ids=["materials", "labels", "lengths", "laminar"],
)
def test_a_moody_chart_has_a_line_for_each_pipe(more, lines):
    text = (ROOT / "studies/smooth_pipe.toml").read_text().replace('model = "circuit"', "")
    figures = mf.run_study(write(f"{text}{more}\n"), report=False).figures()
    assert len(figures["moody"].axes[0].containers if "moody" in figures else []) == lines


def test_a_sweep_draws_no_line_across_a_reversal():
    sweep = '[sweep]\n"boundary.a.flow_rate" = ["-2 uL/min", "-1 uL/min", "1 uL/min"]'
    lines = mf.run_study(write(CIRCUIT + sweep), report=False).figure().axes[0].containers
    assert [len(line[0].get_xdata()) for line in lines] == [2, 1]
