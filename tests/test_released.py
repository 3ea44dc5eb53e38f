"""What was written against a release, or saved by one, still works. Never edit tests/released."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import microfem as mf
from microfem.quantities.records import quantities
from tests import interface
from tests.commands import microfem, saved, table

RELEASES = sorted(Path(__file__).with_name("released").iterdir())
CASES = ("cell", "circuit")


@pytest.fixture(autouse=True, params=RELEASES, ids=lambda folder: folder.name)
def _release(request, _own_folder):
    shutil.copytree(request.param, ".", dirs_exist_ok=True)


def paths(tree, prefix=""):
    for key, value in tree.items():
        yield prefix + key
        for part in value if isinstance(value, list) else [value]:
            if isinstance(part, dict) and key != "results":
                yield from paths(part, f"{prefix}{key}.")


def test_its_names_are_all_still_there():
    assert not {*Path("interface.txt").read_text().splitlines()} - {*interface.names()}


@pytest.mark.parametrize("name", CASES)
def test_its_case_gives_the_same_keys_and_the_same_answer(name):
    before, now = saved(f"saved/{name}"), mf.solve(mf.load(f"{name}.toml")).to_dict()
    assert not {*paths(before)} - {*paths(now)}
    assert now["converged"]
    assert now["resistance"]["error"] <= 0.1 * now["resistance"]["value"]
    found = dict(quantities(now))
    for key, old in quantities(before):
        margin = (old.error or 0) + (found[key].error or 0) + 1e-6 * abs(old.value)
        assert abs(found[key].value - old.value) <= margin, key
        assert found[key].unit == old.unit, key


@pytest.mark.parametrize("name", CASES)
def test_its_results_open_whole(name):
    before, result = saved(f"saved/{name}"), mf.load_result(f"saved/{name}")
    assert dict(quantities(before)).items() <= dict(quantities(result)).items()
    assert before["files"].items() <= result.to_dict()["files"].items()
    assert np.ptp(result.dataset()["pressure"]) > 0
    assert {"speed" if name == "cell" else "diagram"} < result.figures().keys()
    assert "could not be drawn" not in result.html()
    assert "velocity.x [m/s]" in result.profiles["across"] if name == "cell" else result.series


def test_the_points_of_a_later_format_are_not_mistaken_for_its_own():
    point = next(Path("saved/sweep/points").glob("*/results.json"))
    point.write_text(point.read_text().replace('"format": 1', '"format": 99'))
    with pytest.raises(mf.InputError, match="Upgrade"):
        mf.run_study("sweep.toml", "saved/sweep")


def test_its_finished_study_opens():
    study = mf.load_result("saved/scatter")
    mean = saved("saved/scatter")["scatter"]["resistance"]["mean"]
    assert study.scatter["resistance"].mean == mf.Estimate(**mean)
    assert len(study.table["resistance [Pa s/m^3]"]) == 19
    assert study.converged
    assert "resistance.histogram" in study.figures()


def test_its_half_finished_sweep_goes_on():
    done = {
        p.parent.name: p.read_bytes() for p in Path("saved/sweep/points").glob("*/results.json")
    }
    assert microfem("run", "sweep.toml", "--out", "saved/sweep").returncode == 0
    assert saved("saved/sweep")["points"] == {"count": 4, "ok": 4, "reused": 2}
    rows = {Path(row["folder"]).name: row for row in table("saved/sweep")}
    for name, text in done.items():
        resistance = json.loads(text)["resistance"]["value"]
        assert float(rows[name]["resistance [Pa s/m^3]"]) == pytest.approx(resistance, rel=1e-11)
