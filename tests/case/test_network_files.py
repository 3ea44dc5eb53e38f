import csv
from pathlib import Path

import pytest

import microfem as mf
from tests.commands import saved, write

CASE = """\
[geometry]
kind = "network"
unit = "um"
depth = 50
width = 100
nodes = { a = [0, 0], m = [1000, 0], b = [2000, 500.5], c = [2000, -500] }
channels = [
  { from = "a", to = "m" }, { from = "m", to = "b", width = 80.5 }, { from = "m", to = "c" },
]

[fluid]
name = "water"

[boundary.a]
flow_rate = "1 uL/min"

[boundary.b]
pressure = 0
"""
AB = {"from": "a", "to": "b"}
AM, MB = {"from": "a", "to": "m"}, {"from": "m", "to": "b"}
NODES = {"a": [0, 0], "m": [1000, 0], "b": [2000, 0]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"geometry.channels": [AM, {"from": "m", "to": "bb"}]}, ["'m-bb'", "no node 'bb'"]),
        ({"geometry.nodes.b": [1000, 0]}, ["'m-b'", "zero length"]),
        ({"geometry.channels": [AM, {**MB, "length": 0}]}, ["'m-b'", "length"]),
        ({"geometry.channels": [AM, MB]}, ["nodes.c", "no pressure reference"]),
        ({"geometry.channels": [AM, {"from": "b", "to": "c"}]}, ["'a', 'm'", "cannot balance"]),
        ({"boundary.b.flow_rate": "-2 uL/min"}, ["boundary.b", "cannot balance"]),
        ({"boundary.d.pressure": 0}, ["boundary.d", "no node 'd'"]),
        ({"geometry.channels": [{**AM, "name": "x"}, {**MB, "name": "x"}]}, ["two named 'x'"]),
    ],
)
@pytest.mark.parametrize("model", ["circuit", "auto"])
def test_bad_input_names_the_node_or_channel(changes, words, model):
    with pytest.raises(mf.InputError) as error:
        mf.solve(mf.load(write(CASE), {**changes, "solver.model": model}))
    assert [word for word in words if word not in str(error.value)] == []


def test_channels_that_cross_are_refused_with_the_place_unless_in_a_circuit():
    changes = {
        "geometry.nodes": {**NODES, "c": [500, 500], "d": [500, -500]},
        "geometry.channels": [AM, MB, *({"from": a, "to": b} for a, b in ("cd", "dm"))],
    }
    with pytest.raises(mf.InputError, match=r"'c-d'.*\(500, 0\) um"):
        mf.solve(mf.load(write(CASE), changes))
    assert mf.solve(mf.load("case.toml", {**changes, "solver.model": "circuit"})).converged


def test_a_mesh_refuses_a_length_that_the_layout_does_not_give():
    changes = {"geometry.nodes": NODES, "geometry.channels": [AM, {**MB, "length": 5000}]}
    with pytest.raises(mf.InputError, match="length of channel 'm-b', which the layout makes 1 mm"):
        mf.solve(mf.load(write(CASE), {**changes, "solver.model": "layered"}))


def test_a_port_where_channels_meet_needs_a_hole():
    with pytest.raises(mf.InputError, match=r"boundary\.m\.diameter: is missing"):
        mf.solve(mf.load(write(CASE), {"boundary.m.pressure": 0}))


@pytest.mark.parametrize(
    ("nodes", "channels", "encoding"),
    [
        (
            "name,x,y\na,0,0\nm,1000,0\nb,2000,500.5\nc,2000,-500\n",
            "from,to,width\na,m,\nm,b,80.5\nm,c\n",
            "ascii",
        ),
        (
            "My chip;;\r\nNode;X (mm);Y [µm]\r\na;0;0\r\n;;\r\nm;1;0\r\nb;2;500,5\r\nc;2;-500\r\n",
            "sep=;\r\nFrom;To;Width;Notes\r\n;;mm;\r\na;m;;feed\r\nm;b;0,0805;\r\nm;c;;é\r\n",
            "cp1252",
        ),
        (
            '"id"\t"x"\t"y"\na\t0\t0\nm\t1 mm\t0\nb\t2e3\t500.5\nc\t2000\t−500',
            "start\tend\twidth\na\tm\nm\tb\t80.5 um\nm\tc",
            "utf-16",
        ),
    ],
)
def test_tables_from_a_spreadsheet_give_the_same_network(nodes, channels, encoding):
    Path("n.csv").write_bytes(nodes.encode(encoding))
    Path("c.csv").write_bytes(channels.encode(encoding))
    circuit = {"solver.model": "circuit", "boundary.c.pressure": 0}
    tables = {"geometry.nodes": "n.csv", "geometry.channels": "c.csv"}
    read, typed = (mf.solve(mf.load(write(CASE), circuit | more)) for more in (tables, {}))
    assert read.channels.keys() == typed.channels.keys()
    assert read.resistance.value == pytest.approx(typed.resistance.value, rel=1e-12)


def test_a_bad_cell_is_named_by_its_line():
    write("from,to,width\na,m,100\nm,b,wide\n", "c.csv")
    with pytest.raises(mf.InputError, match=r"'m-b'.*c\.csv, line 3.*width"):
        mf.load(write(CASE), {"geometry.channels": "c.csv"})


def test_a_saved_circuit_keeps_its_case_and_its_names_as_text():
    channels = [{**AM, "name": "=1+1"}, {**MB, "name": 'é, "b"'}, {"from": "m", "to": "c"}]
    case = mf.load(write(CASE), {"geometry.channels": channels, "solver.model": "circuit"})
    mf.solve(case).save("out")
    with Path("out/channels.csv").open(encoding="utf-8-sig") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=1+1", 'é, "b"', "m-c"]
    again = mf.solve(mf.Case(**saved("out")["case"]).replace(gravity=None))
    assert again.to_dict()["channels"] == saved("out")["channels"]
