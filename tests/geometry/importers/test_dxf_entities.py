"""Each DXF entity gives the shape that it draws, or is named in a warning or a refusal."""

import math
import re
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.acis import api as acis
from ezdxf.render import forms

from microfem.geometry.importers.drawings.dxf.reading import read_dxf
from microfem.geometry.importers.drawings.shapes import filled_area
from tests.commands import write
from tests.drawings import BAR, area, body, box, dxf, mended, outline, refusal

DISC = math.pi * 20**2
SQUARE = box(480, 30, 520, 70)
RING = [(500 + 20 * math.cos(t), 50 + 20 * math.sin(t)) for t in np.arange(16) * math.pi / 8]


def drawn():
    """The area that all the file's graphics cover, each taken as a fill."""
    sheet = read_dxf(Path("a.dxf"))
    assert all(each.is_guess for each in sheet.unreadable)
    rings = [np.array([curve.line for curve in each.curves]) for each in sheet.graphics]
    return shapely.union_all([filled_area(each, "evenodd") for each in rings])


def guesses():
    return " ".join(each.what for each in read_dxf(Path("a.dxf")).unreadable if each.is_guess)


def warnings(**geometry):
    return " ".join(map(str, body(**geometry).warnings))


def bare(entities, before=""):
    """Write tags that are parted by spaces, with the bar."""
    bar = "0 LWPOLYLINE 70 1 " + "".join(f"10 {x} 20 {y} " for x, y in BAR)
    words = f"{before} 0 SECTION 2 ENTITIES {bar} {entities} 0 ENDSEC 0 EOF".split()
    Path("a.dxf").write_text("\n".join(words))


@pytest.mark.parametrize(("flags", "points"), [(1, RING), (3, RING), (1, RING + RING[:1])])
def test_a_closed_spline_through_points_is_smooth_all_round(flags, points):
    with dxf() as space:
        outline(space, BAR)
        space.add_spline(points).dxf.flags = flags
    # A cubic through 16 points is within 1e-4 of their circle.
    assert 1e5 - area() == pytest.approx(DISC, rel=3e-4)


@pytest.mark.parametrize("tangents", [(None, None), ((0, 3, 0), (1, -1, 0))])
def test_an_open_spline_through_points_is_the_one_that_ezdxf_builds(tangents):
    with dxf() as space:
        spline = space.add_spline([(0, 0), (10, 12), (30, 5), (35, 20), (60, 0)])
        if tangents[0]:
            spline.dxf.start_tangent, spline.dxf.end_tangent = tangents
    other = shapely.LineString([p.vec2 for p in spline.construction_tool().approximate(2000)])
    assert read_dxf(Path("a.dxf")).graphics[0].curves[0].line.hausdorff_distance(other) < 5e-3


@pytest.mark.parametrize(
    ("wrap", "knots", "is_guess"),
    [
        (2, range(9), False),
        (0, range(5), False),
        (0, range(9), False),
        (0, [], True),
        (2, [], True),
        (0, [0, 0, 0, 1, 2, 2, 2], True),
    ],
)
def test_a_periodic_spline_is_a_loop_however_it_is_listed(wrap, knots, is_guess):
    with dxf() as space:
        spline = space.add_spline(degree=2, dxfattribs={"flags": 11})
        spline.control_points, spline.knots = SQUARE + SQUARE[:wrap], knots
    # Each parabola cuts a third off the triangle at its corner.
    assert drawn().area == pytest.approx(1600 - 4 * 200 / 3, rel=1e-4)
    assert bool(guesses()) == is_guess


@pytest.mark.parametrize("add", ["add_polyline2d", "add_polyline3d"])
def test_a_fitted_polyline_leaves_out_its_control_points(add):
    with dxf() as space:
        polyline = getattr(space, add)(box(400, 0, 600, 99) + SQUARE, close=True)
        for k, vertex in enumerate(polyline.vertices):
            vertex.dxf.flags |= 16 if k < 4 else 8
    assert drawn().equals(shapely.Polygon(SQUARE))


