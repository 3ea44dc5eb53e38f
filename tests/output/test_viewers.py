"""The saved fields, as PyVista and ParaView read them, and as `microfem view` shows them."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import pyvista
from PIL import Image

import microfem as mf
from tests.commands import DUCT, FORK, ROOT, S_CELL, microfem, write

STEP = DUCT.replace('"6 mL/h"', '"0.1 uL/min"').replace(
    "[fluid]",
    'unit = "um"\n'
    "regions = [{ points = [[400, -200], [600, -200], [600, 200], [400, 200]], depth = 25 }]\n"
    '[solver]\nmodel = "volume"\ntolerance = "5 %"\n[fluid]',
)
PULSE = DUCT.replace('"6 mL/h"', '{ mean = "6 mL/h", amplitude = "3 mL/h", period = "8 ms" }') + (
    '[time]\nduration = "8 ms"\nframes = 4\nsamples = 8\nstart = "steady"\n'
    '[solver]\ntolerance = "5 %"\n'
)
PVBATCH = shutil.which("pvbatch", path=os.defpath)
RUNS = {
    "layered": (S_CELL, 1, [-5e-3, 1e-3]),
    "two ranks": (S_CELL, 2, [-2.1e-3, 3.3e-3]),
    "volume": (STEP, 1, [1.3e-4, 5.1e-4]),
    "axisymmetric": (ROOT / "studies" / "stenosis.toml", 1, [1e-4, 7e-3]),
    "unsteady": (PULSE, 1, [3.3e-4]),
}


def flow_across(grid, x):
    return grid.slice(normal="x", origin=(x, 0, 0)).integrate_data()["velocity"][0, 0]


def in_paraview(places):
    script = ROOT / "tests" / "paraview_slices.py"
    for x in places:
        done = subprocess.run(
            [PVBATCH, script, "out", str(x)],
            capture_output=True,
            text=True,
            check=True,
            env={"PATH": os.defpath, "HOME": str(Path.cwd())},
        )
        yield json.loads(done.stdout.splitlines()[-1])["out"]


@pytest.mark.parametrize("kind", RUNS)
@pytest.mark.parametrize("reader", ["PyVista", "ParaView"])
def test_a_slice_carries_the_flow_of_the_results(kind, reader):
    if reader == "ParaView" and not PVBATCH:
        pytest.skip("pvbatch is not installed")
    if reader == "PyVista" and pyvista.vtk_version_info < (9, 7):
        pytest.skip("older VTK cuts quadratic wedges into pieces that overlap")
    source, ranks, places = RUNS[kind]
    path = write(source) if isinstance(source, str) else source
    assert microfem("run", path, "--out", "out", ranks=ranks).returncode == 0
    result = mf.load_result("out")
    flow = pytest.approx(result.flow_rate.value, rel=0.01, abs=0)
    grid, skin = (pyvista.read(Path("out", result.files[k])) for k in ("fields", "boundaries"))
    assert [flow_across(grid, x) for x in places] == [flow] * len(places)
    assert not any(grid.get_cell(k).is_linear for k in np.unique(grid.celltypes, True)[1])
    assert {"inlet", "outlet", "wall"} <= set(skin["boundary"]) == set(skin["boundary_names"])
    inlet = skin.extract_cells(skin["boundary"] == "inlet").integrate_data()
    assert inlet["velocity"][0, 0] == flow
    frames = []
    if result.files.animation:
        film = pyvista.get_reader(Path("out", result.files.animation))
        times, flows = result.series["time [s]"], result.series["flow_rate [m^3/s]"]
        frames = pytest.approx(np.interp(film.time_values, times, flows), rel=0.01, abs=0)
        assert [flow_across(result.dataset(k), places[0]) for k in range(4)] == frames
    for found in in_paraview(places) if reader == "ParaView" else ():
        assert found["flow"] == flow
        assert found["names"] == sorted(skin["boundary_names"])
        assert [each for _, each in found.get("frames", ())] == frames


def test_a_result_gives_its_datasets_without_being_saved():
    result = mf.solve(mf.load(write(DUCT)))
    assert flow_across(result.dataset(), 4e-4) == pytest.approx(1e-6 / 600, rel=0.01, abs=0)
    assert "wall_shear" in result.dataset("boundaries").point_data
    with pytest.raises(mf.InputError, match="choices are: fields, boundaries"):
        result.dataset("walls")
    assert [path.name for path in Path().iterdir()] == ["case.toml"]


@pytest.mark.parametrize("options", [[], ["--show", "shear", "--screenshot", "to/a b.png"]])
def test_view_writes_a_screenshot_where_there_is_no_display(options):
    microfem("run", write(FORK))
    done = microfem("view", "results/case", *options, env=os.environ | {"DISPLAY": ""})
    assert done.returncode == 0, done.stderr
    pixels = np.asarray(Image.open(options[-1] if options else "results/case/view.png"))
    # Above the colour bar and the axes.
    coloured = np.ptp(pixels[: int(0.75 * len(pixels)), :, :3], axis=2) > 40
    assert coloured.mean() > 0.01
    assert not coloured[[0], :].any() | coloured[:, [0, -1]].any()


def test_view_says_what_it_cannot_show():
    microfem("run", write(DUCT + '[sweep]\n"geometry.length" = ["1 mm"]'))
    point = next(Path("results/case/points").glob("*/"))
    for folder, words in (("results/case", "a study"), (point, "--fields"), (".", "no results")):
        done = microfem("view", folder)
        assert done.returncode == 2
        assert words in done.stderr
