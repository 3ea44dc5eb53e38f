"""Dimensionless numbers, and cases that are scaled to keep them."""

import math
import shutil
from pathlib import Path

import pytest

import microfem as mf
from microfem.case.files.writing import as_toml, file_tables
from microfem.case.shapes.kinds import KINDS
from microfem.cli.new import template
from tests.commands import BEND, DUCT, FORK, ROOT, microfem, write
from tests.drawings import BAR, dxf, outline

PULSED = DUCT.replace(
    '"6 mL/h"', '{ mean = "6 mL/h", amplitude = "5 mL/h", frequency = "400 Hz" }'
) + ('[time]\nduration = "4 ms"\n[solver]\nmodel = "circuit"\n')
MASK = """\
[geometry]
kind = "file"
path = "a.dxf"
depth = "50 um"
[fluid]
name = "water"
[boundary]
in = { at = [0, "50 um"], flow_rate = "10 uL/min" }
out = { at = ["1 mm", "50 um"], pressure = 0 }
"""
HILL = """\
[geometry]
kind = "network"
nodes = { a = {}, m = { height = "5 cm", compliance = "50 uL/bar" }, b = { height = "-10 cm" } }
channels = [
    { from = "a", to = "m", diameter = "200 um", length = "20 cm" },
    { from = "m", to = "b", diameter = "200 um", length = "20 cm" },
]
[fluid]
name = "water"
[boundary]
a.pressure = "1 kPa"
b.pressure = 0
[gravity]
[time]
duration = "1 s"
"""
GLYCEROL = "--fluid", "glycerol-water", "--mass-fraction", "60%"


def scaled(path, *options):
    done = microfem("scale", path, *options)
    assert done.returncode == 0, done.stderr
    return mf.load(write(done.stdout, "model.toml")), done.stderr


def test_the_numbers_follow_their_definitions():
    result, speed, diameter = mf.solve(mf.load(write(DUCT))), 1 / 6, 80e-6
    assert result.froude.value == pytest.approx(speed / math.sqrt(9.80665 * diameter))
    assert result.euler.value == pytest.approx(result.pressure_drop.value / 1000 / speed**2)
    assert (result.dean, result.womersley) == (None, None)
    pulsed = mf.solve(mf.load(write(PULSED)))
    assert pulsed.womersley.value == pytest.approx(40e-6 * math.sqrt(2 * math.pi * 400 / 1e-6))


def test_a_rounded_bend_has_a_dean_number():
    shape = mf.Serpentine(depth=1e-4, width=1e-4, legs=2, leg_length=2e-3, pitch=8e-4)
    ports = {"inlet": {"mean_velocity": 0.1}, "outlet": {"pressure": 0}}
    fluid = {"viscosity": 1e-3, "density": 1000}
    case = mf.Case(geometry=shape, fluid=fluid, boundary=ports, solver={"model": "circuit"})
    assert mf.solve(case).dean.value == pytest.approx(10 * math.sqrt(1e-4 / 8e-4))


@pytest.mark.parametrize(
    "source",
    [
        BEND.replace("0.1 uL/min", "100 uL/min") + '[solver]\ntolerance = "2 %"\n',
        FORK,
        PULSED,
        MASK,
        HILL,
        *("inclined_oil_pipe", "couette_poiseuille", "packed_bed", "stenosis", "s_cell"),
    ],
    ids=lambda source: source if len(source) < 30 else str(len(source)),
)
def test_a_scaled_case_keeps_its_reynolds_and_euler_numbers(source):
    with dxf() as space:
        outline(space, BAR)
    path = write(source) if "\n" in source else ROOT / "studies" / f"{source}.toml"
    model, notes = scaled(path, "--factor", 20, *GLYCEROL)
    original, similar = mf.solve(mf.load(path)), mf.solve(model)
    assert similar.fluid.viscosity.value == pytest.approx(0.0109, rel=0.01)
    assert similar.geometry.volume.value == pytest.approx(
        original.geometry.volume.value * 20 ** (2 if model.is_plane else 3)
    )
    for key in filter(original.get, ("reynolds", "euler", "womersley", "outlet_cv")):
        margin = original[key].error + similar[key].error + 1e-8 * original[key].value
        assert similar[key].value == pytest.approx(original[key].value, abs=margin), key
    assert "cannot both be kept" in notes
    assert f"is x {similar.froude.value / original.froude.value:.4g}." in notes


def test_a_rig_is_scaled_with_its_chips_and_its_compliance():
    Path("rig").mkdir()
    for name in ("rig.toml", "s_cell.toml"):
        shutil.copy(ROOT / "studies" / name, "rig")
    soft = [
        "--set",
        'geometry.nodes.connector={compliance="3 uL/bar"}',
        "--set",
        "time.duration=2s",
    ]
    assert not microfem(
        "scale", "rig/rig.toml", *soft, "--factor", 3, "--out", "to/big.toml"
    ).stderr
    assert 'case = "../rig/s_cell.toml"' in Path("to/big.toml").read_text()
    settings = {"geometry.nodes.connector": {"compliance": "3 uL/bar"}, "time.duration": "2 s"}
    small, big = mf.solve(mf.load("rig/rig.toml", settings)), mf.solve(mf.load("to/big.toml"))
    assert big.case.time.duration == pytest.approx(18)
    assert big.euler.value == pytest.approx(small.euler.value, rel=2e-3)


def test_the_right_viscosity_keeps_the_froude_number_too():
    options = "--factor", 4, "--viscosity", "8 mPa s"
    model, notes = scaled(write(DUCT), *options)
    assert "Froude number is kept too" in notes
    assert mf.solve(model).froude.value == pytest.approx(
        mf.solve(mf.load("case.toml")).froude.value
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--factor", "-2"], "--factor: must be a positive"),
        (["--factor", "nan"], "--factor: must be a positive"),
        (["--factor", "1e8"], "out of range"),
        (["--fluid", "watter"], "Did you mean 'water'"),
        (["--fluid", "glycerol-water"], "--mass-fraction"),
        (["--fluid", "blood"], "varies with the shear rate"),
        (["--viscosity", "5"], "has no unit"),
        (["--temperature", "60C"], "would change nothing"),
        (["--out", "case.toml"], "exists"),
        (["--set", 'sweep."geometry.depth"=["1 um"]'], "Scale one of its cases"),
    ],
)
def test_what_cannot_be_scaled_is_refused(options, words):
    done = microfem("scale", write(DUCT), *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert Path("case.toml").read_text() == DUCT


@pytest.mark.parametrize("kind", [*KINDS, "rig", "inclined_oil_pipe", "bearing_heating"])
def test_a_case_that_is_written_out_reads_the_same(kind):
    def rounded(tree):
        if isinstance(tree, dict):
            return {key: rounded(value) for key, value in tree.items()}
        if isinstance(tree, list):
            return [rounded(value) for value in tree]
        return float(f"{tree:.10g}") if isinstance(tree, float) else tree

    path = ROOT / "studies" / f"{kind}.toml"
    case = mf.load(write(template(kind) + template("common")) if kind in KINDS else path)
    again = mf.load(write(as_toml(file_tables(case))))
    assert rounded(again.model_dump(mode="json")) == rounded(case.model_dump(mode="json"))
