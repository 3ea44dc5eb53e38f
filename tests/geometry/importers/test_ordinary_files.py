"""Ordinary files are read as they are meant, with a warning only where there is doubt."""

import gzip
from pathlib import Path

import numpy as np
import pytest

from tests.drawings import BAR, WITH_UNITS, area, body, box, dxf, mended, outline, refusal, svg

PLATE = box(-3000, -3000, 4000, 3000)
RECT = '<rect width="1000" height="100" {}/>'.format
POST = '<rect x="400" y="40" width="20" height="20" {}/>'.format
WHITE = POST('fill="#fff"')


def told(*arguments, **geometry):
    return " ".join(map(str, body(*arguments, **geometry).warnings))


def dark_field(kind, plate=PLATE):
    """Draw a plate whose opening is the bar, with a post in that."""
    rings = [plate, BAR, box(400, 40, 420, 60)]
    if kind == "painted":
        points = (" ".join(map(str, np.ravel(ring))) for ring in rings)
        shapes = map('<polygon points="{}" fill="{}"/>'.format, points, ("black", "white", "black"))
        return svg("".join(shapes))
    with dxf() as space:
        paths = space.add_hatch().paths if kind == "hatched" else None
        for ring in rings:
            outline(space, ring) if paths is None else paths.add_polyline_path(ring)
    return "a.dxf"


@pytest.mark.parametrize("kind", ["painted", "hatched", "outlined"])
def test_a_straight_opening_with_the_ports_is_the_fluid(kind):
    name = dark_field(kind)
    assert area(name) == pytest.approx(1e5 - 400)
    assert area(name, inside=[100, 50]) == pytest.approx(1e5 - 400)
    punched = {"a": {"at": [50, 50], "diameter": 40}, "b": {"at": [950, 50], "diameter": 40}}
    assert area(name, punched) == pytest.approx(1e5, rel=0.05)


def test_a_plate_stays_the_fluid_if_it_has_a_port_or_is_pointed_at():
    name, ports = dark_field("hatched"), {"a": {"at": [-3000, 0]}, "b": {"at": [1000, 50]}}
    assert "dark-field" in told(name)
    assert area(name, ports) == area(name, inside=[0, 900]) == pytest.approx(42e6 - 1e5)
    assert "all lie on one island" in told(dark_field("hatched", box(-20, -20, 1020, 120)))


def test_a_channel_with_a_dividing_wall_gets_no_warning():
    with dxf() as space:
        outline(space, BAR)
        outline(space, box(200, 40, 800, 60))
    painted = svg(RECT("") + '<rect x="200" y="40" width="600" height="20" fill="#fff"/>')
    for name in ("a.dxf", painted):
        assert (area(name), told(name)) == (pytest.approx(1e5 - 12000), "")


def test_smoothing_by_nanometres_is_a_repair_but_no_warning():
    with dxf() as space:
        outline(space, BAR)
        turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        space.add_spline([(500 + 20 * np.cos(t), 50 + 20 * np.sin(t)) for t in turns]).closed = True
    assert 0 < max(size for size, _ in mended(body(), "smoothed")) < 0.05
    assert not told()


@pytest.mark.parametrize(("end", "is_acute"), [((500, 500), False), ((100, 300), True)])
def test_only_an_acute_corner_of_a_wide_polyline_is_told(end, is_acute):
    with dxf() as space:
        space.add_lwpolyline([(0, 50), (500, 50), end], dxfattribs={"const_width": 50})
    assert ("acute" in told(ports={"a": {"at": [0, 50]}, "b": {"at": end}})) == is_acute


def test_a_tilted_block_is_refused_only_where_its_shadow_falls():
    def draw(height):
        with dxf() as space:
            outline(space, BAR)
            space.doc.blocks.new("post").add_circle((0, 0, height), 20)
            space.add_blockref("post", (-500, 0, 5000), {"extrusion": (0, 1, 1)})

    draw(0)
    assert area() == pytest.approx(1e5)
    assert "tilted" in told()
    draw(-5000)
    assert "tilted" in refusal()


