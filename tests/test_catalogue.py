"""Every result is declared once, and a target's keys are checked against the declarations."""

import ast
from collections import Counter

import pytest

import microfem as mf
from microfem.case.files.loading import CaseFile
from microfem.catalogue import QUANTITIES, declaration, result_keys
from microfem.quantities.records import quantities
from tests import key_table
from tests.commands import DUCT, FORK, ROOT, S_CELL, python, write
from tests.studies.test_rows_alone import TURBULENT

STUDIES = "bearing_heating branching_tree plane_channel_entrance rig s_cell"
STUDIES += " stenosis turning_cylinder"


def test_the_manuals_table_of_quantities_is_current():
    assert key_table.PAGE.read_text() == key_table.rewritten(), "run python -m tests.key_table"


def test_no_key_is_declared_twice_and_no_class_name_has_two_meanings():
    trees = [ast.parse(path.read_text()) for path in (ROOT / "microfem").rglob("*.py")]
    classes = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    for names in (classes, [each.key for each in QUANTITIES]):
        assert [name for name, count in Counter(names).items() if count > 1] == []


@pytest.mark.parametrize(
    "path",
    [
        *(f"studies/{name}.toml" for name in STUDIES.split()),
        *(f"tests/released/format_1/{name}.toml" for name in ("cell", "circuit")),
        FORK,
        TURBULENT,
    ],
    ids=lambda path: "typed" if "\n" in path else path,
)
def test_every_result_is_declared_has_no_negative_error_and_may_be_a_target(path):
    case = CaseFile.read(
        write(path) if "\n" in path else ROOT / path, {"solver.tolerance": "5 %"}
    ).case()
    for key, found in quantities(mf.solve(case)):
        assert key in result_keys(case, key)
        assert found.unit == declaration(key).unit_in(case), key
        assert found.error >= 0, key


@pytest.mark.parametrize(
    ("path", "field", "key", "nearest"),
    [
        (S_CELL, "result", "presure_drop", "pressure_drop"),
        (S_CELL, "result", "probes.aray.speed_cv", "probes.array.speed_cv"),
        (S_CELL, "equals", "ports.outlet.flowrate", "ports.outlet.flow_rate"),
        (
            ROOT / "studies/rig.toml",
            "result",
            "chips.first.probes.array.cv",
            "chips.first.probes.array.speed_cv",
        ),
    ],
)
def test_a_misspelt_result_in_a_target_is_refused_on_reading(path, field, key, nearest):
    target = {
        "vary": "fluid.temperature",
        "between": ["5 C", "50 C"],
        "result": "flow_rate",
        "equals": 1,
    }
    with pytest.raises(
        mf.InputError, match=rf"target\.{field}: .*'{key}'. Did you mean '{nearest}'"
    ):
        mf.load(path, {"target": target | {field: key}})


TARGET = """[target]
vary = "geometry.depth"
between = ["1 um", "90 um"]
result = "resistanse"
equals = 1
"""


@pytest.mark.parametrize("sweep", ["", '[sweep]\n"geometry.width" = ["1 mm", "2 mm"]'])
def test_the_command_refuses_it_before_any_solve(sweep):
    done = python("-X", "importtime", "-m", "microfem", "run", write(DUCT + TARGET + sweep))
    assert (done.returncode, "Did you mean 'resistance'" in done.stderr) == (2, True)
    assert "dolfinx" not in done.stderr


def test_a_case_built_in_python_is_refused_before_any_solve():
    target = mf.Target(vary="geometry.depth", between=(1e-6, 9e-5), result="resistanse", equals=1)
    with pytest.raises(mf.InputError, match=r"^target\.result: there is no result"):
        mf.solve(mf.load(write(DUCT)).replace(target=target), progress=pytest.fail)
