"""Entities that are read in series give the sheet that they give one by one."""

import re
from pathlib import Path

import ezdxf
import gdstk
import numpy as np
import pytest

from microfem.geometry.importers.drawings.dxf import series as dxf_series
from microfem.geometry.importers.drawings.reading import read_sheet
from microfem.geometry.importers.drawings.svg import series as svg_series
from tests.drawings import BAR, box, dxf, gds, outline, refusal, svg

PLACES = [(31.7 * k, 7 / 3 * k**2) for k in range(12)]


def read(name, *, strokes=False):
    return read_sheet([Path(name)], cell=None, strokes=strokes, trust_units=True)


def assert_alike(one, other, *, in_order):
    def rows(sheet):
        found = [
            ((g.layer, g.fill or "", g.colour), np.append(c.points, c.sweeps))
            for g in sheet.graphics
            for c in g.curves
        ]
        return found if in_order else sorted(found, key=lambda r: (r[0], str(r[1].round(4) + 0)))

    def labels(sheet):
        return sorted((each.name, str(each.points.round(4) + 0)) for each in sheet.labels)

    assert list(one.layers.items()) == list(other.layers.items())
    for key in ("texts", "hidden", "unreadable", "unit", "repairs"):
        assert getattr(one, key) == getattr(other, key)
    for (style, numbers), (own, values) in zip(rows(one), rows(other), strict=True):
        assert style == own
        assert numbers == pytest.approx(values, abs=1e-7)
    assert labels(one) == labels(other)


def draw_everything(space, version):
    mirrored = {"extrusion": (0, 0, -1)}
    for k, (x, y) in enumerate(PLACES):
        rows = [(x, y, 0.3), (x + 5, y, 0), (x + 5, y + k + 1, -0.2)]
        for keys in ({}, {"layer": "Größe", "color": k + 1}, {"invisible": 1}, mirrored):
            space.add_circle((x, y, k), 1 + k, dxfattribs=keys)
            space.add_arc((x, y), 2, 30 * k, 100, dxfattribs=keys)
            space.add_polyline2d(rows, "xyb", close=k % 2, dxfattribs=keys)
            if version != "R12":
                space.add_lwpolyline(rows, "xyb", close=k % 2, dxfattribs=keys)
        space.add_line((x, y), (y, x + 1))
        space.add_line((x, y), (y, x + 2, 5))
        space.add_polyline2d([(x, y, 1, 1), (x + 9, y, 1, 1)], "xyse")
        space.add_polyline3d([(x, y, 0), (x + 9, y, 1), (x, y + 4, 0)])
        if version != "R12":
            space.add_lwpolyline(rows, "xyb", dxfattribs={"const_width": 0.5})
            space.add_lwpolyline([(x, y)])


@pytest.mark.parametrize("version", ["R12", "R2000", "R2018"])
@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_dxf_series_are_what_ezdxf_reads(monkeypatch, version, newline):
    document = ezdxf.new(version)
    space, block = document.modelspace(), document.blocks.new("part", base_point=(3, 4))
    for each in (space, block, document.layout("Layout1")):
        draw_everything(each, version)
    small = document.blocks.new("small", base_point=(1, 2))
    small.add_circle((0, 0), 1)
    small.add_text("note")
    space.add_blockref("part", (900, 0), {"layer": "b"})
    for place in PLACES:
        space.add_blockref("small", place)
        space.add_blockref("small", place, {"rotation": 20, "xscale": -2}).grid((2, 3), (5, 7))
    document.saveas("a.dxf")
    text = Path("a.dxf").read_bytes()
    Path("a.dxf").write_bytes(text.replace(b"\n", newline))
    monkeypatch.setattr(dxf_series, "SHORTEST_TEXT", 0)
    assert len(dxf_series.without_series(text)[1]) > 15
    quick = read("a.dxf")
    monkeypatch.setattr(dxf_series, "SHORTEST_TEXT", np.inf)
    assert_alike(quick, read("a.dxf"), in_order=False)


