"""Each kind of record in GDSII and OASIS, in micrometres. KLayout is a second reader."""

import gzip
import math
import struct
from contextlib import suppress
from pathlib import Path

import gdstk
import klayout.db as kdb
import klayout.lib  # noqa: F401
import numpy as np
import pytest
import shapely

from microfem.errors import InputError
from microfem.geometry.importers.drawings.gds import stream as kinds
from microfem.geometry.importers.drawings.reading import read_sheet
from microfem.geometry.importers.drawings.shapes import Findings, shapes_of
from tests.drawings import BAR, area, body, box, gds, refusal


def record(kind, form=0, data=b""):
    return struct.pack(">HBB", len(data) + 4, kind, form) + data


def shorts(kind, *values):
    return record(kind, 2, struct.pack(f">{len(values)}H", *values))


def lengths(kind, *values):
    return record(kind, 3, np.round(1000 * np.ravel(values)).astype(">i4").tobytes())


def reals(kind, *values):
    powers = [math.floor(math.log(value, 16)) + 1 for value in values]
    rows = zip(powers, values, strict=True)
    data = b"".join(bytes([64 + p]) + round(v * 16.0 ** (14 - p)).to_bytes(7) for p, v in rows)
    return record(kind, 5, data)


def text(kind, name):
    return record(kind, 6, name.encode("latin-1") + b"\0" * (len(name) % 2))


def element(kind, points, *more, layer=0, datatype=kinds.DATATYPE):
    head = record(kind) + shorts(kinds.LAYER, layer) + shorts(datatype, 0)
    return head + b"".join(more) + lengths(kinds.XY, points) + record(kinds.ENDEL)


def boundary(points, *more, **keys):
    return element(kinds.BOUNDARY, [*points, points[0]], *more, **keys)


def path(points, width, kind=0, extensions=()):
    ends = map(lengths, (kinds.BGNEXTN, kinds.ENDEXTN), extensions)
    wide = [lengths(kinds.WIDTH, width)] if width else []
    return element(kinds.PATH, points, shorts(kinds.PATHTYPE, kind), *wide, *ends)


def place(name, *points, flags=0, size=1, angle=360, counts=()):
    head = record(kinds.AREF if counts else kinds.SREF) + text(kinds.SNAME, name)
    pose = record(kinds.STRANS, 1, flags.to_bytes(2)) + reals(kinds.MAG, size)
    pose += reals(kinds.ANGLE, angle) + (shorts(kinds.COLROW, *counts) if counts else b"")
    return head + pose + lengths(kinds.XY, points or (0, 0)) + record(kinds.ENDEL)


def cell(name, *elements):
    start = shorts(kinds.BGNSTR, *[1] * 12) + text(kinds.STRNAME, name)
    return start + b"".join(elements) + record(kinds.ENDSTR)


def stream(*cells):
    start = shorts(0, 600) + shorts(1, *[1] * 12) + text(2, "lib") + reals(kinds.UNITS, 1e-3, 1e-9)
    Path("a.gds").write_bytes(start + b"".join(cells) + record(kinds.ENDLIB))
    return "a.gds"


def sheet_of(name):
    return read_sheet([Path(name)], cell=None, strokes=False, trust_units=True)


def covered(name):
    return shapely.union_all(shapes_of(sheet_of(name).graphics, None, Findings()).polygons)


def assert_like_klayout(name):
    """KLayout rounds each corner to the grid of 1 nm."""
    layout = kdb.Layout()
    layout.read(name)
    region = kdb.Region(layout.top_cell().begin_shapes_rec(layout.layer(0, 0)))

    def ring(points):
        return [(p.x * layout.dbu, p.y * layout.dbu) for p in points]

    theirs = [
        shapely.Polygon(
            ring(p.each_point_hull()), [ring(p.each_point_hole(k)) for k in range(p.holes())]
        )
        for p in region.merged().each()
    ]
    theirs = shapely.union_all(shapely.make_valid(theirs))
    assert theirs.area > 0
    assert covered(name).symmetric_difference(theirs).area < 1e-3 * theirs.length


def guesses(name):
    return [str(each) for each in body(name).warnings if each.code == "guessed_shape"]