@pytest.mark.parametrize(
    ("entity", "lost"),
    [
        ("0 ELLIPSE 10 500 20 50 11 10 21 0 40 4 41 0 42 6.2832", DISC),
        ("0 ARC 10 500 20 50 40 20 50 0 51 360.000001", DISC),
        ("0 CIRCLE 10 500 40 20 20 50", DISC),
        ("0 CIRCLE 10 -500 20 50 40 20 230 -1", DISC),
        ("0 CIRCLE 10 500 20 50 40 20 210 0 220 0 230 0", DISC),
        ("0 CIRCLE 10 500 20 50 30 9 38 5 39 7 40 20", DISC),
        ("0 CIRCLE 62 7.0 10 500 20 50 40 20", DISC),
        ("0 CIRCLE 67 1 10 500 20 50 40 20", 0),
        ("0 SOLID 10 480 11 520 12 480 20 30 21 30 22 70", 800),
        ("0 3DFACE 10 480 20 30 11 520 21 30 12 520 22 70 13 480 23 70", 1600),
        ("0 GADGET 8 0 60 1", 0),
        ("0 CIRCLE 48 1,0 10 500,0 20 50,0 40 20,00", DISC),
        ("0 ARC 10 500 20 50 40 20 50 359.999 51 0.001", 0),
        ("0 ARC 10 500 20 50 40 20 50 360 51 0", DISC),
        ("0 ELLIPSE 10 500 20 50 11 20 21 0 40 1 41 6.28317 42 0.00002", 0),
    ],
)
def test_what_scripts_write_is_read_as_it_is_meant(entity, lost):
    bare(entity)
    assert 1e5 - area() == pytest.approx(lost, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("entity", "words"),
    [
        ("0 SPLINE 71 3 40 0 40 1" + 4 * " 10 500 20 50", "a SPLINE"),
        ("0 HATCH 70 1 91 1 92 1 93 1 72 4 94 3 95 1 96 1 40 0 10 500 20 50", "a HATCH"),
        ("0 POLYLINE 66 1 70 4 0 VERTEX 10 500 20 50 70 16 0 SEQEND", "a POLYLINE"),
        ("0 CIRCLE 10 500 20 50 40 20,5", "20,5"),
        ("0 CIRCLE 10 500 40 20", "lacks its x or its y"),
        ("0 ENDSEC 0 CIRCLE 10 500 20 50 40 20", "a CIRCLE lies outside"),
        ("0 INSERT 10 500 20 50", "a block that it lacks"),
        ("0 INSERT 2 post 10 500 20 50", "lacks ('post')"),
        ("0 CIRCLE 10 500 20 0 30 -50 40 20 210 0 220 -1 230 0", "tilted"),
        ("0 GADGET 8 0", "a GADGET"),
    ],
)
def test_what_ezdxf_would_drop_or_alter_is_refused_by_name(entity, words):
    bare(entity)
    assert words in refusal()


@pytest.mark.parametrize(
    "entity", ["0 ELLIPSE 10 500 20 50 11 0 21 0 40 1", "0 SPLINE 71 3 11 500 21 50"]
)
def test_a_curve_that_is_only_a_point_is_dropped_with_a_warning(entity):
    bare(entity)
    found = body()
    assert 1e12 * found.plan_area == pytest.approx(1e5)
    assert [each.code for each in found.warnings] == ["dropped_empty"]


def test_a_block_that_is_defined_twice_alike_is_read():
    post = "0 BLOCK 2 post 0 CIRCLE 5 {} 10 0 20 0 40 20 0 ENDBLK".format
    bare("0 INSERT 2 post 10 500 20 50", f"0 SECTION 2 BLOCKS {post('A1')} {post('A2')} 0 ENDSEC")
    assert 1e5 - area() == pytest.approx(DISC, rel=1e-3)


def test_a_slightly_tilted_plane_is_seen_from_above_with_its_elevation():
    normal = ezdxf.math.Vec3(0.01, 0, 1).normalize()
    with dxf() as space:
        outline(space, BAR)
        centre = ezdxf.math.OCS(normal).from_wcs((500, 50, 3000))
        space.add_circle(centre, 20, {"extrusion": normal})
    ((size, place),) = mended(body(), "flattened")
    assert size == pytest.approx(0.4, rel=1e-3)
    assert abs(place - (500 + 50j)) == pytest.approx(20, rel=1e-3)