def test_bare_entities_without_handles_are_read_in_series(monkeypatch):
    entity = "0\nCIRCLE\n8\na\n10\n{0}\n20\n{1}\n40\n2\n0\nLWPOLYLINE\n8\na\n90\n2\n70\n0\n"
    entity += "10\n{0}\n20\n{1}\n10\n5\n20\n6\n"
    entities = "".join(entity.format(*place) for place in PLACES)
    Path("a.dxf").write_text(f"0\nSECTION\n2\nENTITIES\n{entities}0\nENDSEC")
    slow = read("a.dxf")
    monkeypatch.setattr(dxf_series, "SHORTEST_TEXT", 0)
    assert len(dxf_series.without_series(Path("a.dxf").read_bytes())[1]) == 2
    assert_alike(read("a.dxf"), slow, in_order=False)


def test_a_series_whose_first_entity_is_lost_is_read_one_by_one(monkeypatch):
    with dxf() as space:
        for place in PLACES:
            space.add_circle(place, 2)
    monkeypatch.setattr(dxf_series, "SHORTEST_TEXT", 0)
    monkeypatch.setattr(dxf_series._Entities, "_naming", lambda *_: (0, 0, b""))
    assert len(read("a.dxf").graphics) == len(PLACES)


def test_a_group_names_a_shape_that_does_not_refer_back_to_it(monkeypatch):
    with dxf() as space:
        space.doc.groups.new("outlet").extend([space.add_circle(at, 2) for at in PLACES][5:6])
    reactors = r"102\n\{ACAD_REACTORS\n330\n\w+\n102\n}\n(?=330\n\w+\n100\nAcDbEntity)"
    Path("a.dxf").write_text(re.sub(reactors, "", Path("a.dxf").read_text()))
    monkeypatch.setattr(dxf_series, "SHORTEST_TEXT", 0)
    (label,) = read("a.dxf").labels
    assert label.points[:4].mean() == pytest.approx(complex(*PLACES[5]))


@pytest.mark.parametrize("fault", [b"nan", b"1e99", b"wide", b"1\n2", b"1\n67\nx"])
def test_a_fault_in_a_series_is_met_as_it_is_alone(monkeypatch, fault):
    def outcome():
        try:
            return len(read("a.dxf").graphics)
        except Exception as error:
            return repr(error)

    with dxf() as space:
        for place in [*PLACES, (777.25, 50)]:
            space.add_circle(place, 2)
    Path("a.dxf").write_bytes(Path("a.dxf").read_bytes().replace(b"777.25", fault))
    alone = outcome()
    monkeypatch.setattr(dxf_series, "SHORTEST_TEXT", 0)
    assert outcome() == alone


def test_a_series_of_inserts_counts_towards_the_limit(monkeypatch):
    monkeypatch.setattr(dxf_series, "SHORTEST_TEXT", 0)
    with dxf() as space:
        outline(space.doc.blocks.new("bar"), BAR)
        for place in PLACES:
            space.add_blockref("bar", place).grid((400, 400), (9, 9))
    assert "limit of 1,000,000 shapes" in refusal()


@pytest.mark.parametrize("keys", [{}, {"rotation": 25, "yscale": -2}, {"extrusion": (0, 0, -1)}])
@pytest.mark.parametrize("spacing", [(5, 7), (0, 7)])
def test_a_grid_of_inserts_is_its_single_inserts(keys, spacing):
    for name in ("grid.dxf", "single.dxf"):
        with dxf(name) as space:
            outline(space.doc.blocks.new("bar", base_point=(3, 4)), BAR)
            grid = space.add_blockref("bar", (10, 20), keys).grid((2, 3), spacing)
            if name == "single.dxf":
                for each in list(grid.multi_insert()):
                    space.add_entity(each)
                space.delete_entity(grid)
    assert_alike(read("grid.dxf"), read("single.dxf"), in_order=True)


def test_gds_references_and_arrays_are_their_flattened_polygons():
    for name in ("nested.gds", "flat.gds"):
        with gds(name) as library:
            part = gdstk.Cell("part").add(gdstk.Polygon(BAR), gdstk.Polygon(box(1, 2, 3, 5), 2))
            top = library.new_cell("top")
            for keys in ({}, {"rotation": np.pi / 2, "x_reflection": True, "magnification": 2}):
                top.add(*(gdstk.Reference(part, (k, k**2), **keys) for k in range(3)))
                top.add(gdstk.Reference(part, (5, 6), columns=2, rows=3, spacing=(7, 9), **keys))
            top.flatten() if name == "flat.gds" else library.add(part)
    assert_alike(read("nested.gds"), read("flat.gds"), in_order=False)


