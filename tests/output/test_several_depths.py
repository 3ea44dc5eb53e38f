"""The files and the maps of a plan with several floors and lids."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pyvista

import microfem as mf
from microfem.output.files.cells import Sampling
from microfem.output.files.fields import field_files
from microfem.output.maps.streamlines import Tracer
from microfem.output.report.depths import shear_colours
from tests.commands import write
from tests.output.test_viewers import flow_across

UM, FLOW = 1e-6, 1e-11 / 60
CHANNEL = """
[geometry]
kind = "outline"
unit = "um"
depth = 50
points = [[0, 0], [400, 0], [400, 100], [0, 100]]
regions = [{}]
[fluid]
viscosity = "1 mPa s"
density = "1000 kg/m^3"
[boundary.inlet]
at = [0, 50]
flow_rate = "0.01 uL/min"
[boundary.outlet]
at = [400, 50]
pressure = 0
[solver]
tolerance = "10 %"
"""
WEIR = "{ points = [[180, 0], [220, 0], [220, 100], [180, 100]], floor = 38, depth = 12 }"
WELL = "{ center = [120, 30], diameter = 30, floor = -30, depth = 80 }"
GROOVE = "{ points = [[260, 60], [300, 60], [300, 100], [260, 100]], depth = 70 }"
needs_new_vtk = pytest.mark.skipif(
    pyvista.vtk_version_info < (9, 7), reason="older VTK cuts quadratic wedges wrongly"
)


def solved(folder, *regions):
    path = folder / "case.toml"
    path.write_text(CHANNEL.format(", ".join(regions)))
    result = mf.solve(mf.load(path))
    assert result.model == "layered"
    return result


@pytest.fixture(scope="module")
def weir(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("weir"), WEIR)


@pytest.fixture(scope="module")
def pitted(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("pitted"), WELL, GROOVE)


@needs_new_vtk
def test_the_wedges_fill_the_fluid_and_carry_its_flow_over_a_weir(weir):
    grid = weir.dataset()
    volumes = grid.compute_cell_sizes()["Volume"]
    assert volumes.min() > 0
    assert volumes.sum() / UM**3 == pytest.approx(100 * (400 * 50 - 40 * 38))
    flows = [flow_across(grid, x * UM) / FLOW for x in (61, 171, 201, 229, 341)]
    # The solution is a coarse one, and conserves mass only on average.
    assert flows == pytest.approx([1] * 5, rel=0.03)


def test_the_wedges_conform_so_that_their_skin_is_the_boundary(weir):
    area = 2 * (400 * 100 + 50 * 100 + 400 * 50 - 40 * 38 + 38 * 100)
    skin = weir.dataset().extract_surface()
    assert [skin.area / UM**2, weir.dataset("boundaries").area / UM**2] == pytest.approx([area] * 2)


@needs_new_vtk
def test_a_viewers_streamlines_pass_through_the_gap(weir):
    seeds = pyvista.PolyData(UM * np.array([[20, 53, 15], [20, 33, 35]]))
    lines = weir.dataset().streamlines_from_source(
        seeds, integration_direction="forward", interpolator_type="cell", max_length=1e-3
    )
    assert [lines.get_cell(k).bounds[1] > 300 * UM for k in range(2)] == [True, True]


def test_the_boundary_is_closed_and_faces_outwards(pitted):
    skin = pitted.dataset("boundaries").extract_surface().triangulate()
    a, b, c = np.moveaxis(skin.points[skin.regular_faces].astype(float) / UM + 1000, 1, 0)
    areas = np.cross(b - a, c - a) / 2
    assert areas.sum(axis=0) == pytest.approx([0, 0, 0], abs=0.01)
    # The well's rim is drawn by chords.
    assert np.sum(areas * a) / 3 == pytest.approx(pitted.geometry.volume.value / UM**3, rel=1e-3)


@pytest.mark.parametrize(("cap", "z"), [("floor", 38), ("lid", 50)])
def test_the_shear_in_a_gap_is_that_between_plates(weir, cap, z):
    skin = weir.dataset("boundaries")
    part = skin.extract_cells(skin["boundary"] == cap)
    nearest = np.linalg.norm(part.points / UM - [200, 50, z], axis=1).argmin()
    # The side walls take 0.63 depths from the width.
    expected = 6e-3 * FLOW / ((100 - 0.63 * 12) * 12**2 * UM**3)
    assert part["wall_shear"][nearest, 0] == pytest.approx(expected, rel=0.1)


def test_a_gap_100_times_shallower_keeps_its_layers_until_cells_run_out(weir):
    space = weir._answer.flow.space
    recipes = [
        replace(each, knots=(low if low == 0 else 0.99 * high, high))
        for each, (low, high) in zip(space.zones.recipes, space.zones.spans, strict=True)
    ]
    space = replace(space, zones=replace(space.zones, recipes=recipes))
    layers = [len(stack.s) // 2 for stack in Sampling.of(space, 10**6).stacks]
    assert 8 == min(layers) < max(layers) < 24
    most = 5 * len(space.mesh.cells)
    few = Sampling.of(space, most)
    assert sum(len(k.cells) * few.splits**2 * (len(k.s) // 2) for k in few.stacks) <= most


@needs_new_vtk
def test_frames_have_the_true_shape(weir):
    flow = weir._answer.flow
    with Path("frame.vtu").open("wb") as file:
        field_files(flow, [(1.0, flow)]).writers["frame_001.vtu"](file)
    frame = pyvista.read("frame.vtu")
    assert frame.volume / UM**3 == pytest.approx(100 * (400 * 50 - 40 * 38))
    assert flow_across(frame, 201 * UM) / FLOW == pytest.approx(1, rel=0.03)


def test_speed_jumps_at_a_step_and_streamlines_pass_it(weir):
    maps = weir._maps()
    sheet = maps.fluid
    assert not len(sheet.steps_in("lid"))
    speeds = sheet.values["speed"][sheet.steps_in("floor")].mean(axis=1).reshape(-1, 2)
    assert speeds.max(axis=1) / speeds.min(axis=1) == pytest.approx(50 / 12)
    lines = Tracer.of(sheet.welded()).through(maps.ports, 8)
    starts, ends = (np.array([line[k] for line in lines]) / UM for k in (0, -1))
    # Creeping flow is symmetric fore and aft.
    assert ends == pytest.approx(starts + np.array([400, 0]), abs=3)


def test_shear_on_an_edge_does_not_set_the_colours(weir):
    sheet = weir._maps().fluid
    spiked = sheet.values["shear"].copy()
    spiked[sheet.steps_in("floor")] *= 100
    colours = shear_colours(replace(sheet, values={**sheet.values, "shear": spiked}), "shear", "")
    assert colours.high == shear_colours(sheet, "shear", "").high
    assert colours.clipped[1]


def test_the_cut_runs_along_the_flow_through_the_gap(weir):
    (cut,) = weir._maps().cuts
    assert cut.ends / UM == pytest.approx(np.array([[105, 50], [295, 50]]), abs=2)
    assert cut.sheet.signed_areas.sum() / UM**2 == pytest.approx(190 * 50 - 40 * 38)
    x, z = cut.sheet.points[cut.sheet.values["speed"].argmax()] / UM
    assert 179 < x < 221
    assert 38 < z < 50


def test_wells_and_grooves_are_told_apart_and_each_is_cut(pitted):
    plates = pitted._page().plates()
    assert [text.replace("\u00b5", "u") for _, text in plates["depth"].swatches] == [
        "50 um deep",
        "80 um deep, floor 30 um lower",
        "70 um deep, lid 20 um higher",
    ]
    heights = [plates[name].layout.sheet.points[:, 1] / UM for name in ("cut", "cut_b")]
    assert sorted((round(z.min()), round(z.max())) for z in heights) == [(-30, 50), (0, 70)]


def test_a_dead_end_is_cut_along_its_length_and_seen_close_up():
    side = "[400, 100], [204, 100], [204, 130], [200, 130], [200, 100],"
    region = "{ points = [[0, 100], [400, 100], [400, 140], [0, 140]], depth = 4 }"
    case = write(CHANNEL.replace("[400, 100],", side).format(region))
    whole, close = mf.solve(mf.load(case))._maps().cuts
    assert whole.ends / UM == pytest.approx(np.array([[202, 25], [202, 130]]), abs=1)
    assert np.ptp(close.sheet.points, axis=0) / UM == pytest.approx([48, 16])


def test_saved_results_draw_the_same_report(pitted):
    pitted.save("out", report=False)
    loaded = mf.load_result("out")
    assert loaded.html().count("<img") == pitted.html().count("<img")
    assert {"depth", "cut", "cut_b", "floor_shear", "lid_shear"} <= set(loaded._page().plates())
    assert loaded.figure("depth").legends