@pytest.mark.parametrize(
    ("rows", "keys", "covered"),
    [
        ([(0, 0, 10, 30, 0), (100, 0, 0, 0, 0)], {"const_width": 5}, 2000),
        ([(0, 0, 10, 10, 0), (100, 0, 20, 20, 0), (100, 100, 0, 0, 0)], {}, 3000),
        ([(0, 0, 10, 10, 0), (100, 0, 30, 30, 0), (200, 0, 0, 0, 0)], {}, 4000),
        ([(0, 0, 10, 30, 1), (200, 0, 0, 0, 0)], {}, 2000 * math.pi),
        ([(0, 0, 20, 20, 1), (20, 0, 20, 20, 1)], {"flags": 1}, DISC),
        ([(*each, 0, 0, 0) for each in SQUARE], {"flags": 1, "const_width": 10}, 1600),
    ],
)
def test_a_wide_polyline_covers_its_edges_and_their_mitres(rows, keys, covered):
    with dxf() as space:
        space.add_lwpolyline(rows, close="flags" in keys, dxfattribs=keys)
    # Chords of one degree cost 5e-5.
    assert drawn().area == pytest.approx(covered, rel=2e-4)
    assert drawn().geom_type == "Polygon"


def test_a_wide_line_is_mitred_to_a_tapering_arc():
    with dxf() as space:
        space.add_lwpolyline([(0, 0, 10, 10, 0), (100, 0, 10, 30, -1), (300, 0, 0, 0, 0)])
    assert drawn().contains(shapely.Point(104, -4))


def test_a_vertex_without_widths_takes_those_of_its_polyline():
    with dxf() as space:
        keys = {"default_start_width": 10, "default_end_width": 10}
        polyline = space.add_polyline2d([(0, 0), (100, 0), (200, 0)], dxfattribs=keys)
        polyline[1].dxf.start_width = polyline[1].dxf.end_width = 30
    assert drawn().area == pytest.approx(4000)


def test_dashes_and_sharp_tips_of_wide_polylines_are_named():
    with dxf() as space:
        space.doc.linetypes.add("broken", [2, 1, -1])
        space.doc.layers.add("flow", linetype="broken")
        keys = {"const_width": 5, "layer": "flow"}
        space.add_lwpolyline([(0, 0), (100, 0), (0, 10)], dxfattribs=keys)
    assert re.search("dashed.*acute corner", guesses())


@pytest.mark.parametrize(("style", "covered"), [(0, 36 - 16 + 4), (1, 36 - 16), (2, 36)])
@pytest.mark.parametrize("flags", [(1, 16, 0), (0, 0, 0), (1, 1, 1)])
def test_a_hatch_keeps_the_islands_that_its_style_says(style, covered, flags):
    with dxf() as space:
        paths = space.add_hatch(dxfattribs={"hatch_style": style}).paths
        for half, flag in zip((3, 2, 1), flags, strict=True):
            paths.add_polyline_path(box(-half, -half, half, half), flags=flag)
    assert drawn().area == pytest.approx(covered)
    assert bool(guesses()) == (style > 0 and flags == (1, 1, 1))


@pytest.mark.parametrize("ccw", [True, False])
def test_a_hatch_has_curved_edges_in_either_sense(ccw):
    with dxf() as space:
        path = space.add_hatch().paths.add_edge_path()
        path.add_arc((0, 0), 20, 0, 180, ccw)
        path.add_ellipse((0, 0), (20, 0), 0.5, 180, 360, ccw)
        space.add_hatch().paths.add_edge_path().add_ellipse((99, 0), (0, 40), 0.25, ccw=ccw)
        space.add_hatch()
    assert drawn().area == pytest.approx(1.75 * DISC, rel=1e-4)
    assert drawn().bounds == pytest.approx((-20, -40, 109, 40))
    assert not guesses()


def test_a_pattern_and_a_gap_in_a_hatch_are_named_however_many_there_are_of_one():
    with dxf() as space:
        outline(space, BAR)
        for x in range(100, 600, 100):
            (hatch := space.add_hatch()).set_pattern_fill("ANSI31")
            hatch.paths.add_polyline_path(box(x, 40, x + 20, 60))
        path = space.add_hatch().paths.add_edge_path()
        path.add_arc((800, 50), 20, 0, 180)
    assert re.search("pattern ANSI31.*has a gap", warnings())


@pytest.mark.parametrize("style", ["capped", "filled"])
def test_a_multiline_is_a_channel(style):
    with dxf() as space:
        own = space.doc.mline_styles.new("channel")
        own.elements.append(50)
        own.elements.append(-50)
        own.dxf.flags = own.FILL if style == "filled" else own.START_SQUARE | own.END_SQUARE
        keys = {"style_name": "channel", "justification": 1}
        space.add_mline([(0, 50), (400, 50), (1000, 50)], dxfattribs=keys)
    assert area() == pytest.approx(1e5)