def test_gzipped_drawings_are_read_and_solids_are_to_be_unzipped():
    with dxf() as space:
        outline(space, BAR)
    for name in ("a.dxf", svg(RECT(""))):
        Path(f"{name}.gz").write_bytes(packed := gzip.compress(Path(name).read_bytes()))
        assert area(f"{name}.gz") == pytest.approx(1e5)
    for name in ("a.stl.gz", "a.gz"):
        Path(name).write_bytes(packed)
        assert "Unzip it" in refusal(name)


def test_the_advice_on_pixels_allows_for_the_view_box():
    name = svg('<rect width="400" height="10"/>', 'width="80px" height="60" viewBox="0 0 800 600"')
    ports = {"in": {"at": [0, "0.1 mm"]}, "out": {"at": ["10.58 mm", "0.1 mm"]}}
    assert "scale = 0.1 " in refusal(name, ports, unit=None)
    assert area(name, ports, unit="px", scale=0.1) == pytest.approx(40 * (25400 / 96) ** 2)
    assert not told(name, ports, unit="px", scale=0.1)
    assert "add scale = 0.1" in told(name, {"a": {"at": [0, 5]}, "b": {"at": [400, 5]}}, unit="px")


@pytest.mark.parametrize(
    "keys",
    [
        'style="width:1mm;height:0.4mm"',
        'width="100%" style="width:1mm"',
        'width="1mm" height="0.4mm" style="width:100%;height:auto"',
    ],
)
def test_a_size_on_paper_in_css_gives_the_unit(keys):
    name = svg(RECT(""), f'{keys} viewBox="0 0 1000 400"')
    assert area(name, WITH_UNITS, unit=None) == pytest.approx(1e5)


@pytest.mark.parametrize(
    ("shapes", "solid", "words"),
    [
        (POST('fill="oklch(1 0 0)"'), 400, ""),
        (POST('fill="lab(100 0 0)"'), 400, ""),
        (POST('fill="oklch(0.6 0.2 30)"'), 0, "united"),
        (POST('fill="var(--a, rgb(255 255 255))"'), 400, ""),
        ("<style>:root { --A: var(--b); --b: #FFF }</style>" + POST('fill="var(--A)"'), 400, ""),
        (f'<g style="--a: white">{POST("style='fill: var(--a, red)'")}</g>', 400, ""),
        (f'<g fill="white">{POST("style='--a: var(--a); fill: var(--a)'")}</g>', 400, "var(--a)"),
        (f'<g fill="white">{POST("fill='blak'")}</g>', 400, "faulty fill 'blak'"),
        (f'<g style="zoom: 1; rotate: 0deg">{WHITE}</g>', 400, ""),
        (f'<g transform="scale(2) translate(5">{WHITE}</g>', 400, "faulty transform"),
        (f'<g transform="matrix(2 0 0 2)">{WHITE}</g>', 400, "faulty transform"),
        ('<polygon fill="#fff" points="400,40 420,40 420,60 40"/>', 200, "faulty end '40'"),
        ('<polygon fill="#fff" points="400,40 420,40 420,60 x 400,60"/>', 200, "faulty end"),
        ('<circle fill="#fff" cx="400" cy="50" r="-9"/>', 0, "faulty r"),
        (POST('fill="#fff" rx="-5"'), 400, "faulty rx"),
        (
            '<g style="transform: scale(2); transform-box: fill-box; transform-origin: center">'
            f'{WHITE}<text x="405" y="50">a</text></g>',
            1600,
            "without its text",
        ),
    ],
)
def test_an_svg_is_read_as_a_browser_shows_it(shapes, solid, words):
    found = body(svg(RECT("") + shapes))
    warnings = " ".join(map(str, found.warnings))
    assert 1e12 * found.plan_area == pytest.approx(1e5 - solid)
    assert words in warnings if words else not warnings


def test_a_pattern_is_solid_and_told():
    name = svg(RECT('fill="url(#p)"') + '<pattern id="p"/>')
    assert area(name) == pytest.approx(1e5)
    assert "a pattern, which is read as solid" in told(name)
