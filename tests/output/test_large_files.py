"""The writers that work on whole columns give what those that work on single values give."""

import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import microfem as mf
from microfem.output.files.digits import csv_rows
from microfem.output.files.large_json import json_parts
from microfem.output.files.tables import as_csv
from microfem.quantities.records import Record, Rows

NAMES = ["a", "", 'say "b"', "c,d", "line\nbreak", "é", "100%", "%b", " =1+1", "-x"]


def written(values):
    return csv_rows(np.array(values, dtype=float)[:, None]).decode().splitlines()


def formatted(values):
    return ["" if np.isnan(value) else f"{value:.12g}" for value in values]


@given(st.lists(st.floats()))
def test_any_float_is_written_as_python_writes_it(values):
    assert written(values) == formatted(values)


def test_numbers_of_every_length_and_size_round_as_in_python():
    random = np.random.default_rng(0)
    digits = random.integers(1, 10 ** random.integers(1, 16, 30_000))
    values = [
        float(f"{d}e{e}") for d, e in zip(digits, random.integers(-25, 15, 30_000), strict=True)
    ]
    powers = 10.0 ** np.arange(-307, 308)
    values += [*np.outer(powers, [1, -1, 1 - 1e-16, 1 - 4e-13, 1 - 5e-13, 1 - 6e-13]).ravel()]
    assert written(values) == formatted(values)


@pytest.mark.parametrize("keys", ["nab", "ab", "a", "n", "anb", "nnab", "an"])
def test_a_table_is_what_the_csv_module_writes(keys):
    numbers = np.tile([0, -0.0, np.nan, np.inf, 1e-5, 1e-4, 1 / 3, 1e12, 1e11, -25], 500)
    marked = [f"'{name}" if name in (" =1+1", "-x") else name for name in NAMES]
    columns = {"n": 500 * NAMES, "a": numbers, "b": numbers[::-1]}
    cells = {"n": 500 * marked, "a": formatted(numbers), "b": formatted(numbers[::-1])}
    text, header = io.StringIO(), [f"{key},{k}" for k, key in enumerate(keys)]
    rows = zip(*map(cells.get, keys), strict=True)
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    table = dict(zip(header, map(columns.get, keys), strict=True))
    assert as_csv(table) == text.getvalue().encode("utf-8-sig" if "n" in keys else "ascii")


def test_rows_are_the_json_of_their_records():
    names = [f"{name}{k}" for k in range(120) for name in NAMES]
    values, errors = np.random.default_rng(0).normal(size=(2, 1200)) * np.logspace(-30, 30, 1200)
    values[::7], errors[::5] = np.nan, np.nan
    quantities = {"a": (values, errors, "%"), "b": (errors, values, "m^3/s")}
    rows = Rows(names, quantities, {"regime": np.array(600 * ["laminar", ""])})
    record = Record({"rows": rows, "none": Rows([], {}, {}), "empty": {}, "list": [1, "é"]})
    assert json.dumps(json.loads(b"".join(json_parts(record)))) == json.dumps(record.to_dict())
    values[1] = np.inf
    with pytest.raises(ValueError, match="JSON"):
        list(json_parts(record))


def test_a_large_circuit_saves_its_dictionary_and_replaces_its_own_files(tmp_path):
    def chain(*, placed):
        nodes = {f"é{k}": {"at": (k * 1e-3, 0)} if placed else {} for k in range(2100)}
        own = {"width": 1e-4} | ({} if placed else {"length": 1e-3})
        channels = [{"from": f"é{k}", "to": f"é{k + 1}", **own} for k in range(2099)]
        case = mf.Case(
            geometry={"kind": "network", "depth": 5e-5, "nodes": nodes, "channels": channels},
            boundary={"é0": {"pressure": 1e3}, "é2099": {"pressure": 0}},
            fluid={"name": "water"},
            solver={"model": "circuit"},
        )
        return mf.solve(case)

    result = chain(placed=True)
    saved = json.loads(result.save(tmp_path, report=False).read_text("ascii"))
    expected = result.to_dict()
    expected["files"]["report"] = None
    assert json.dumps(saved) == json.dumps(expected)
    assert (tmp_path / "fields.vtu").exists()
    chain(placed=False).save(tmp_path, report=False)
    assert not (tmp_path / "fields.vtu").exists()