def test_a_flat_helix_is_a_spiral():
    with dxf() as space:
        space.add_helix(radius=20, pitch=1e-12, turns=1)
    (graphic,) = read_dxf(Path("a.dxf")).graphics
    assert graphic.curves[0].line.length == pytest.approx(40 * math.pi, rel=1e-3)


@pytest.mark.parametrize("render", ["render_mesh", "render_polyface", "render_3dfaces"])
def test_a_flat_mesh_is_the_area_of_its_faces(render):
    mesh = ezdxf.render.MeshBuilder()
    for corners in (BAR[:3], [*BAR[2:], BAR[0]]):
        mesh.add_face([(*each, 5) for each in corners])
    with dxf() as space:
        getattr(mesh, render)(space)
    assert area() == pytest.approx(1e5)


def region_data(*loops, transform="1 0 0 0 1 0 0 0 1 0 0 0 1"):
    """Make the SAT text of one face. An edge is its two ends, its curve and its sense."""
    records = ["body $-1 $-1 $-1 $1", f"transform $-1 {transform} rotate no_reflect no_shear"]
    for edges in loops:
        loop = len(records)
        records.append("loop $-1 $-1 $-1 $-1")
        for start, end, curve, sense in edges:
            k = len(records)
            records += [
                f"coedge $-1 ${k} ${k} $-1 ${k + 1} forward ${loop} $-1",
                f"edge $-1 ${k + 2} ${k + 3} ${k} ${k + 6} {sense}",
                *(f"vertex $-1 ${k + 1} ${k + n}" for n in (4, 5)),
                *(f"point $-1 {x} {y} 0" for x, y in (start, end)),
                curve,
            ]
    header = ["400 0 1 0", "4 test 4 ACIS 24 Thu Jan 01 00:00:00 2026", "1 1e-06 1e-10"]
    return [*header, *(f"{each} #" for each in records), "End-of-ACIS-data"]


LINE = "straight-curve $-1 0 0 0 1 0 0 I I"
CIRCLE = "ellipse-curve $-1 0 0 0 0 0 {} 20 0 0 {} I I"
PARABOLA = (
    "intcurve-curve $-1 forward { exactcur nubs 2 open 2 0 2 1 2 20 0 0 0 60 0 -20 0 0 0 } I I"
)


@pytest.mark.parametrize(
    ("curve", "sense", "size", "top"),
    [
        (CIRCLE.format(1, 1), "forward", DISC / 2, 20),
        (CIRCLE.format(1, 1), "reversed", DISC / 2, 0),
        (CIRCLE.format(-1, 1), "forward", DISC / 2, 0),
        (CIRCLE.format(-1, 0.5), "reversed", DISC / 4, 10),
        (PARABOLA, "forward", 800, 30),
    ],
)
def test_a_flat_region_is_its_area(curve, sense, size, top):
    edges = [((20, 0), (-20, 0), curve, sense), ((20, 0), (-20, 0), LINE, "forward")]
    rim = [((50, 0), (50, 0), "ellipse-curve $-1 0 0 0 0 0 1 50 0 0 1 I I", "forward")]
    document = ezdxf.new("R2010")
    turned = "0 1 0 -1 0 0 0 0 1 500 50 0 2"
    document.modelspace().add_region().sat = region_data(rim, edges, transform=turned)
    document.saveas("a.dxf")
    assert drawn().bounds == pytest.approx((400, -50, 600, 150))
    hole = shapely.Polygon(drawn().interiors[0])
    assert hole.area == pytest.approx(4 * size, rel=1e-4)
    assert hole.bounds[0] == pytest.approx(500 - 2 * top, abs=1e-2)


def with_body(space, add, mesh):
    acis.export_dxf(getattr(space, add)(), [acis.body_from_mesh(mesh)])


@pytest.mark.parametrize("version", ["R2010", "R2018"])
def test_a_region_is_read_from_text_or_binary_data(version):
    document, mesh = ezdxf.new(version), ezdxf.render.MeshBuilder()
    mesh.add_face(SQUARE)
    with_body(document.modelspace(), "add_region", mesh)
    document.saveas("a.dxf")
    assert drawn().symmetric_difference(shapely.Polygon(SQUARE)).area < 1e-9


