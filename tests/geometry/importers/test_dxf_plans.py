"""A random plan reads back the same, in each way that DXF can hold it."""

from itertools import pairwise
from pathlib import Path

import ezdxf
import klayout.db as kdb
import numpy as np
import pytest
from ezdxf.xclip import XClip

from microfem.geometry.importers.drawings.dxf import series
from tests.drawings import BAR, area, box
from tests.geometry.importers.random_plans import Placing, RandomPlan, xy

UNDER = {"extrusion": (0, 0, -1)}


def light(space, points):
    space.add_lwpolyline(xy(points), close=True)


def heavy(space, points):
    space.add_polyline2d(xy(points), close=True)


def in_space(space, points):
    space.add_polyline3d([(*each, 7) for each in xy(points)], close=True)


def from_below(space, points):
    space.add_polyline2d(xy(-points.conj()), close=True, dxfattribs=UNDER)


def lines(space, points):
    for k, ends in enumerate(pairwise(xy([*points, points[0]]))):
        space.add_line(*ends[:: (-1) ** k])


def spline(space, points):
    space.add_open_spline(xy([*points, points[0]]), degree=1)


def hatch(space, points):
    """Its edges are out of order, and every other one runs backwards."""
    edges, path = list(pairwise(xy([*points, points[0]]))), space.add_hatch().paths.add_edge_path()
    for k, ends in enumerate(edges[::2] + edges[1::2]):
        path.add_line(*ends[:: (-1) ** k])


def mpolygon(space, points):
    polygon = space.add_mpolygon(dxfattribs={"offset_vector": (40, -70)})
    polygon.paths.add_polyline_path(xy(points - (40 - 70j)))


def insert(space, name, placing, mirror="yscale"):
    size, place, angle = placing.factor, placing.place, placing.angle
    keys = {"xscale": size, "yscale": size, "rotation": angle}
    if placing.mirrored and mirror == "yscale":
        keys["yscale"] = -size
    elif placing.mirrored and mirror == "xscale":
        keys |= {"xscale": -size, "rotation": angle + 180}
    elif placing.mirrored:
        keys, place = keys | UNDER | {"rotation": 180 - angle}, -place.conjugate()
    return space.add_blockref(name, (place.real, place.imag), keys)


def add_circles(space, plan):
    for centre, radius in plan.circles:
        space.add_circle((centre.real, centre.imag), radius)


def loose(space, plan, draw):
    for pillar in plan.pillars:
        draw(space, pillar)


def in_blocks(space, plan, draw, mirror="yscale"):
    draw(space.doc.blocks.new("motif", base_point=(30, -11)), plan.motif + (30 - 11j))
    for placing in plan.singles:
        insert(space, "motif", placing, mirror)
    insert(space, "motif", plan.corner).grid((plan.rows, plan.columns), plan.steps[::-1])


def nested(space, plan, draw):
    """Two inserts undo each other's turn, mirror and size."""
    in_blocks(space.doc.blocks.new("all"), plan, draw, "extrusion")
    there = Placing(50 + 20j, 35, 2, mirrored=True)
    insert(space.doc.blocks.new("outer", base_point=(50, 20)), "all", there, "xscale")
    insert(space, "outer", Placing(0j, 35, 0.5, mirrored=True), "extrusion")


def clipped(space, plan, draw):
    """The block has a further pillar, which the clip hides."""
    in_blocks(block := space.doc.blocks.new("all", base_point=(9, 9)), plan, draw, "xscale")
    draw(block, plan.motif + (900 + 50j))
    XClip(space.add_blockref("all", (9, 9))).set_wcs_clipping_path(box(0, -200, 800, 400))


OLD = [heavy, in_space, from_below, lines]
NEW = [light, spline, hatch, mpolygon]
VERSIONS = ["R2000", "R2004", "R2007", "R2010", "R2013", "R2018"]
WAYS = [(draw, arrange, "R12") for draw in OLD for arrange in (loose, nested)]
WAYS += [(d, a, None) for d in OLD + NEW for a in (loose, in_blocks, nested, clipped)]


@pytest.mark.parametrize(
    ("seed", "draw", "arrange", "version"), [(k, *w) for k, w in enumerate(WAYS)]
)
def test_a_random_plan_is_read_back(monkeypatch, seed, draw, arrange, version):
    plan, rng = RandomPlan.of(seed), np.random.default_rng(seed)
    document = ezdxf.new(version or str(rng.choice(VERSIONS)))
    heavy(space := document.modelspace(), plan.outline)
    add_circles(space, plan)
    arrange(space, plan, draw)
    document.saveas("a.dxf", fmt=str(rng.choice(["asc", "asc", "bin"])))
    monkeypatch.setattr(series, "SHORTEST_TEXT", rng.choice([0, np.inf]))
    assert not [w for w in plan.assert_read_back("a.dxf").warnings if "Layer" in str(w)]


