"""Each kind of entity gives its exact area. A curve that is not an arc is fitted to 0.1 %."""

import math
import re
from pathlib import Path

import gdstk
import numpy as np
import pytest

import microfem as mf
from tests.commands import write
from tests.drawings import BAR, WITH_UNITS, area, body, box, dxf, gds, outline, refusal, svg

DISC = math.pi * 20**2
HOLES = {"in": {"at": [0, 50], "diameter": 60}, "out": {"at": [1000, 50], "diameter": 60}}


def test_loose_lines_and_arcs_are_chained_and_stay_arcs():
    with dxf() as space:
        space.add_line((1000, 100), (0, 100))
        space.add_arc((0, 50), 50, 90, 270)
        space.add_line((1000, 0), (0, 0))
        space.add_arc((1000, 50), 50, 270, 90)
    found = body(ports=HOLES)
    assert 1e12 * found.plan_area == pytest.approx(1e5 + math.pi * 50**2, rel=1e-7)
    assert found.size[0] == pytest.approx(1.1e-3, rel=1e-9)
    assert not found.warnings


def hatched(space):
    outline(space, BAR)
    space.add_circle((500, 50), 20)
    hatch = space.add_hatch()
    hatch.paths.add_polyline_path(BAR, flags=1)
    hatch.paths.add_edge_path(flags=16).add_arc((500, 50), 20, 0, 360)


def old_polyline(space):
    space.add_polyline2d(BAR, close=True)
    space.add_polyline2d([(480, 50, 1), (520, 50, 1)], "xyb", close=True)


def rational_spline(space):
    """A circle whose points rise out of the plane."""
    outline(space, BAR)
    corners = 500 + 50j + 20 * np.array([1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j, 1])
    points = [(z.real, z.imag, z.imag / 10) for z in corners]
    weights = [1, math.sqrt(0.5)] * 4 + [1]
    space.add_rational_spline(points, weights, 2, [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4])


def upside_down(space):
    outline(space, BAR)
    space.add_circle((-500, 50), 20, dxfattribs={"extrusion": (0, 0, -1)})


def ellipse(space):
    outline(space, BAR)
    space.add_ellipse((500, 50), (40, 0), 0.25)


@pytest.mark.parametrize("draw", [hatched, old_polyline, rational_spline, upside_down, ellipse])
def test_an_island_is_a_hole_however_it_is_drawn(draw):
    with dxf() as space:
        draw(space)
    assert 1e5 - area() == pytest.approx(DISC, rel=1e-3)


def test_a_wide_polyline_is_a_channel():
    with dxf() as space:
        points = [(0, 50, 0), (1000, 50, 1), (1000, 450, 0), (0, 450, 0)]
        space.add_lwpolyline(points, "xyb", dxfattribs={"const_width": 100})
    ports = {"in": {"at": [0, 50]}, "out": {"at": [0, 450]}}
    assert area(ports=ports) == pytest.approx(100 * (2000 + 200 * math.pi), rel=1e-4)


def test_blocks_nest_mirror_and_repeat():
    with dxf() as space:
        blocks = space.doc.blocks
        outline(blocks.new("half disc"), [(10, -20, 1), (10, 20, 0)])
        blocks.new("pair").add_blockref("half disc", (0, 0))
        blocks["pair"].add_blockref("half disc", (0, 0), dxfattribs={"xscale": -1})
        space.add_blockref("pair", (200, 50), dxfattribs={"layer": "posts"}).grid((1, 4), (0, 200))
        outline(space, BAR, "flow")
    assert area(layers="flow", subtract="posts") == pytest.approx(1e5 - 4 * DISC, rel=1e-7)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.rpartition("  0\nEOF")[0].encode(),
        lambda text: re.search(r"(?s)  0\nSECTION\n  2\nENTITIES.*?ENDSEC\n", text)[0].encode(),
    ],
)
def test_an_untidy_dxf_file_is_recovered(spoil):
    with dxf() as space:
        outline(space, BAR, "Kanäle")
    Path("a.dxf").write_bytes(spoil(Path("a.dxf").read_text("utf-8")))
    assert area() == pytest.approx(1e5)


def test_a_bare_dxf_file_from_a_script_is_read():
    corners = "".join(f"10 {x} 20 {y} " for x, y in BAR)
    entities = f"0 LWPOLYLINE 8 flow 90 4 70 1 {corners} 0 CIRCLE 8 flow 10 500 20 50 40 20"
    write("\n".join(f"0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF".split()), "a.dxf")
    assert area(layers="flow") == pytest.approx(1e5 - DISC)
    assert "the file gives none" in refusal(ports=WITH_UNITS, unit=None)


