"""Mending a drawing, choosing its fluid and judging its unit."""

import math
from itertools import pairwise

import gdstk
import numpy as np
import pytest
import shapely

import microfem as mf
from tests.commands import microfem, saved, write
from tests.drawings import (
    BAR,
    CASE,
    WITH_UNITS,
    area,
    body,
    box,
    dxf,
    file_case,
    gds,
    mended,
    outline,
    refusal,
)

ELBOW = [(0, 0), (1000, 0), (1000, 800), (900, 800), (900, 100), (0, 100)]
ELBOW_ENDS = {"in": {"at": [0, 50]}, "out": {"at": [950, 800]}}


def draw_with_gap(gap):
    with dxf() as space:
        for start, end in pairwise([(400 + gap, 0), *BAR[1:], BAR[0], (400, 0)]):
            space.add_line(start, end)


def test_a_small_gap_is_closed_and_reported():
    draw_with_gap(2)
    found = body()
    assert 1e12 * found.plan_area == pytest.approx(1e5)
    assert mended(found, "gap") == [pytest.approx((2, 401))]
    assert list(map(str, found.warnings)) == ["In the drawing, closed a gap: 2 um at (401, 0) um."]


def test_a_wide_gap_is_refused_with_its_place_unless_allowed():
    draw_with_gap(40)
    assert "gap of 40 um at (420, 0) um" in refusal()
    assert area(gap=50) == pytest.approx(1e5)


def test_overlaps_are_united_and_empty_or_repeated_shapes_dropped():
    with dxf() as space:
        for points in (box(0, 0, 600, 100), box(0, 0, 600, 100), box(500, 0, 1000, 100)):
            outline(space, points)
        space.add_circle((300, 50), 0)
        space.add_line((700, 50), (700, 50))
    found = body()
    assert 1e12 * found.plan_area == pytest.approx(1e5)
    assert [len(mended(found, words)) for words in ("united", "repeated", "empty")] == [1, 1, 2]
    assert len(found.chip.plan.edges) == 4


def test_a_crack_between_shapes_is_closed():
    with dxf() as space:
        outline(space, box(0, 0, 500, 100))
        outline(space, box(500.01, 0, 1000, 100))
    assert mended(body(), "crack") == [pytest.approx((0.01, 500 + 50j), rel=1e-3)]


def test_a_sliver_is_removed():
    with dxf() as space:
        outline(space, BAR)
        outline(space, box(500, 50, 500.01, 400))
    found = body()
    assert found.size[1] == pytest.approx(1e-4, rel=1e-4)
    assert mended(found, "sliver")[0][0] == pytest.approx(0.01, rel=1e-2)


def test_facets_do_not_dictate_the_mesh():
    angles = np.linspace(0, math.pi, 2000)
    wall = np.append(400 * np.exp(1j * angles), 300 * np.exp(1j * angles[::-1]))
    with dxf() as space:
        outline(space, np.column_stack([wall.real, wall.imag]))
    found = body(ports={"in": {"at": [350, 0]}, "out": {"at": [-350, 0]}})
    assert 1e12 * found.plan_area == pytest.approx(math.pi * 350 * 100, rel=1e-5)
    assert len(found.chip.plan.edges) < 12


def test_a_hexagonal_pillar_keeps_its_corners():
    corners = 500 + 50j + 20 * np.exp(1j * np.arange(6) * math.pi / 3)
    with dxf() as space:
        outline(space, BAR)
        outline(space, np.column_stack([corners.real, corners.imag]))
    assert 1e5 - area() == pytest.approx(1.5 * math.sqrt(3) * 20**2)


def test_a_frame_text_and_marks_are_left_out_and_told():
    with dxf() as space:
        outline(space, box(-500, -500, 1500, 1500))
        outline(space, ELBOW)
        space.add_circle((-300, 1300), 40)
        space.add_text("Chip 7")
    found = body(ports=ELBOW_ENDS)
    assert 1e12 * found.plan_area == pytest.approx(1.7e5)
    assert "leaves out 2 other device(s), frame(s) or mark(s) and 1 text" in str(found.warnings[0])
    assert "looks like a frame" in refusal(
        ports={**ELBOW_ENDS, "x": {"at": [300, 700], "diameter": 50}}
    )
    framed = body(ports={"a": {"at": [-500, 0]}, "b": {"at": [1500, 0]}}, inside=[-400, 0])
    assert "looks like a frame" in str(framed.warnings[0])


