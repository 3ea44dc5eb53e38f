import codecs
from pathlib import Path

import pint
import pytest

import microfem as mf
from microfem.case.files.loading import LARGEST_FILE, parse_setting
from tests.commands import BEND, DUCT, S_CELL, write

MICRO = DUCT.replace("um", "\u00b5m")


@pytest.mark.parametrize(
    "data",
    [
        MICRO.encode("utf-8-sig"),
        MICRO.encode("utf-16"),
        MICRO.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + MICRO.encode("utf-16-be"),
        MICRO.encode("utf-32"),
        MICRO.replace("\n", "\r\n").encode("cp1252"),
        MICRO.replace("\n", "\r").encode(),
        DUCT.replace("um", "\u03bcm").encode(),
        DUCT.replace('= "', "=\u00a0\u201c").replace('"\n', "\u201d\n").encode(),
        DUCT.replace("200 um", "0,2 mm").replace("6 mL/h", "6ml/hr").encode(),
        DUCT.replace("mPa s", "mPa.s").replace("channel", "Channel").encode(),
    ],
    ids=range(11),
)
def test_a_case_reads_the_same_however_it_was_saved(data):
    Path("other.toml").write_bytes(data)
    assert mf.load("other.toml").model_dump() == mf.load(write(DUCT)).model_dump()


def test_objects_take_strings_pint_quantities_and_si_floats():
    quantity = pint.UnitRegistry().Quantity
    case = mf.Case(
        geometry=mf.Channel(length="1 mm", width=quantity(0.25, "mm"), depth=50e-6),
        fluid=mf.Fluid(name="water", temperature=quantity(25, "degC")),
        boundary={"inlet": mf.Boundary(pressure="1 mbar"), "outlet": {"pressure": 0}},
    )
    assert (case.geometry.length, case.geometry.width, case.geometry.depth) == (1e-3, 25e-5, 5e-5)
    assert (case.fluid.temperature, case.boundary["inlet"].pressure) == (298.15, 100)


def test_a_case_is_frozen_and_its_copies_are_checked():
    shape = mf.load(write(BEND)).geometry
    with pytest.raises(ValueError, match="frozen"):
        shape.depth = 1
    with pytest.raises(mf.InputError, match="depth: must be positive"):
        shape.replace(depth="-1 um")
    assert shape.replace(depth=1e-5).points == shape.points


def test_the_case_in_a_result_builds_the_same_case():
    case = mf.load(write(BEND))
    assert mf.Case(**case.model_dump(mode="json")).model_dump() == case.model_dump()


def test_bare_lengths_are_in_the_unit_of_the_geometry():
    case = mf.load(write(BEND))
    assert (case.geometry.depth, case.boundary["outlet"].at) == (50e-6, (450e-6, 600e-6))


def test_settings_need_no_quotes_and_replace_a_drive():
    settings = [
        "geometry.depth=30 um",
        "probe.array.size=[1mm, 0.5 mm]",
        "solver.inertia=false",
        'boundary.inlet.pressure="2 mbar"',
    ]
    case = mf.load(S_CELL, dict(map(parse_setting, settings)))
    assert (case.geometry.depth, case.probe["array"].size) == (30e-6, (1e-3, 5e-4))
    assert case.solver.inertia is False
    assert case.boundary["inlet"] == mf.Boundary(pressure=200)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"#" * (LARGEST_FILE + 1), "limit of 20 MB"),
        (b"\x89PNG\0\0\0\x81", "not a text file"),
        (DUCT.replace('"50 um"', "50 um").encode(), "depth = 50 um\nPut words and quantities in"),
        (DUCT.encode() * 2, "each table once"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"", "geometry: is missing"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_case_is_refused_with_the_reason(data, reason):
    Path("case.toml").write_bytes(data)
    with pytest.raises(mf.InputError, match=reason):
        mf.load("case.toml")