def test_binary_dxf_is_read():
    with dxf(fmt="bin") as space:
        outline(space, BAR)
    assert area(ports=WITH_UNITS, unit=None) == pytest.approx(1e5)


@pytest.mark.parametrize("name", ["a.gds", "a.oas"])
def test_cells_arrays_and_paths_are_expanded(name):
    with gds(name) as library:
        tooth = library.new_cell("tooth").add(gdstk.rectangle((0, 0), (20, 60)))
        comb = library.new_cell("comb").add(gdstk.Reference(tooth, columns=5, spacing=(100, 0)))
        library.new_cell("top").add(
            gdstk.FlexPath([(0, 50), (1000, 50)], 100, simple_path=True),
            gdstk.Reference(comb, (100, 90)),
            gdstk.Reference(comb, (150, 10), x_reflection=True),
        )
    assert area(name) == pytest.approx(1e5 + 10 * 20 * 50)


def test_a_round_path_of_one_point_is_a_chamber():
    with gds() as library:
        dot = gdstk.FlexPath([(500, 100), (500.0001, 100)], 40, ends="round", simple_path=True)
        dot.tolerance = 1e-6
        library.new_cell("top").add(gdstk.Polygon(BAR), dot)
    assert area("a.gds") == pytest.approx(1e5 + DISC / 2, rel=1e-6)


def test_two_top_cells_need_a_choice():
    with gds() as library:
        library.new_cell("narrow").add(gdstk.Polygon(BAR))
        library.new_cell("wide").add(gdstk.Polygon(box(0, -50, 1000, 150)))
    assert "narrow, wide" in refusal("a.gds")
    assert area("a.gds", cell="wide") == pytest.approx(2e5)


@pytest.mark.parametrize(
    "shapes",
    [
        '<path fill-rule="evenodd" d="M0 0h1000v100H0zM480 50a20 20 0 1 0 40 0a20 20 0 1 0-40 0"/>',
        '<rect width="1000" height="100"/><circle cx="500" cy="50" r="20" fill="white"/>',
        '<defs><circle id="c" r="10"/></defs><g fill="none" stroke="red">'
        '<polygon points="0,0 1000,0 1000,100 0,100"/>'
        '<use xlink:href="#c" transform="translate(500 50) scale(2)"/></g>',
    ],
)
def test_svg_shapes_are_in_user_units(shapes):
    assert area(svg(shapes, 'viewBox="0 0 7 3"')) == pytest.approx(1e5 - DISC, rel=1e-6)


RECT, DOT = '<rect width="1000" height="100"/>', '<circle cx="500" cy="50" r="20" fill="white"/>'
PAGE = '<rect x="-200" y="-200" width="1400" height="500" fill="{}"/>'


@pytest.mark.parametrize(
    ("shapes", "lost"),
    [
        (RECT + '<rect x="300" y="60" width="400" height="400" fill="#fff"/>', 16_000),
        (DOT + RECT, 0),
        (PAGE.format("white") + RECT + DOT, DISC),
        (PAGE.format("gray") + RECT + DOT.replace("white", "gray"), DISC),
        (
            PAGE.format("black") + f'<g fill="white">{RECT}</g>' + DOT.replace("white", "black"),
            DISC,
        ),
        (f'<g fill="white" stroke="black">{RECT}{DOT}</g>', DISC),
        (
            RECT
            + '<rect y="50" width="200" height="200" opacity="0"/>'
            + DOT.replace("white", "none"),
            0,
        ),
        (
            RECT + '<symbol id="s" viewBox="0 0 10 10"><circle cx="5" cy="5" r="5" fill="white"/>'
            '</symbol><use href="#s" x="470" y="20" width="40" height="60"/>',
            DISC,
        ),
        (f'<clipPath id="c">{PAGE.format("red")}</clipPath><g clip-path="url(#c)">{RECT}</g>', 0),
    ],
)
def test_an_svg_gives_what_it_shows(shapes, lost):
    assert area(svg(shapes)) == pytest.approx(1e5 - lost, rel=1e-6)


def test_hidden_inserts_and_empty_curves_are_left_out():
    with dxf() as space:
        outline(space, BAR, "flow")
        space.doc.layers.add("old").freeze()
        space.doc.blocks.new("post").add_circle((0, 0), 20, dxfattribs={"layer": "flow"})
        space.add_blockref("post", (300, 50), dxfattribs={"invisible": 1})
        space.add_blockref("post", (600, 50), dxfattribs={"layer": "old"})
        space.add_polyline3d([], dxfattribs={"layer": "flow"})
    assert area() == pytest.approx(1e5)