ROUND = math.pi * 30**2


@pytest.mark.parametrize(
    ("boxes", "circle", "expected", "words"),
    [
        ([(0, 0, 500, 100), (500, 0, 1000, 100)], (500, 50), 1e5 - ROUND, "for an island"),
        ([(0, 0, 1000, 100)], (500, 30), 1e5 - ROUND, "for an island"),
        ([(0, 0, 1000, 100), (450, 0, 500, 75)], None, 1e5 - 3750, "for an island"),
        ([(0, 0, 1000, 100), (450, 0, 550, 100)], None, 1e5, "for more fluid"),
        ([(0, 40, 1000, 60), (50, -200, 950, 300)], None, 452_000, "for more fluid"),
        ([(0, 0, 1000, 100), (0.01, 0.01, 999.99, 99.99)], None, 1e5, "repeated"),
    ],
    ids=["seam", "tangent", "baffle", "patch", "through a chamber", "doubled"],
)
def test_a_shape_that_meets_the_outline_round_it_is_judged_and_told(boxes, circle, expected, words):
    with dxf() as space:
        for corners in boxes:
            outline(space, box(*corners))
        if circle:
            space.add_circle(circle, 30)
    found = body()
    assert 1e12 * found.plan_area == pytest.approx(expected, rel=2e-4)
    assert len(mended(found, words)) == 1
    assert not any("leaves out" in str(warning) for warning in found.warnings)


def draw_array(*others, radius=15):
    """Draw five pillars and some other circles on the bar, and give the area between them all."""
    circles = [*((200 + 120 * k, 50, radius) for k in range(5)), *others]
    with dxf() as space:
        outline(space, BAR)
        for x, y, own in circles:
            space.add_circle((x, y), own)
    discs = [shapely.Point(x, y).buffer(own, quad_segs=256) for x, y, own in circles]
    return shapely.Polygon(BAR).difference(shapely.union_all(discs)).area


@pytest.mark.parametrize("radius", [12, 15, 15.5, 18])
@pytest.mark.parametrize("y", [0, 10])
def test_a_pillar_that_a_wall_cuts_may_differ_a_little_from_the_rest(radius, y):
    expected = draw_array((260, y, radius), (500, 100 - y, radius))
    found = body()
    assert 1e12 * found.plan_area == pytest.approx(expected, rel=1e-4)
    assert len(mended(found, "for an island")) == 2


@pytest.mark.parametrize(("radius", "warnings"), [(6, 1), (30, 1), (2, 0)])
def test_an_unlike_shape_on_a_wall_is_fluid_and_is_told_if_it_may_be_a_pillar(radius, warnings):
    draw_array((260, 0, radius))
    found = body()
    expected = 1e5 - math.pi * (5 * 15**2 - radius**2 / 2)
    assert 1e12 * found.plan_area == pytest.approx(expected, rel=1e-4)
    assert sum("may be a pillar" in str(each) for each in found.warnings) == warnings


@pytest.mark.parametrize("y", [0, -18])
def test_a_pad_that_holds_a_port_is_no_pillar(y):
    draw_array((260, 0, 18))
    port = {"at": [260, y]} | ({} if y else {"diameter": 10})
    found = body(ports=ELBOW_ENDS | {"out": port})
    assert 1e12 * found.plan_area == pytest.approx(1e5 - math.pi * (1125 - 18**2 / 2), rel=1e-4)
    assert not mended(found, "pillar")


@pytest.mark.parametrize("well", [(260, -8, 18), (1000, 0, 18)], ids=["side", "corner"])
def test_a_well_that_lies_mostly_beyond_the_wall_stays_fluid(well):
    draw_array(well)
    found = body()
    assert 1e12 * found.plan_area > 1e5 - math.pi * (1125 - 18**2 / 2)
    assert len(mended(found, "may be a pillar")) == 1


def test_a_round_end_is_no_pillar_though_the_pillars_are_nearly_as_large():
    draw_array((1000, 50, 50), radius=42)
    found = area(ports=ELBOW_ENDS | {"out": {"at": [1000, 50], "diameter": 40}})
    assert found == pytest.approx(1e5 - math.pi * (5 * 42**2 - 50**2 / 2), rel=1e-4)


