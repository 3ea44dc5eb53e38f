"""A results folder loads again as what was saved."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import microfem as mf
from tests.commands import DUCT, FORK, python, saved, write

LINE = '[probe.value]\nstart = ["0.5 mm", "-50 um"]\nend = ["0.5 mm", "150 um"]\n'
CIRCUIT = FORK + '[solver]\nmodel = "circuit"\n'
IN_TIME = CIRCUIT + '[time]\nduration = "1 ms"\n'


def assert_same_columns(one, other):
    assert list(one) == list(other)
    for header, column in one.items():
        if isinstance(column, np.ndarray):
            assert other[header] == pytest.approx(column, rel=1e-11, abs=0, nan_ok=True)
        else:
            assert other[header] == column


@pytest.mark.parametrize("text", [DUCT + LINE, FORK, CIRCUIT, IN_TIME], ids=range(4))
def test_a_case_loads_whole_and_saves_again(text):
    result = mf.solve(mf.load(write(text)))
    result.save("one")
    shutil.move("one", "moved")
    loaded = mf.load_result("moved")
    assert (loaded.to_dict(), str(loaded)) == (result.to_dict(), str(result))
    for key in filter(result.files.get, ("series", "traverse")):
        assert_same_columns(getattr(result, key), getattr(loaded, key))
    for name, table in result.profiles.items():
        assert_same_columns(table, loaded.profiles[name])
    assert list(loaded.figures()) == list(result.figures())
    assert (loaded.dataset()["pressure"] == result.dataset()["pressure"]).all()
    loaded.save("copy")
    assert saved("copy") == saved("moved")
    assert {p.name for p in Path("copy").iterdir()} == {p.name for p in Path("moved").iterdir()}


def test_loading_needs_no_solver():
    mf.solve(mf.load(write(DUCT))).save("out", report=False)
    code = "import sys, microfem; microfem.load_result('out').figure(); print(*sys.modules)"
    modules = python("-c", code).stdout.split()
    assert "matplotlib" in modules
    assert not {"dolfinx", "mpi4py.MPI"} & {*modules}


@pytest.mark.parametrize(
    "study",
    [
        '[sweep]\npoints = [{ label = "=a", "geometry.depth" = 40 },'
        '{ label = "7", "geometry.depth" = -1 }]',
        '[scatter]\nsamples = 16\n"geometry.depth" = "5 %"',
        '[sweep]\n"geometry.depth" = [50, "infinite"]\n"boundary.a.pressure" = ["1 Pa"]',
    ],
    ids=["sweep", "scatter", "two units"],
)
def test_a_study_loads_from_its_table(study):
    original = mf.run_study(write(CIRCUIT + study), "out", report=False)
    shutil.rmtree("out/points")
    loaded = mf.load_result("out")
    assert_same_columns(original.table, loaded.table)
    assert (loaded.scatter, loaded.converged) == (original.scatter, original.converged)
    assert list(loaded.figures()) == list(original.figures()) != []


def test_fields_that_another_run_replaced_are_not_mixed_in():
    case = mf.load(write(DUCT))
    mf.solve(case).save("out", report=False)
    loaded = mf.load_result("out")
    mf.solve(case.replace(fluid={"name": "air"})).save("out", report=False)
    for use in (loaded.dataset, loaded.figures, lambda: loaded.save("copy")):
        with pytest.raises(mf.InputError, match="has changed since"):
            use()


def test_a_report_can_be_added_in_place():
    mf.solve(mf.load(write(DUCT))).save("out", report=False)
    loaded = mf.load_result("out")
    loaded.save("out")
    assert loaded.dataset().n_cells
    assert mf.load_result("out").files == {**loaded.files, "report": "report.html"}


def test_the_numbers_load_without_the_other_files():
    result = mf.solve(mf.load(write(DUCT)))
    Path("bare").mkdir()
    loaded = mf.load_result(shutil.copy(result.save("out", report=False), "bare"))
    assert (loaded.resistance, loaded.files.fields) == (result.resistance, None)
    assert "Pressure drop" in loaded.html()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "not as microfem"),
        ("[]", "not as microfem"),
        ('{"format": 1}', "not as microfem"),
        (json.dumps({"format": 2, "version": "9"}), "Upgrade"),
    ],
)
def test_another_file_is_refused(text, words):
    write(text, "results.json")
    with pytest.raises(mf.InputError, match=words):
        mf.load_result(".")
