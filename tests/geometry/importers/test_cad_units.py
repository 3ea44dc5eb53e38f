"""The units that STEP and IGES files declare. The slab's coordinates are 1 x 0.4 x 0.1."""

import re
from pathlib import Path

import pytest

from microfem.geometry.importers.volumes.headers import declaration_of
from tests.commands import microfem, write
from tests.geometry.importers.test_solids import BOX, export, slab, solid

SI = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT({},.METRE.) )"
MILLIMETRE = SI.format(".MILLI.")


def based(name, factor, prefix, number=9000):
    return (
        f"( CONVERSION_BASED_UNIT('{name}',#{number}) LENGTH_UNIT() NAMED_UNIT(#{number + 2}) );\n"
        f"#{number} = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({factor}),#{number + 1});\n"
        f"#{number + 1} = {SI.format(prefix)};\n"
        f"#{number + 2} = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)"
    )


def step(unit, idle=""):
    """`idle` is a unit that no shape has, such as that of a density."""
    text = Path(export("a.step", slab)).read_text().replace(MILLIMETRE, unit)
    return write(text.replace("DATA;", f"DATA;\n#8000 = {idle};") if idle else text, "a.step")


def iges(fields):
    return write(Path(export("a.iges", slab)).read_text().replace("1.,2,2HMM,", fields), "a.iges")


FILES = {
    "um": (lambda: step(SI.format(".MICRO.")), 1e-6),
    "idle metre": (lambda: step(MILLIMETRE, SI.format("$")), 1e-3),
    "idle inch": (lambda: step(SI.format("$"), based("INCH", 25.4, ".MILLI.")), 1),
    "inch": (lambda: step(based("inch", 2.54, ".CENTI.")), 0.0254),
    "micron": (lambda: step(based("it''s; a micron", "1.E-6", "$")), 1e-6),
    "iges um": (lambda: iges("1.,9,2HUM,"), 1e-6),
    "iges m": (lambda: iges("1.,6,    ,"), 1),
    "iges named": (lambda: iges("1.,3,2HCM,"), 1e-2),
    "iges default": (lambda: iges("1., ,    ,"), 0.0254),
}


def codes(found):
    return [warning.code for warning in found.warnings]


@pytest.mark.parametrize("kind", FILES)
def test_unit_is_that_of_the_coordinates_and_a_contradiction_is_told(kind):
    make, metres = FILES[kind]
    path = Path(make())
    assert declaration_of(path, path.read_bytes()).units == (metres,)
    found = solid(path.name)
    assert found.volume == pytest.approx(BOX, rel=1e-6, abs=0)
    assert codes(found) == ([] if metres == 1e-3 else ["unit_overridden"])


def test_without_unit_the_files_own_holds():
    ports = {"in": {"at": [0, 0, 0]}, "out": {"at": ["1 inch", 0, 0]}}
    found = solid(step(based("inch", 25.4, ".MILLI."), SI.format("$")), ports, unit=None)
    assert (found.volume, found.warnings) == (pytest.approx(25.4**3 * BOX, rel=1e-6, abs=0), ())


def test_an_iges_header_that_leaves_doubt_is_told():
    assert codes(solid(iges("2.,2,2HUM,"))) == ["two_units", "model_scale"]


def test_the_placed_parts_of_an_assembly_each_keep_their_unit():
    def halves(occ):
        occ.addBox(0, -0.02, -0.005, 0.06, 0.04, 0.01)
        occ.addBox(0, -0.2, -0.05, 0.5, 0.4, 0.1)

    text = Path(export("a.step", halves)).read_text()
    whole, first, second, rest = text.split(MILLIMETRE)
    text = whole + MILLIMETRE + first + SI.format(".CENTI.") + second + MILLIMETRE + rest
    # The assembly's third point places its second part.
    start = list(re.finditer(r"CARTESIAN_POINT\('',\((0\.),", text))[2]
    write(text[: start.start(1)] + "0.5" + text[start.end(1) :], "a.step")
    found = solid("a.step")
    assert found.volume == pytest.approx(BOX, rel=1e-6, abs=0)
    assert codes(found) == ["several_solids"]


def test_inspect_reads_a_solid_in_the_unit_that_it_is_given():
    done = microfem("inspect", step(based("micron", "1.E-6", "$")), "--unit", "mm")
    assert "mm, as given; the file says um" in done.stdout
    assert "1 mm x 400 um x 100 um" in done.stdout