def test_a_shape_on_another_fluid_layer_is_no_island():
    with dxf() as space:
        space.add_lwpolyline([BAR[0], *BAR[1:3]], dxfattribs={"layer": "lower"})
        space.add_lwpolyline([*BAR[2:], BAR[0]], dxfattribs={"layer": "upper"})
        space.add_circle((200, 50), 30, dxfattribs={"layer": "upper"})
        space.add_circle((500, 50), 30, dxfattribs={"layer": "wells"})
    found = body(layers=["lower", "upper", "wells"])
    assert 1e12 * found.plan_area == pytest.approx(1e5 - ROUND)
    assert mended(found, "for more fluid") == [pytest.approx((60, 500 + 50j))]


def test_a_chamber_with_a_baffle_is_no_frame_if_a_channel_enters_it():
    with dxf() as space:
        outline(space, BAR, "channel")
        outline(space, box(300, -300, 700, 400), "well")
        outline(space, box(350, 250, 650, 270), "well")
    found = body(depth={"channel": 50, "well": 100})
    assert 1e18 * found.volume == pytest.approx(60_000 * 50 + 274_000 * 100)


def test_what_may_be_a_slip_is_told():
    with dxf() as space:
        outline(space, BAR, "flow")
        space.add_lwpolyline(
            [(100, 100), (100, 300), (300, 300), (300, 100)], dxfattribs={"layer": "flow"}
        )
        for corners in ((500, 50, 560, 400), (500, 340, 800, 400), (740, 101, 800, 400)):
            outline(space, box(*corners), "flow")
        space.add_lwpolyline(box(880, 30, 920, 70), dxfattribs={"layer": "posts"})
    told = " ".join(map(str, body(layers="flow", subtract="posts").warnings))
    assert "between open lines and an outline for fluid: 200 um at (200, 200) um" in told
    assert "parts the fluid at (770, 100.5) um" in told
    assert "at (900, 50) um. If it is a wall" in told


def test_a_circle_that_marks_the_punch_is_no_island():
    with dxf() as space:
        outline(space, BAR)
        space.add_circle((-200, 50), 300)
        space.add_circle((-200, 50), 150)
    found = body(ports={"in": {"at": [-200, 50], "diameter": 200}, "out": {"at": [1000, 50]}})
    assert 1e6 * found.openings["in"].sides[0] == pytest.approx(200 * math.pi)


def test_the_opening_of_a_dark_field_mask_is_the_fluid():
    with gds() as library:
        field = gdstk.boolean(
            gdstk.Polygon(box(-500, -500, 1500, 1500)), gdstk.Polygon(ELBOW), "not"
        )
        library.new_cell("top").add(*field, gdstk.Polygon(box(400, 40, 420, 60)))
    assert area("a.gds", ELBOW_ENDS) == pytest.approx(1.7e5 - 400)


def test_a_unit_that_makes_a_very_large_chip_is_warned_of():
    with dxf(units=1) as space:
        outline(space, box(0, 0, 10, 0.2))
    ports = {"in": {"at": [0, "0.1 inch"]}, "out": {"at": ["10 inch", "0.1 inch"]}}
    assert 'If it is in mm, write unit = "mm"' in str(body(ports=ports, unit=None).warnings[0])


def test_the_ports_choose_among_devices():
    with dxf() as space:
        outline(space, BAR)
        outline(space, box(0, 500, 1000, 700))
    assert area() == pytest.approx(1e5)
    assert area(ports={"in": {"at": [0, 600]}, "out": {"at": [1000, 600]}}) == pytest.approx(2e5)
    apart = refusal(ports={"in": {"at": [0, 50]}, "out": {"at": [1000, 600]}})
    assert apart.startswith("boundary.out.at: is on a separate piece of fluid from port 'in'")
    outside = refusal(ports={"in": {"at": [0, 50]}, "out": {"at": [3000, 50]}})
    assert "(3000, 50) um lies outside the fluid, which is 2 mm away" in outside
    assert "outside the fluid" in refusal(inside=[500, 300])


def test_layers_are_needed_only_where_there_is_ambiguity():
    with dxf() as space:
        outline(space, BAR, "Flow")
        outline(space, box(-500, -500, 1500, 1500), "dicing")
    assert area() == pytest.approx(1e5)
    with dxf() as space:
        outline(space, BAR, "Flow")
        outline(space, box(400, 40, 420, 60), "posts")
    assert "shapes on 'posts' meet the device on 'Flow'" in refusal()
    assert area(layers="flow", subtract="posts") == pytest.approx(1e5 - 400)
    assert "no layer 'flwo'" in refusal(layers="flwo")