ELEMENTS = [
    '<circle id="c{k}" cx="{x}" cy="{y}" r="{r}"/>',
    '<circle cx="{x}" cy="{y}" r="{r}" transform="translate({y} 3) skewX(9)"/>',
    '<ellipse cx="{x}" cy="{y}" rx="3" ry="2" class="white"/>',
    '<rect x="{x}" y="{y}" width="5" height="4" rx="1" transform="rotate(20 3 4)"/>',
    '<use xlink:href="#part" x="{x}" y="{y}" transform="scale(2 3)"/>',
    '<use href="#outlet" x="{x}" y="{y}"/>',
    '<use href="#part" transform="translate({x},{y})"/>',
    '<polygon points="{x},{y} {u},{y} {u},{v}" stroke="red"/>',
    '<path d="M{x} {y}H{u}A9 9 0 0 1 {u} {v}Q{x} {v} {x} {y}Z"/>',
    '<path d="m{x} {y} 3 0a2 2 0 1 0 0 4v2z m1 1h1v1z" fill-rule="evenodd"/>',
]
LOOKALIKES = [
    '<circle cx="{x}mm" cy="{y}" r="2"/>',
    '<polygon points="{x},{y} {u},{y} 0,-5"/>',
    '<path d="M{x} {y}a2 2 0 104 0L0 0z"/>',
    '<circle cx="{x}" cy="{y}" r="0"/>',
    '<circle cx="{x}" cy="{y}" r="2" style="transform: scale(2)"/>',
    '<circle cx="{x}" cy="{y}" r="{r}" style="fill:red;r:3"/>',
    '<circle cx="{x}" cy="{y}" r="{r}" transform="translate(5px, 1pt)"/>',
]


@pytest.mark.parametrize("element", ELEMENTS + LOOKALIKES)
@pytest.mark.parametrize("strokes", [False, True])
def test_svg_series_are_their_single_shapes(monkeypatch, element, strokes):
    row = "".join(
        element.format(k=k, x=x, y=y, u=x + 5, v=y + 4, r=1 + k // 11)
        for k, (x, y) in enumerate(PLACES)
    )
    name = svg(
        "<style>.white {fill: white} #c0 {fill: blue}</style>"
        '<defs><g id="part"><rect x="1" width="3" height="2"/><text>in</text></g>'
        '<circle id="outlet" r="2"/></defs>'
        f'<g id="row" transform="matrix(2 1 1 -3 5 6)">{row}<rect width="9" height="9"/></g>'
        '<use href="#row" x="900"/>'
    )
    found, copies = [], svg_series.ShapeSeries.copies
    monkeypatch.setattr(svg_series.ShapeSeries, "copies", lambda *a: found.append(a) or copies(*a))
    quick = read(name, strokes=strokes)
    assert found or element in LOOKALIKES
    monkeypatch.setattr(svg_series, "FEWEST", np.inf)
    assert_alike(quick, read(name, strokes=strokes), in_order=True)


@pytest.mark.parametrize(
    "rule",
    [".dot {transform: rotate(30deg)}", "circle {r: 3}", "g {fill: blue} #row {fill: white}"],
)
def test_a_style_sheet_acts_on_every_shape_of_a_row(monkeypatch, rule):
    row = "".join(f'<circle class="dot" cx="{x}" cy="{y}" r="{1 + x}"/>' for x, y in PLACES)
    name = svg(f'<style>{rule}</style><g id="row">{row}</g>')
    quick = read(name)
    monkeypatch.setattr(svg_series, "FEWEST", np.inf)
    assert_alike(quick, read(name), in_order=True)


def test_a_shift_with_a_unit_moves_circles_of_every_size(monkeypatch):
    shift = 'transform="translate(5mm, 1mm)"'
    name = svg("".join(f'<circle cx="{x}" cy="{y}" r="{1 + x}" {shift}/>' for x, y in PLACES))
    quick = read(name)
    monkeypatch.setattr(svg_series, "FEWEST", np.inf)
    assert_alike(quick, read(name), in_order=True)


@pytest.mark.parametrize(("width", "shown"), [(500, 19), (200, 10)])
def test_a_clip_cuts_any_shape_of_a_series(width, shown):
    row = "".join(f'<circle cx="{20 * k}" cy="9" r="2"/>' for k in range(1, 20))
    clip = f'<clipPath id="c"><rect width="{width}" height="50"/></clipPath>'
    assert len(read(svg(f'{clip}<g clip-path="url(#c)">{row}</g>')).graphics) == shown
