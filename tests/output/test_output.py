import errno
from pathlib import Path

import numpy as np
import pytest
import pyvista

import microfem as mf
from microfem.output.files import vtu
from microfem.quantities.display import rounded
from tests.commands import DUCT, S_CELL, saved, write


@pytest.fixture(scope="module")
def s_cell(tmp_path_factory):
    result = mf.solve(mf.load(S_CELL, {"boundary.outlet.pressure": "1 bar"}))
    return result, result.save(tmp_path_factory.mktemp("s_cell")).parent


def test_a_result_has_the_names_of_its_file(s_cell):
    result, folder = s_cell
    file = saved(folder)
    assert file == result.to_dict()
    assert file["probes"]["array"]["speed_cv"] == vars(result.probes.array.speed_cv)
    assert result["ports"]["inlet"]["pressure"]["value"] == result.ports.inlet.pressure.value
    assert (file["format"], file["version"]) == (1, mf.__version__)
    assert file["case"]["solver"]["tolerance"] == 0.005
    with pytest.raises(AttributeError, match="Did you mean 'resistance'"):
        _ = result.resistence


@pytest.mark.skipif(pyvista.vtk_version_info < (9, 7), reason="it cuts quadratic wedges wrongly")
def test_the_fields_fill_the_fluid_and_carry_its_flow(s_cell):
    result, folder = s_cell
    grid = pyvista.read(folder / result.files.fields)
    assert set(grid.celltypes) == {pyvista.CellType.BIQUADRATIC_QUADRATIC_WEDGE}
    volumes = grid.compute_cell_sizes()["Volume"]
    assert volumes.min() > 0
    # VTK integrates along straight lines between the nodes.
    assert volumes.sum() == pytest.approx(result.geometry.volume.value, rel=1e-3)
    cut = grid.slice(normal="x", origin=(1e-3, 0, 0)).integrate_data()
    assert cut["velocity"][0, 0] == pytest.approx(result.flow_rate.value, rel=0.01)
    assert np.ptp(grid["pressure"]) == pytest.approx(result.pressure_drop.value, rel=2e-3)
    assert grid["pressure"].mean() > 1e5
    assert grid.bounds[4:] == pytest.approx((0, 50e-6))


def test_the_wall_shear_is_the_probes_and_points_downstream(s_cell):
    result, folder = s_cell
    walls = pyvista.read(folder / result.files.boundaries)
    x, y, z = walls.points.T
    shear = walls["wall_shear"][(abs(x) < 5e-4) & (abs(y) < 5e-4) & (z == 0)]
    expected = result.probes.array.floor_shear.value
    # The mean over nodes is not weighted by area, and the shear varies by 6 %.
    assert np.linalg.norm(shear, axis=1).mean() == pytest.approx(expected, rel=0.01)
    assert (shear[:, 0] > 0).all()


def test_a_failed_write_leaves_earlier_results_whole(s_cell, monkeypatch):
    mf.solve(mf.load(write(DUCT))).save("out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    write_array = vtu._write_array

    def fill_the_disk(file, name, *rest):
        if name == "wall_shear":
            raise OSError(errno.ENOSPC, "No space left on device")
        write_array(file, name, *rest)

    monkeypatch.setattr(vtu, "_write_array", fill_the_disk)
    with pytest.raises(mf.OutputError, match="No space left"):
        s_cell[0].save("out")
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_names_stay_text():
    name = 'a "b" <c> µ/../{0}'
    case = mf.load(write(DUCT))
    probe = mf.Probe(center=(5e-4, 0), size=(5e-5, 5e-5))
    result = mf.solve(case.replace(probe={name: probe, "items": probe}))
    assert list(saved(result.save("out").parent)["probes"]) == [name, "items"]
    assert name in str(result)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1302.394, 0.31, "1302.4 ± 0.4"),
        (1302.394, 0.12, "1302.39 ± 0.12"),
        (7.81436e11, 4e8, "(7.814 ± 0.004)e11"),
        (263.0, 38, "260 ± 40"),
        (9.9996, 0.004, "10.000 ± 0.004"),
        (-0.0001, 0.5, "0.0 ± 0.5"),
        (100.0, 1e-6, "100"),
        (12.345, None, "12 ± ?"),
    ],
)
def test_a_number_is_rounded_to_what_its_error_supports(value, error, text):
    assert rounded(value, error) == text