def test_a_layer_that_covers_the_fluid_cannot_be_subtracted():
    with dxf() as space:
        outline(space, BAR, "Flow")
        outline(space, box(-500, -500, 1500, 1500), "dicing")
    assert "geometry.subtract: leaves no fluid" in refusal(subtract="dicing")


def test_files_of_different_formats_are_joined():
    with dxf() as space, gds() as library:
        outline(space, box(0, 0, 600, 100))
        library.new_cell("top").add(gdstk.Polygon(box(500, 0, 1000, 100)))
    assert area(["a.dxf", "a.gds"]) == pytest.approx(1e5)


def test_each_layer_may_have_its_depth():
    with dxf() as space:
        outline(space, BAR, "channel")
        outline(space, box(400, -50, 600, 150), "well")
    found = body(depth={"channel": 20, "well": 80})
    assert 1e18 * found.volume == pytest.approx(800 * 100 * 20 + 200 * 200 * 80)
    assert found.chip.regions
    assert not body(depth={"channel": 20, "well": 20}).chip.regions


@pytest.mark.parametrize(
    ("units", "words"),
    [(6, "says m, which makes it 1000 m across"), (1, "says inch"), (0, "gives none")],
)
def test_a_missing_or_implausible_unit_is_refused_with_the_likely_one(units, words):
    with dxf(units=units) as space:
        outline(space, BAR)
    message = refusal(ports=WITH_UNITS, unit=None)
    assert words in message
    assert 'write unit = "um"' in message
    assert area() == pytest.approx(1e5)


def test_a_drawing_far_from_the_origin_solves_as_the_built_in_channel():
    with dxf() as space:
        outline(space, np.add(BAR, 1e9))
    ports = {"in": {"at": [1e9, 1e9 + 50]}, "out": {"at": [1e9 + 1000, 1e9 + 50]}}
    case = file_case(ports=ports)
    drives = dict(zip(("inlet", "outlet"), case.boundaries.values(), strict=True))
    channel = case.replace(
        geometry=mf.Channel(length=1e-3, width=1e-4, depth=5e-5),
        boundary={name: drive.replace(at=None) for name, drive in drives.items()},
    )
    drawn, exact = mf.solve(case).resistance, mf.solve(channel).resistance
    assert drawn.value == pytest.approx(exact.value, abs=drawn.error)


def test_the_command_prints_the_size_and_saves_the_repairs():
    draw_with_gap(2)
    keys = (
        'path = "a.dxf"\nunit = "um"\ndepth = 50\n[boundary.a]\nat = [0, 50]\npressure = "1 Pa"\n'
    )
    keys += "[boundary.b]\nat = [1000, 50]\npressure = 0\n"
    done = microfem("run", write(CASE.replace('"file"\n', f'"file"\n{keys}')))
    assert "1 mm x 100 um x 50 um" in done.stdout
    [repair] = saved()["geometry"]["repairs"]
    assert repair["what"] == "closed a gap"
    assert [repair["size"], *repair["at"]] == pytest.approx([2e-6, 401e-6, 0])


def test_a_small_pillar_in_a_wide_chamber_keeps_its_corners():
    hook = [(0, 0), (20, 0), (20, 6), (6, 6), (6, 14), (0, 14)]
    with dxf() as space:
        outline(space, box(0, -500, 1000, 600))
        outline(space, [(500 + x, y) for x, y in hook])
    found = body()
    assert not found.repairs
    assert not found.chip.plan.sweeps.any()


def test_a_hatch_whose_outline_crosses_itself_is_filled_by_even_and_odd():
    # The outline goes twice round the square from (400, 30) to (500, 70), which is thus left dry.
    loop = [(0, 0), (500, 0), (500, 70), (400, 70), (400, 30), (1000, 30), (1000, 100), (0, 100)]
    with dxf() as space:
        space.add_hatch().paths.add_polyline_path(loop)
    # The point at which the outline crosses is mended, which takes a square micrometre.
    assert area() == pytest.approx(1000 * 100 - 500 * 30 - 100 * 40, abs=2)


def test_inspect_tells_what_was_guessed_of_the_device():
    with dxf() as space:
        outline(space, BAR)
        space.add_wipeout([(400, 20), (500, 80)])
    assert "wipeout" in microfem("inspect", "a.dxf").stdout.lower()