def test_svg_lines_are_channels_only_on_request():
    name = svg('<path d="M0 50H1000" stroke="black" stroke-width="100" fill="none"/>')
    assert "geometry.strokes" in refusal(name)
    assert area(name, strokes=True) == pytest.approx(1e5)


def test_an_svg_with_a_size_on_paper_has_a_unit():
    name = svg(
        '<rect width="1000" height="100"/>', 'width="9mm" height="0.2mm" viewBox="0 0 1000 100"'
    )
    ports = {"in": {"at": [0, "100 um"]}, "out": {"at": ["2 mm", "100 um"]}}
    assert area(name, ports, unit=None) == pytest.approx(4e5)


def test_an_svgs_external_entity_is_never_read():
    secret = Path(write('<rect width="1000" height="100"/>', "secret.txt")).resolve()
    name = svg("&x;", before=f'<!DOCTYPE svg [<!ENTITY x SYSTEM "{secret.as_uri()}">]>')
    assert "external entity" in refusal(name)


@pytest.mark.parametrize("name", ["a.dxf", "a.gds", "a.oas", "a.svg"])
def test_a_truncated_drawing_is_refused(name):
    with dxf() as space, gds(name if name[2] in "go" else "b.gds") as library:
        outline(space, BAR)
        library.new_cell("top").add(gdstk.Polygon(BAR))
    svg('<rect width="1000" height="100"/>')
    data = Path(name).read_bytes()
    end = data.index(b"LWPOLYLINE", data.index(b"ENTITIES")) + 90 if name == "a.dxf" else len(data)
    for length in np.linspace(0, end - 3, 12).astype(int):
        Path(name).write_bytes(data[:length])
        assert refusal(name).startswith(f"{name}: ")


def test_dwg_is_refused_under_either_name():
    write("AC1027" + 100 * "\0", "a.dxf")
    assert "is a DWG file" in refusal()
    with pytest.raises(mf.InputError, match="Save it as DXF"):
        body("a.dwg")


def test_an_unreadable_entity_matters_only_on_a_chosen_layer():
    with dxf() as space:
        outline(space, BAR, "flow")
        space.add_region(dxfattribs={"layer": "other"}).sab = b"ACIS"
        space.add_polyface(dxfattribs={"layer": "other"}).append_face([(*p, p[1]) for p in BAR])
    assert area(layers="flow") == pytest.approx(1e5)
    assert "Layer 'other' is left out" in str(body().warnings[0])
    assert "layer 'other' has a " in refusal(layers=["flow", "other"])


def test_expansion_beyond_the_limit_is_refused():
    with dxf() as space, gds() as library:
        cell = library.new_cell("0").add(gdstk.Polygon(BAR))
        outline(space.doc.blocks.new("0"), BAR)
        for k in range(1, 13):
            space.doc.blocks.new(str(k)).add_blockref(str(k - 1), (0, 0)).grid((1, 10), (0, 9))
            row = gdstk.Reference(cell, columns=10, spacing=(9, 0))
            cell = library.new_cell(str(k)).add(row)
        space.add_blockref("12", (0, 0))
    uses = "".join(f'<g id="g{k + 1}">' + 10 * f'<use href="#g{k}"/>' + "</g>" for k in range(12))
    for name in ("a.dxf", "a.gds", svg(f'<rect id="g0" width="9" height="9"/>{uses}')):
        assert "limit of 1,000,000 shapes" in refusal(name)


def test_curves_count_towards_the_limit_before_they_are_expanded(monkeypatch):
    monkeypatch.setattr("microfem.geometry.importers.drawings.sheet.Graphic.moved", None)
    with dxf() as space:
        space.doc.blocks.new("oval").add_ellipse((0, 0), (4, 0), 0.5)
        space.add_blockref("oval", (0, 0)).grid((300, 300), (9, 9))
    wave = f'<path id="w" d="M0 0{1000 * "c1 1 2 1 3 0"}"/>'
    for name in ("a.dxf", svg(wave + 1000 * '<use href="#w"/>')):
        assert "20,000,000 vertices" in refusal(name)


def test_a_block_that_contains_itself_is_refused():
    with dxf() as space:
        space.doc.blocks.new("loop").add_blockref("loop", (0, 0))
        space.add_blockref("loop", (0, 0))
    assert "contains itself" in refusal()