@pytest.mark.parametrize(("kind", "ends"), [(0, 0), (1, math.pi * 50**2), (2, 1e4), (4, 2e3)])
def test_an_absolute_width_is_not_magnified_with_its_cell(kind, ends):
    part = cell("part", path([(0, 0), (100, 0)], -100, kind, (4, 1)))
    half = cell("half", place("part", size=2))
    name = stream(part, half, cell("top", place("half", size=2), place("half", (0, 900), size=2)))
    assert covered(name).area == pytest.approx(2 * (400 * 100 + ends), rel=1e-4)


def test_one_cell_of_absolute_width_has_it_at_every_size_and_is_told():
    part = cell("part", path([(0, 0), (250, 0)], -100))
    name = stream(part, cell("top", place("part", (0, 50)), place("part", (250, 50), size=3)))
    assert area(name) == pytest.approx(1e5)
    assert "a path of absolute width" in guesses(name)[0]
    assert not guesses(stream(cell("top", path([(0, 50), (1000, 50)], -100))))


@pytest.mark.parametrize(
    ("flags", "mirror", "bounds"),
    [(4, 0, (-3, 20, 0, 32)), (2, 0, (0, 20, 24, 26)), (6, 0x8000, (0, 17, 12, 20))],
)
def test_an_absolute_placement_does_not_follow_the_cell_that_holds_it(flags, mirror, bounds):
    part = cell("part", boundary(box(0, 0, 4, 1)))
    holder = cell("holder", place("part", (10, 0), flags=flags, size=3))
    name = stream(part, holder, cell("top", place("holder", flags=mirror, size=2, angle=90)))
    assert covered(name).bounds == pytest.approx(bounds, abs=1e-9)
    assert "'part', of absolute magnification or angle" in sheet_of(name).unreadable[0].what