def solid(space):
    with_body(space, "add_3dsolid", forms.cube().scale_uniform(20))


def steep_region(space):
    mesh = ezdxf.render.MeshBuilder()
    mesh.add_face([(x, y, y) for x, y in box(-9, -9, 9, 9)])
    with_body(space, "add_region", mesh)


def cube(space):
    forms.cube().scale_uniform(20).render_mesh(space)


def polyface(space):
    forms.cube().scale_uniform(20).render_polyface(space)


def upright_circle(space):
    space.add_circle((0, 0), 20, {"extrusion": (1, 0, 0)})


@pytest.mark.parametrize("draw", [solid, steep_region, cube, polyface, upright_circle])
def test_what_cannot_be_read_is_refused_only_near_the_fluid(draw):
    def place(y):
        with dxf() as space:
            outline(space, BAR)
            draw(space.doc.blocks.new("part"))
            space.add_blockref("part", (500, y)).grid((2, 1), (4000, 0))

    place(-2000)
    assert "2 shape(s) that cannot be read lie clear of the fluid" in warnings()
    place(-3950)
    assert "cannot be read as a flat outline" in refusal()


def test_a_proxy_lies_where_its_picture_does():
    def place(y):
        corners = np.array([(*each, 0) for each in box(480, y, 520, y + 40)], "<f8")
        picture = np.array([116, 1, 108, 6, 4], "<u4").tobytes() + corners.tobytes()
        bare(f"0 GADGET 100 AcDbEntity 8 0 92 116 310 {picture.hex()} 100 AcDbGadget")

    place(3000)
    assert "The first is a GADGET" in warnings()
    place(30)
    assert "a GADGET" in refusal()


def test_a_region_without_data_is_a_warning_but_one_with_faulty_data_is_refused():
    bare("0 REGION 8 0 70 1")
    assert re.search("a REGION .* holds no shape", warnings())
    bare("0 REGION 8 0 70 1 1 junk")
    assert "a REGION" in refusal()


@pytest.mark.parametrize(("y", "is_off", "warns"), [(30, 0, True), (30, 1, False), (900, 0, False)])
def test_a_wipeout_over_the_fluid_is_named_whatever_its_layer(y, is_off, warns):
    with dxf() as space:
        outline(space, BAR, "flow")
        space.doc.layers.add("notes").color = 7
        if is_off:
            space.doc.layers.get("notes").off()
        space.add_wipeout(box(480, y, 520, y + 40)).dxf.layer = "notes"
    assert ("WIPEOUT" in warnings(layers="flow")) == warns


def test_a_drawing_that_is_all_in_paper_space_says_so():
    with dxf() as space:
        outline(space.doc.layout("Layout1"), BAR)
    assert "paper space" in refusal()


@pytest.mark.parametrize(("version", "page"), [("R2000", "cp1251"), ("R2018", "cp1252")])
@pytest.mark.parametrize("form", ["asc", "bin"])
def test_a_layer_keeps_its_name_in_any_code_page(version, page, form):
    document = ezdxf.new(version)
    document.encoding = page
    outline(document.modelspace(), BAR, "канал")
    document.saveas("a.dxf", fmt=form)
    assert list(read_dxf(Path("a.dxf")).layers) == ["канал"]


@pytest.mark.parametrize(("code", "metres"), [(0, None), (9, 25.4e-6), (22, 0.0254000508)])
def test_the_unit_is_read_under_any_header(code, metres):
    bare("", f"0 SECTION 2 HEADER 9 $ACADVER 1 AC1009 9 $INSUNITS 70 {code} 0 ENDSEC")
    assert read_dxf(Path("a.dxf")).unit == pytest.approx(metres)
    write("0 SECTION 2 ENTITIES 0 CIRCLE 40 1 0 ENDSEC".replace(" ", "\n"), "a.dxf")
    assert read_dxf(Path("a.dxf")).unit is None


def test_markers_under_an_old_header_hide_no_key():
    corners = "10 0 20 0 11 9 21 0 12 0 22 4 13 9 23 4"
    words = f"0 SECTION 2 ENTITIES 0 SOLID 100 AcDbEntity 8 a 100 AcDbTrace {corners} 0 ENDSEC"
    write(words.replace(" ", "\n"), "a.dxf")
    assert drawn().area == pytest.approx(36)
    assert list(read_dxf(Path("a.dxf")).layers) == ["a"]