@pytest.mark.parametrize("style", [0, 1])
def test_a_random_plan_is_read_back_from_one_hatch(style):
    plan, document = RandomPlan.of(style), ezdxf.new()
    paths = document.modelspace().add_hatch(dxfattribs={"hatch_style": style}).paths
    for points in (plan.outline, *plan.pillars):
        paths.add_polyline_path(xy(points), flags=0)
    for k, (centre, radius) in enumerate(plan.circles):
        paths.add_edge_path(flags=0).add_arc((centre.real, centre.imag), radius, ccw=k % 2)
    document.saveas("a.dxf")
    plan.assert_read_back("a.dxf")


def klayout_polygon(points):
    return kdb.DPolygon([kdb.DPoint(*each) for each in points])


def save(layout, mode):
    options = kdb.SaveLayoutOptions()
    options.format, options.dxf_polygon_mode = "DXF", mode
    layout.write("a.dxf", options)


def klayout_area():
    """KLayout's own reading of the file, with loose lines merged into polygons."""
    layout, options = kdb.Layout(), kdb.LoadLayoutOptions()
    options.dxf_polyline_mode = 3
    layout.read("a.dxf", options)
    shapes = (layout.top_cell().begin_shapes_rec(each) for each in layout.layer_indexes())
    return sum(kdb.Region(each).merged().area() for each in shapes) * layout.dbu**2


MODES = {"POLYLINE": 0, "LWPOLYLINE": 1, "SOLID": 2, "HATCH": 3, "LINE": 4}


@pytest.mark.parametrize("kind", MODES)
def test_klayout_writes_a_polygon_with_holes_in_each_mode(kind):
    plan, layout = RandomPlan.of(MODES[kind]), kdb.Layout()
    whole = klayout_polygon(xy(plan.outline))
    for ring in plan.region.simplify(1e-2).interiors:
        whole.insert_hole([kdb.DPoint(*each) for each in ring.coords[:-1]])
    layout.create_cell("top").shapes(layout.layer(1, 0)).insert(whole)
    save(layout, MODES[kind])
    assert f"\n{kind}\n" in Path("a.dxf").read_text()
    assert 1e12 * plan.assert_read_back("a.dxf").plan_area == pytest.approx(
        klayout_area(), rel=1e-5
    )


@pytest.mark.parametrize("kind", MODES)
def test_klayout_writes_cells_and_paths_in_each_mode(kind):
    layout = kdb.Layout()
    top, tooth, layer = (
        layout.create_cell("top"),
        layout.create_cell("tooth"),
        layout.layer("Kanäle"),
    )
    tooth.shapes(layer).insert(klayout_polygon([(0, 0), (10, 0), (0, -30)]))
    steps = kdb.DVector(100, 0), kdb.DVector(0, 0)
    top.insert(kdb.DCellInstArray(tooth, kdb.DCplxTrans(2, 0, True, 100, 90), *steps, 3, 1))
    top.shapes(layer).insert(klayout_polygon(BAR))
    bend = [kdb.DPoint(700, 90), kdb.DPoint(700, 200), kdb.DPoint(900, 200)]
    top.shapes(layer).insert(kdb.DPath(bend, 20))
    save(layout, MODES[kind])
    drawn = 1e5 + 3 * 600 * (5 / 6) ** 2 + 20 * 300
    assert klayout_area() == pytest.approx(drawn, rel=1e-6)
    assert area(layers="Kanäle") == pytest.approx(drawn, rel=1e-6)


@pytest.mark.parametrize("names", [("post", "POST"), ("CIRCLE$1", "w=10:h=2*")])
def test_klayout_cells_stay_apart_whatever_their_names(names):
    layout = kdb.Layout()
    top, layer = layout.create_cell("top"), layout.layer("flow 1/0")
    top.shapes(layer).insert(klayout_polygon(BAR))
    for k, name in enumerate(names, 1):
        cell = layout.create_cell(name)
        cell.shapes(layer).insert(klayout_polygon(box(0, 0, 10 * k, 20)))
        top.insert(kdb.DCellInstArray(cell, kdb.DTrans(300.0 * k, 40.0)))
    save(layout, MODES["LWPOLYLINE"])
    assert area() == pytest.approx(1e5 - 200 - 400)