@pytest.mark.parametrize("seed", range(60))
def test_paths_with_acute_corners_and_short_segments_are_klayouts(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(-100, 100, (rng.integers(2, 7), 2))
    kind, width = [0, 2, 4][seed % 3], rng.integers(2, 80)
    extensions = rng.integers(-5, 30, 2) if kind == 4 else ()
    assert_like_klayout(stream(cell("top", path(points, width, kind, extensions))))


@pytest.mark.parametrize(
    "shape",
    [
        path([(0, 0)], 20, 2),
        path([(0, 0), (0, 0)], 20, 4, (3, 8)),
        path([(0, 0), (90, 0), (90, 0), (100, 0), (40, 0)], 20),
        path([*box(0, 0, 90, 70), (0, 0)], 20),
        element(kinds.BOUNDARY, BAR),
        boundary([(0, 0), (90, 70), (90, 0), (0, 70)]),
        boundary([*box(0, 0, 90, 70), (0, 0), *box(9, 9, 30, 30), (9, 9)]),
        boundary([*box(0, 0, 90, 70), (0, 0), (9, 9), *box(9, 9, 30, 30)[::-1]]),
        boundary(BAR) + element(kinds.NODE, box(0, 0, 900, 900), datatype=42),
        path([(0, 0), (90, 0)], 20) + path([(0, 50), (90, 50)], 0),
    ],
    ids=["dot", "stub", "back", "ring", "open", "bow", "twice", "keyhole", "node", "no_width"],
)
def test_odd_elements_are_klayouts(shape):
    assert_like_klayout(stream(cell("top", shape)))


@pytest.mark.parametrize("seed", range(20))
def test_a_boundary_that_crosses_itself_is_klayouts(seed):
    points = np.random.default_rng(seed).integers(-100, 100, (9, 2))
    assert_like_klayout(stream(cell("top", boundary(points))))


@pytest.mark.parametrize(
    ("points", "keys"),
    [
        ([(0, 0), (300, 30), (40, 200)], {}),
        ([(60, 90), (360, 0), (0, 290)], {}),
        ([(5, 5), (5, 305), (-195, 5)], {"angle": 90, "flags": 0x8000}),
        ([(5, 5), (305, 5), (5, 205)], {"angle": 33, "size": 1.5}),
        ([(5, 5), (305, 5), (5, 5)], {"counts": (3, 0)}),
    ],
)
def test_arrays_are_klayouts(points, keys):
    part = cell("part", boundary([(0, 0), (20, 0), (0, 9)]))
    array = place("part", *points, **{"counts": (3, 2), **keys})
    assert_like_klayout(stream(part, cell("top", array)))


def test_a_box_is_read_and_told_only_near_the_fluid():
    def with_box(*corners):
        points = [*box(*corners), corners[:2]]
        return stream(cell("top", boundary(BAR), element(kinds.BOX, points, datatype=46)))

    assert area(name := with_box(400, 0, 500, 150)) == pytest.approx(1.05e5)
    assert "a BOX record" in guesses(name)[0]
    assert not guesses(with_box(400, 900, 500, 950))


def test_extensions_that_the_paths_type_has_not_are_told():
    name = stream(cell("top", path([(0, 50), (1000, 50)], 100, 0, (5, 5))))
    assert area(name) == pytest.approx(1e5)
    assert "extensions are left out" in guesses(name)[0]


def test_a_path_of_an_unknown_type_has_flat_ends_and_is_told():
    name = stream(cell("top", path([(0, 50), (1000, 50)], 100, 3)))
    assert area(name) == pytest.approx(1e5)
    assert "a path of the unknown type 3" in guesses(name)[0]


def test_what_the_standard_lacks_is_refused_on_the_fluids_layer():
    name = stream(
        cell("part", element(86, BAR, layer=7)), cell("top", boundary(BAR), place("part"))
    )
    assert area(name, layers="0") == pytest.approx(1e5)
    assert "an element of the unknown kind 86" in refusal(name, subtract="7")


def test_missing_and_doubled_cells_are_refused():
    top, part = cell("top", place("µ")), cell("µ", boundary(BAR))
    assert "a cell that it lacks, '%B5'" in refusal(stream(top))
    assert area(stream(part, part, top)) == pytest.approx(1e5)
    assert "several cells named" in refusal(stream(part, cell("µ", boundary(BAR[:3])), top))


def test_a_boundary_may_go_on_in_a_second_record():
    split = element(kinds.BOUNDARY, [*BAR[2:], BAR[0]], lengths(kinds.XY, BAR[:2]))
    assert area(stream(cell("top", split))) == pytest.approx(1e5)


def test_a_layer_may_have_a_large_number():
    assert list(sheet_of(stream(cell("top", boundary(BAR, layer=65000)))).layers) == ["65000/0"]


def test_too_many_shapes_bring_the_advice_to_choose_a_cell():
    wafer = cell("wafer", place("chip", (0, 0), (9, 0), (0, 9), counts=(30000, 30000)))
    message = refusal(name := stream(cell("chip", boundary(BAR)), wafer))
    assert "--cell). The largest cells within the limit are: chip." in message
    assert area(name, cell="chip") == pytest.approx(1e5)


@pytest.mark.parametrize("name", ["a.gds", "a.oas", "a.gds.gz", "a.oas.gz"])
def test_klayouts_own_records_of_meta_information_and_library_cells_are_no_cells(name):
    layout = kdb.Layout()
    top = layout.create_cell("top")
    top.shapes(layout.layer(1, 0)).insert(kdb.DBox(0, 0, 1000, 100))
    top.add_meta_info(kdb.LayoutMetaInfo("author", "me", None, True))
    for radius in (30, 20):
        keys = {"layer": kdb.LayerInfo(2, 0), "actual_radius": radius, "npoints": 6}
        pillar = layout.create_cell("CIRCLE", "Basic", keys)
    top.insert(kdb.DCellInstArray(pillar.cell_index(), kdb.DVector(500, 50)))
    layout.write(name)
    hexagon = 2 * math.sqrt(3) * 20**2
    assert area(name, layers="1", subtract="2") == pytest.approx(1e5 - hexagon, abs=0.1)


def test_a_damaged_stream_gives_a_sheet_or_an_input_error():
    part = cell("part", boundary(BAR), path(BAR, -9, 4, (1, 2)), element(kinds.BOX, BAR))
    array = place("part", (0, 0), (9, 0), (0, 9), counts=(2, 2), flags=6)
    data = Path(stream(part, cell("top", array, place("part", size=2)))).read_bytes()
    rng = np.random.default_rng(0)
    for _ in range(1500):
        mutant = np.frombuffer(data, np.uint8).copy()
        mutant[rng.integers(len(data), size=2)] = rng.integers(rng.choice([20, 256]), size=2)
        Path("a.gds").write_bytes(mutant.tobytes())
        with suppress(InputError):
            sheet_of("a.gds")
    Path("a.gds").write_bytes(gzip.compress(data)[:-20])
    assert "is cut short or damaged" in refusal("a.gds")


def unsigned(*values):
    digits = [[n >> k & 127 for k in range(0, n.bit_length() or 1, 7)] for n in values]
    return b"".join(bytes([*(d | 128 for d in own[:-1]), own[-1]]) for own in digits)


def signed(*values):
    return unsigned(*(2 * abs(n) + (n < 0) for n in values))


def step(x, y):
    return unsigned(4 * abs(x) + 2 * (x < 0) + 1) + signed(y)


def oasis(records):
    """The file has one cell, and a grid of 1 um."""
    start = b"%SEMI-OASIS\r\n\1\0031.0\0\1" + bytes(13) + b"\16\3top"
    Path("a.oas").write_bytes(start + records + b"\2" + unsigned(252) + bytes(253))
    return "a.oas"


def compact_trapezoid(kind):
    sizes = (100, 300) if 8 <= kind < 16 else (300, 100) if kind < 16 or kind == 24 else (100,)
    given = 0xFB if len(sizes) > 1 else 0xBB if kind in (20, 21) else 0xDB
    return bytes([26, given, 0, 0, kind]) + unsigned(*sizes) + signed(999, 0)


REPETITIONS = [
    *(unsigned(1, 1, 2, 50, 60), unsigned(2, 1, 50), unsigned(3, 1, 50), unsigned(4, 1, 50, 70)),
    *(unsigned(5, 1, 3, 50, 70), unsigned(6, 1, 50, 70), unsigned(7, 1, 3, 50, 70)),
    *(head + step(50, -7) + step(-9, 80) for head in (b"\10\1\2", b"\12\1", b"\13\1\3")),
    b"\11\1" + step(-50, 9),
]
RECTANGLE = b"\24\x7b\0\0" + unsigned(1000, 100) + signed(0, 0)


TRAPEZOIDS = [
    bytes([23, way, 0, 0]) + unsigned(300, 200) + signed(*slants, 999, 0)
    for way in (0x7B, 0xFB)
    for slants in ((20, -30), (-20, 30))
]
ENDS = [b"\5", b"\12", b"\11", b"\17" + signed(5, -7)]


@pytest.mark.parametrize(
    "records",
    [
        list(map(compact_trapezoid, range(26))),
        TRAPEZOIDS,
        [b"\24\x7f\0\0" + unsigned(10, 20) + signed(999, 0) + each for each in REPETITIONS],
        [b"\26\xfb\0\0\11" + ends + b"\0\2" + signed(90, 70, 999, 0) for ends in ENDS],
    ],
    ids=["compact trapezoids", "trapezoids", "repetitions", "paths"],
)
def test_oasis_shapes_are_klayouts(records):
    """Each shape is placed 999 um beyond the last."""
    assert_like_klayout(oasis(b"\20" + b"".join(records)))


def test_an_oasis_circle_is_round_whatever_the_grid():
    name = oasis(RECTANGLE + b"\33\x3b\1\0" + unsigned(3) + signed(500, 50))
    assert area(name, layers="0", subtract="1") == pytest.approx(1e5 - 9 * math.pi, abs=1e-4)


@pytest.mark.parametrize("foreign", [b"\40\1\2ab", b"\41\x1b\1\2\0\2ab\0\0"])
def test_an_oasis_file_is_not_cut_off_at_a_programs_own_record(foreign):
    assert "XGEOMETRY or XELEMENT" in refusal(oasis(RECTANGLE + foreign + RECTANGLE))


def test_an_oasis_file_that_would_crash_its_reader_is_refused():
    placement_of_no_cell = b"\21\0"
    assert "is cut short or damaged" in refusal(oasis(RECTANGLE + placement_of_no_cell))


def test_an_oasis_file_that_fails_its_own_checksum_is_refused():
    with gds("a.oas") as library:
        library.new_cell("top").add(gdstk.rectangle((0, 0), (1000, 100)))
    library.write_oas("a.oas", compression_level=0, validation="crc32")
    assert area("a.oas") == pytest.approx(1e5)
    data = Path("a.oas").read_bytes()
    Path("a.oas").write_bytes(data.replace(unsigned(100_000), unsigned(100_001)))
    assert "is cut short or damaged" in refusal("a.oas")
