import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import microfem as mf
from benchmarks.designs import DRAIN, FLUID, outline
from microfem.fem.levels import Levels
from microfem.geometry.building import build_body
from microfem.geometry.planar.plan import Plan
from microfem.mesh.base import base_mesh
from microfem.mesh.clipping import clip
from microfem.mesh.spacing import CROWDED, LEAN, USUAL
from microfem.parallel import world
from microfem.simplices.piecewise import barycentric, quadrature
from tests.commands import S_CELL

BOX = [(0, 0), (900, 0), (900, 300), (0, 300)]
ENDS = {"in": ((0, 150), DRAIN), "out": ((900, 150), DRAIN)}


def second_mesh(body):
    every = Levels(world(), "layered", body, 5_000_000)
    levels = map(every.at, every.resolutions())
    next(levels)
    return next(levels).space.mesh


def assert_mesh_fills(body):
    """No cell is folded, and together they have the plan's area."""
    points, weights = quadrature(6, 2)
    jacobians = np.linalg.det(second_mesh(body).geometry.derivatives(points))
    assert (jacobians * jacobians[:, :1] > 0).all()
    # Cubics on arcs of 30 degrees.
    assert (abs(jacobians) @ weights).sum() == pytest.approx(body.chip.plan.area, rel=2e-5)


def square_micrometres(body):
    return body.plan_area * 1e12


def test_the_s_cell_has_its_stated_length_and_area():
    body = build_body(mf.load(S_CELL).device, "layered")
    assert complex(*body.size[:2]) * 1e3 == pytest.approx(12.657 + 3j, abs=5e-4)
    assert square_micrometres(body) == pytest.approx((13 + 8 * math.sqrt(2)) * 1e6)


@settings(max_examples=25)
@given(
    port=st.floats(0.05, 1),
    length=st.just(0) | st.floats(0.01, 5),
    slack=st.just(1) | st.floats(1, 20),
    lead=st.floats(0.01, 5),
    size=st.floats(-6, -1).map(lambda power: 10**power),
)
def test_any_s_cell_has_the_area_of_its_formula_and_meshes(port, length, slack, lead, size):
    climb = (1 - port) / 2
    radius = max(climb, 0.01) * slack
    sizes = {"port_width": port, "chamber_width": 1, "chamber_length": length, "radius": radius}
    sizes |= {"lead_length": lead, "depth": 0.05}
    shape = mf.SCell(**{key: size * value for key, value in sizes.items()})
    body = build_body(
        mf.Case(geometry=shape, fluid=FLUID, boundary={"inlet": DRAIN, "outlet": DRAIN}).device,
        "layered",
    )
    ramp = 2 * math.sqrt(radius**2 - (radius - climb) ** 2)
    area = length + 2 * lead * port + ramp * (1 + port)
    assert body.plan_area / size**2 == pytest.approx(area, rel=1e-7)
    assert_mesh_fills(body)


@settings(max_examples=25)
@given(
    radii=st.lists(st.floats(100, 1000), min_size=5, max_size=12),
    angle=st.floats(0, 2 * math.pi),
    shift=st.complex_numbers(max_magnitude=1e6),
    backward=st.booleans(),
)
def test_any_polygon_keeps_its_area_wherever_it_lies(radii, angle, shift, backward):
    star = np.array(radii) * np.exp(2j * np.pi * np.arange(len(radii)) / len(radii))
    area = shapely.Polygon([(z.real, z.imag) for z in star]).area
    moved = [(z.real, z.imag) for z in shift + cmath.exp(1j * angle) * star]
    holes = {name: ((shift.real + x, shift.imag, 20), DRAIN) for name, x in (("a", -30), ("b", 30))}
    body = build_body(outline(moved[::-1] if backward else moved, 40, holes).device, "layered")
    assert square_micrometres(body) == pytest.approx(area, rel=1e-9)
    assert body.openings["a"].sides[0] == pytest.approx(20e-6 * math.pi)
    assert_mesh_fills(body)


@settings(max_examples=40)
@given(
    st.lists(
        # On a grid, so that pillars often touch, and pass through each other's crossings.
        st.tuples(st.integers(20, 40), st.integers(0, 30), st.integers(1, 8)),
        min_size=1,
        max_size=7,
    )
)
def test_pillars_may_touch_and_overlap_anything(grid):
    pillars = 10 * np.array(grid)
    try:
        body = build_body(outline(BOX, 60, ENDS, pillars=pillars.tolist()).device, "layered")
    except mf.InputError as error:
        if "no fluid joins" not in str(error):
            raise
        reject()
    discs = shapely.buffer(shapely.points(pillars[:, :2]), pillars[:, 2], quad_segs=500)
    fluid = shapely.Polygon(BOX).difference(shapely.union_all(discs))
    # Touching pillars grow by 2e-5 of their radius.
    assert square_micrometres(body) == pytest.approx(fluid.area, rel=5e-5)
    assert_mesh_fills(body)


