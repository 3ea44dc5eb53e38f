"""What a `[sweep]` and its table of points are read as."""

import re
import shutil
from pathlib import Path

import pytest

import microfem
from microfem.case.files.fingerprints import family_of, fingerprint
from microfem.case.files.loading import CaseFile
from microfem.case.studies.sweeps import read_sweep
from microfem.studies.batch.points import case_at
from tests.commands import BEND, DUCT, ROOT, S_CELL, write

NETWORK = """\
[geometry]
kind = "network"
unit = "um"
depth = 50
nodes = { a = [0, 0], b = [1000, 0], c = [2000, 0] }
channels = [{ from = "a", to = "b", width = 100 }, { from = "b", to = "c", width = 80 }]
[fluid]
name = "water"
[boundary]
a.pressure = "1 kPa"
c.pressure = 0
"""


def cases(sweep, base=DUCT):
    source = CaseFile.read(write(f"{base}\n[sweep]\n{sweep}"))
    return [case_at(source, point) for point in read_sweep(source).points]


def sizes(found):
    return [(round(1e6 * c.geometry.depth, 6), round(1e6 * c.geometry.width, 6)) for c in found]


def test_the_last_key_varies_fastest():
    found = cases('"geometry.depth" = ["30 um", "0.05 mm"]\ngeometry.width = ["1 um", "2 um"]')
    assert sizes(found) == [(30, 1), (30, 2), (50, 1), (50, 2)]


@pytest.mark.parametrize(
    ("keys", "depths"),
    [
        ('from = "10 um", to = "1 mm", count = 3, spacing = "log"', [10, 100, 1000]),
        ('from = "10 um", to = "0.03 mm", count = 3', [10, 20, 30]),
        ('from = "0.1 um", to = "0.3 um", step = "0.1 um"', [0.1, 0.2, 0.3]),
        ('from = "30 um", to = "5 um", step = "10 um"', [30, 20, 10]),
        ('from = "30 um", to = "50 um", count = 1', [30]),
    ],
)
def test_ranges(keys, depths):
    assert [depth for depth, _ in sizes(cases(f'"geometry.depth" = {{ {keys} }}'))] == depths


def test_a_step_in_celsius_is_a_difference():
    found = cases('"fluid.temperature" = { from = "20 C", to = "30 C", step = "5 C" }', BEND)
    assert [case.fluid.temperature for case in found] == pytest.approx([293.15, 298.15, 303.15])


def test_bare_numbers_in_a_range_are_in_the_geometrys_unit():
    found = cases('"geometry.depth" = { from = 20, to = 40, count = 2 }', BEND)
    assert [case.geometry.depth for case in found] == pytest.approx([20e-6, 40e-6])


@pytest.mark.parametrize("name", ["channels[1]", "channels.1", "channels.b-c"])
def test_a_channel_goes_by_number_or_name(name):
    (case,) = cases(f'"geometry.{name}.width" = [60]', NETWORK)
    assert [each.width for each in case.geometry.channels] == pytest.approx([100e-6, 60e-6])


def test_a_swept_drive_replaces_the_files():
    (case,) = cases('"boundary.inlet.pressure" = ["1 kPa"]')
    assert (case.ports["inlet"].pressure, case.ports["inlet"].flow_rate) == (1000, None)