def test_a_side_runs_past_mild_corners_and_stops_at_sharp_ones():
    points = [(0, 0), (900, 0), (920, 150), (900, 300), (0, 300)]
    body = build_body(outline(points, 50, {**ENDS, "out": ((910, 80), DRAIN)}).device, "layered")
    assert body.openings["out"].sides[0] == pytest.approx(2e-6 * math.hypot(20, 150))


@pytest.mark.parametrize(("pillar", "width"), [((35, 150, 20), 300), ((0, 200, 30), 240)])
def test_a_port_is_a_whole_side_of_the_outline_whatever_pillars_are_near(pillar, width):
    body = build_body(
        outline(BOX, 50, {**ENDS, "in": ((10, 150), DRAIN)}, pillars=[pillar]).device, "layered"
    )
    assert body.openings["in"].sides[0] == pytest.approx(1e-6 * width)


def test_the_rim_of_a_hole_has_no_side_walls():
    body = build_body(outline(BOX, 50, {**ENDS, "in": ((200, 150, 100), DRAIN)}).device, "layered")
    assert body.openings["in"].hydraulic_diameter == pytest.approx(100e-6)


def test_a_hole_wider_than_its_channel_opens_only_the_wetted_rim():
    body = build_body(outline(BOX, 50, {**ENDS, "out": ((900, 150, 600), DRAIN)}).device, "layered")
    assert body.openings["out"].sides[0] == pytest.approx(300e-6 * math.pi / 3)
    assert square_micrometres(body) == pytest.approx(900 * 300)


def test_a_sealed_pocket_is_left_out_with_a_warning():
    ring = [(450 + 50 * math.cos(a), 150 + 50 * math.sin(a), 30) for a in np.arange(6) * np.pi / 3]
    body = build_body(outline(BOX, 50, ENDS, pillars=ring).device, "layered")
    assert "1 sealed pocket" in str(body.warnings[0])
    assert body.chip.plan.area * body.length**2 < 0.999 * body.plan_area


def test_a_probe_is_cut_exactly_round_a_pillar():
    body = build_body(
        outline(BOX, 50, ENDS, (400, 150, 100, 200), [(450, 150, 60)]).device, "layered"
    )
    mesh = second_mesh(body)
    cells, triangles = clip(mesh, body.chip.probes["p"])
    points, weights = quadrature(6, 2)
    jacobians = np.linalg.det(mesh.geometry.derivatives(barycentric(points) @ triangles, cells))
    area = abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1])) @ abs(jacobians) @ weights
    expected = 100 * 200 - math.pi * 60**2 / 2
    assert area * (body.length / 1e-6) ** 2 == pytest.approx(expected, rel=2e-5)


def test_cells_are_smallest_in_a_neck():
    body = build_body(outline(BOX, 50, ENDS, pillars=[(450, 150, 145)]).device, "layered")
    facets = base_mesh(body.chip).boundary
    walls = facets.select(body.chip.solid(facets))
    sizes, x = walls.lengths * body.length, body.chip.frame.outward(walls.points(0.5)).real
    assert sizes[abs(x - 450e-6) < 10e-6].max() < 5e-6
    assert sizes[abs(x - 450e-6) > 300e-6].min() > 40e-6


def test_five_hundred_times_the_length_takes_under_four_times_the_cells():
    def cells(length):
        points = [(0, 0), (length, 0), (length, 100), (0, 100)]
        ports = {"in": ((0, 50), DRAIN), "out": ((length, 50), DRAIN)}
        return len(base_mesh(build_body(outline(points, 10, ports).device, "layered").chip).cells)

    assert cells(1e6) < 4 * cells(2e3)


@pytest.mark.parametrize("spacing", [USUAL, LEAN, CROWDED])
def test_chords_do_not_cut_through_a_thin_curved_wall(spacing):
    chip = build_body(mf.load(S_CELL).device, "layered").chip
    name = chip.plan.names[0]
    bowl, hole = Plan.circle(0, 10, name), Plan.circle(0, 6, name, island=True)
    # A disc of fluid is parted from the ring around it by a wall 0.02 thick.
    pond = Plan.circle(0, 5.98, name)
    pond = replace(pond, vertices=pond.vertices * np.exp(0.2j))
    plan = bowl.join(hole).join(pond)
    mesh = base_mesh(replace(chip, plan=plan, probes={}), spacing=spacing)
    segments = mesh.boundary.segments()
    assert not shapely.STRtree(segments).query(segments, "crosses").size
    assert mesh.boundary.area == pytest.approx(plan.area, rel=1e-12)