@pytest.mark.parametrize(
    "text",
    [
        "geometry.depth [um],geometry.width [mm]\n30.5,0.2\n40,0.25\n",
        "Run of 3 May;;\n;;\nDepth (µm);Width (mm);Notes\n30,5;0,2;a, b\n;;\n40;0,25;\n",
        "sep=;\r\ndepth;width\r\num;mm\r\n30,5;0,2\r\n40;0,25\r\n",
        "geometry.depth\tgeometry.width\n30.5 um\t200 um\n0.04 mm\t0.25 mm\n",
        'label,depth / um,width / um\nfirst,"30,5",\nsecond,40,250\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_points_as_spreadsheets_save_them(text, encoding):
    Path("points.csv").write_bytes(text.encode(encoding))
    assert sizes(cases('points = "points.csv"')) == [(30.5, 200), (40, 250)]


def test_a_first_point_of_words_is_no_row_of_units():
    write("fluid.name\nwater\nair\n", "points.csv")
    assert [case.fluid.name for case in cases('points = "points.csv"', BEND)] == ["water", "air"]


def test_points_combine_with_other_keys():
    sweep = 'points = [{ "geometry.depth" = "1 um" }, { geometry.depth = "2 um" }]'
    found = cases(f'{sweep}\n"geometry.width" = ["3 um", "4 um"]')
    assert sizes(found) == [(1, 3), (1, 4), (2, 3), (2, 4)]


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ("", "one or more keys"),
        ('depth = ["1 um"]', "whole key"),
        ('"geometry.dept" = ["1 um"]', "depth"),
        ('"geometry.depth" = []', "no values"),
        ('"geometry.depth" = [30, 40]', "geometry.depth"),
        ('"geometry.depth" = { from = "1 um", to = "2 um" }', "count"),
        ('"geometry.depth" = { from = "1 um", to = "2 Pa", count = 2 }', "not a length"),
        ('"geometry.depth" = { from = "1 um", to = "2 m", step = "1 um" }', "100,000"),
        ('"geometry.depth" = { from = 0, to = "2 um", count = 2, spacing = "log" }', "zero"),
        ('points = "none.csv"', "none.csv"),
        ('points = "points.csv"', "line 2: the column 'colour'"),
        ('"geometry.depth" = ["1 um"]\n[scatter]\n"geometry.width" = "1 um"', "both"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(sweep, words):
    write("geometry.depth [um],colour\n30,red\n", "points.csv")
    with pytest.raises(microfem.InputError, match=words):
        microfem.run_study(write(f"{DUCT}\n[sweep]\n{sweep}"))
    assert not Path("results").exists()


def test_an_override_of_a_swept_key_is_refused():
    case = write(f'{DUCT}\n[sweep]\n"geometry.depth" = ["1 um"]')
    with pytest.raises(microfem.InputError, match="would have no effect"):
        microfem.run_study(case, overrides={"geometry.depth": "2 um"})
    with pytest.raises(microfem.InputError, match="run_study"):
        microfem.load(case)


TARGET = """
[target]
vary = "geometry.depth"
between = ["10 um", "100 um"]
result = "pressure_drop"
equals = "1 kPa"
"""


@pytest.mark.parametrize(
    ("study", "overrides"),
    [
        ('[sweep.boundary.inlet]\npressure = ["1 Pa"]\nflow_rate = ["1 uL/min"]', {}),
        ('[sweep]\n"boundary.inlet.pressure" = ["1 Pa"]', {"boundary.inlet.flow_rate": "1 L/s"}),
        ('[sweep]\nfluid = [{ name = "air" }]', {"fluid.viscosity": "2 cP"}),
        (f'{TARGET}[sweep]\n"geometry.depth" = ["30 um"]', {}),
        (f'{TARGET}[scatter]\n"geometry.depth" = "1 um"', {}),
        (f'{TARGET}[sweep]\n"geometry.width" = ["30 um"]', {"geometry.depth": "1 um"}),
    ],
)
def test_a_setting_that_another_would_undo_is_refused(study, overrides):
    with pytest.raises(microfem.InputError, match="would have no effect"):
        microfem.run_study(write(DUCT + study), overrides=overrides)


def test_one_key_under_two_names_is_refused():
    with pytest.raises(microfem.InputError, match="would have no effect"):
        cases('"geometry.channels[1].width" = [60]\n"geometry.channels.b-c.width" = [70]', NETWORK)


def test_a_key_holds_within_a_table_that_is_swept_after_it():
    (case,) = cases('"fluid.temperature" = ["37 C"]\nfluid = [{ name = "air" }]', BEND)
    assert (case.fluid.name, case.fluid.temperature) == ("air", pytest.approx(310.15))


def test_a_channel_in_a_csv_table_can_be_swept():
    write("from,to,width [um]\na,b,100\nb,c,80\n", "channels.csv")
    base = re.sub("channels = .*", 'channels = "channels.csv"', NETWORK)
    (case,) = cases('"geometry.channels.b-c.width" = [60]', base)
    assert [each.width for each in case.geometry.channels] == pytest.approx([100e-6, 60e-6])


def test_a_key_of_a_rigs_chip_can_be_swept():
    shutil.copy(S_CELL, ".")
    sweep = '"geometry.chips.first.set.geometry.depth" = ["30 um", "40 um"]'
    found = cases(sweep, (ROOT / "studies" / "rig.toml").read_text())
    assert found[0].geometry.chips["first"].set == {"geometry.depth": "30 um"}
    assert fingerprint(found[0]) != fingerprint(found[1])


@pytest.mark.parametrize(
    ("text", "depths"),
    [
        ("depth [um];notes\n1.25;0,5 mm wafer\n1.250;\n", [1.25e-6, 1.25e-6]),
        ("depth [um];width [um]\n1.250;20,5\n", [1250e-6]),
        ("label,depth [um]\nA,1.250\nB,2\nTotal,3.250\n", [1.25e-6, 2e-6]),
    ],
)
def test_the_other_numbers_tell_what_a_point_marks(text, depths):
    write(text, "points.csv")
    assert [case.geometry.depth for case in cases('points = "points.csv"')] == pytest.approx(depths)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("label;depth [um]\nA;30\nB;1.250\n", 'line 3: "1.250" is ambiguous'),
        ("depth [um];width [um]\n1.250;20,5\n2.5;20\n", 'line 2: "1.250" is ambiguous'),
        ("name,depth [um]\nwater,30\nair,40\n", "Name that column fluid.name"),
    ],
)
def test_a_table_that_can_be_read_two_ways_is_refused(text, words):
    write(text, "points.csv")
    with pytest.raises(microfem.InputError, match=words):
        cases('points = "points.csv"')


def test_an_infinite_depth_is_no_unit():
    write("geometry.depth\ninfinite\n30\n", "points.csv")
    source = CaseFile.read(write(f'{BEND}[sweep]\npoints = "points.csv"'))
    assert [point["geometry.depth"] for point in read_sweep(source).points] == ["infinite", 30]


def test_the_results_cannot_replace_the_points():
    write("depth [um]\n30\n", "results.csv")
    with pytest.raises(microfem.InputError, match="would replace"):
        microfem.run_study(write(f'{DUCT}[sweep]\npoints = "results.csv"'), out=".")
    assert Path("results.csv").read_text() == "depth [um]\n30\n"


@pytest.mark.parametrize(
    "line", ['Include "a.inc";', "Include 'a.inc';", 'Include StrCat("a", ".inc");']
)
def test_a_fingerprint_follows_the_files_that_a_script_includes(line):
    def of(text):
        write(text, "b.par")
        return fingerprint(microfem.load("case.toml"))

    write(line, "chip.geo")
    write('Include "b.par";', "a.inc")
    write(f'[geometry]\nkind = "file"\npath = "chip.geo"\n{DUCT[DUCT.index("[fluid]") :]}')
    assert of("width = 1;") != of("width = 20;")


def test_saved_points_keep_their_names():
    """Half-finished sweeps are found by these digests, so they must never change."""
    assert fingerprint(microfem.load(write(DUCT))) == "5807d9c7ec7072018314"
    assert fingerprint(microfem.load(write(NETWORK))) == "801a6349cf41f1ac00c9"


def test_a_fingerprint_follows_the_values_and_not_their_spelling():
    def of(**settings):
        return fingerprint(microfem.load(S_CELL, settings))

    assert of() == of(**{"geometry.depth": "0.05 mm"}) == of(**{"solver.tolerance": "0.5 %"})
    assert len({of(), of(**{"geometry.depth": "51 um"}), of(**{"solver.tolerance": "1 %"})}) == 3


def test_a_fingerprint_follows_a_files_contents_and_not_its_folder():
    def of(folder):
        return fingerprint(microfem.load(f"{folder}/case.toml"))

    Path("a").mkdir()
    shutil.copy(ROOT / "studies" / "trap.dxf", "a")
    ports = BEND[BEND.index("[fluid]") :]
    write(
        f'[geometry]\nkind = "file"\npath = "trap.dxf"\nunit = "um"\ndepth = 9\n{ports}',
        "a/case.toml",
    )
    shutil.copytree("a", "b")
    assert of("a") == of("b")
    with Path("b/trap.dxf").open("a") as file:
        file.write("\n")
    assert of("a") != of("b")


def test_a_family_differs_only_in_drives_and_fluid():
    def of(key, value):
        return family_of(microfem.load(S_CELL, {key: value}))

    kin = of("boundary.inlet.flow_rate", "1 uL/min")
    assert kin == of("fluid.temperature", "37 C") == of("boundary.outlet.pressure", "1 kPa")
    assert kin != of("geometry.depth", "51 um")
