"""Whatever changes an SVG's shapes is applied, or named. Chords for arcs cost up to 1e-3."""

import gzip
import math
from pathlib import Path

import pytest
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from microfem.geometry.importers.drawings.reading import read_sheet
from microfem.geometry.importers.drawings.sheet import WHITE
from microfem.geometry.importers.drawings.svg.winding import area_of
from tests.drawings import area, body, refusal, svg

PAGE = 'viewBox="0 0 400 300"'
SQUARE = '<rect width="100" height="100" {}/>'.format
CLIPPED = SQUARE('clip-path="url(#c)"')
HALF = '<clipPath id="c"><rect width="100" height="50"/></clipPath>'
RING = "M0 0h100v100H0zM20 20h60v60H20z"
BAR = '<rect width="1000" height="100" {}/>'.format


def read(name, *, strokes=True):
    return read_sheet([Path(name)], cell=None, strokes=strokes, trust_units=True)


def shown(name):
    sheet, found = read(name), shapely.Polygon()
    assert not sheet.unreadable
    for each in sheet.graphics:
        found = (shapely.difference if each.colour == WHITE else shapely.union)(
            found, area_of(each)
        )
    return found


def assert_area(shapes, expected):
    assert shown(svg(shapes, PAGE)).area == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("shapes", "expected"),
    [
        (CLIPPED + HALF, 5000),
        (HALF + SQUARE("style=\"clip-path: url('#c')\""), 5000),
        (HALF + SQUARE('class="b a"') + "<style>.a { clip-path: url(#c) }</style>", 5000),
        (HALF + "<style>#r { clip-path: url(#c) }</style>" + SQUARE('id="r"'), 5000),
        (HALF + "<style>rect { clip-path: none }</style>" + CLIPPED, 1e4),
        (CLIPPED, 1e4),
        (CLIPPED + '<clipPath id="c"/>', 0),
        (CLIPPED + f'<clipPath id="c"><path d="{RING}"/></clipPath>', 1e4),
        (CLIPPED + f'<clipPath id="c"><path d="{RING}" clip-rule="evenodd"/></clipPath>', 6400),
        (
            CLIPPED + f'<g clip-rule="evenodd"><clipPath id="c"><path d="{RING}"/></clipPath></g>',
            6400,
        ),
        (CLIPPED + f'<clipPath id="c"><path d="{RING}" fill-rule="evenodd"/></clipPath>', 1e4),
        (CLIPPED + HALF.replace('"c"', '"c" transform="translate(30)"'), 3500),
        (CLIPPED + HALF.replace("<rect", '<rect fill="none" transform="scale(.5)"'), 1250),
        (CLIPPED + HALF.replace("<rect", '<rect display="none"'), 0),
        (HALF + SQUARE('clip-path="url(#c)" transform="scale(2)"'), 2e4),
        (
            HALF + f'<defs>{SQUARE("id='r'")}</defs><use href="#r" y="40" clip-path="url(#c)"/>',
            5000,
        ),
        (
            CLIPPED + '<clipPath id="c" clipPathUnits="objectBoundingBox">'
            '<circle cx=".5" cy=".5" r=".2"/></clipPath>',
            400 * math.pi,
        ),
        (
            CLIPPED + '<defs><rect id="r" width="10" height="20"/></defs>'
            '<clipPath id="c"><use href="#r"/><use href="#r" x="95"/></clipPath>',
            300,
        ),
        (
            f'{HALF}<clipPath id="d" clip-path="url(#c)"><rect width="30" height="99"/></clipPath>'
            + SQUARE('clip-path="url(#d)"'),
            1500,
        ),
        (
            f'{HALF}<clipPath id="d"><rect width="30" height="99"/></clipPath>'
            f'<g clip-path="url(#d)">{CLIPPED}</g>',
            1500,
        ),
        (
            SQUARE('mask="url(#m)"') + '<mask id="m"><rect width="60" height="200" fill="#fff"/>'
            '<rect width="10" height="10"/></mask>',
            5900,
        ),
        (
            '<mask id="m" style="mask-type:alpha" maskUnits="userSpaceOnUse" x="0" y="0" '
            f'width="40" height="70">{SQUARE("fill='#D9D9D9'")}</mask>'
            f'<g mask="url(#m)">{SQUARE("")}</g>',
            2800,
        ),
    ],
)
def test_clips_and_masks_are_applied(shapes, expected):
    assert_area(shapes, expected)


@pytest.mark.parametrize(
    ("rules", "keys", "is_shown"),
    [
        ("g > .a { fill: none }", 'fill="red"', False),
        ("svg > .a { fill: none }", "", True),
        ("#r { fill: red } g rect.a { fill: none }", "", True),
        (".a { fill: none } rect { fill: red }", "", False),
        ("#r { fill: none }", 'style="fill: red"', True),
        ("* { fill: none !important }", 'style="fill: red"', False),
        ("[id^=r]:first-child { /* off; */ DISPLAY: NONE }", "", False),
        ("rect:hover, rect::after { display: none }", "", True),
        ("@media print { rect { display: none } }", "", True),
        ("@media screen { rect { display: none } }", "", False),
        ("@font-face { font-family: a; src: url(a.ttf) } text { font: 3px a }", "", True),
        ("g { opacity: 0% }", 'opacity="1"', False),
        ("g { fill-opacity: 0 }", 'fill-opacity=".5"', True),
        ("g { visibility: collapse }", "", False),
        ("g { visibility: hidden }", 'visibility="visible"', True),
        ("g { color: white }", 'fill="currentColor"', False),
        ("g { fill: none } rect { fill: inherit }", 'fill="red"', False),
        ("g { fill: none }", 'style="fill: initial"', True),
        ("", 'fill="rgb(100%, 100%, 100%)"', False),
        ("", 'fill="rgb(0 0 0 / 0)"', False),
        ("", 'fill="#fff icc-color(a, 0, 0, 0, 0)"', False),
        ("", 'fill="url(#lost)"', False),
        ("", 'fill="url(#lost) red"', True),
        ("", 'fill="url(#Shade)"', True),
        ("stop { stop-color: white }", 'style="fill:url(#Shade)"', False),
        ("", 'systemLanguage="de"', False),
        ("", 'display="None"', False),
        ("", 'visibility="HIDDEN"', False),
        ("", 'stroke="null" fill-opacity="null" opacity="undefined"', True),
        ("g { fill: none }", 'fill="null"', False),
    ],
)
def test_styles_cascade(rules, keys, is_shown):
    shade = '<linearGradient id="Shade" href="#b"/><linearGradient id="b"><stop/></linearGradient>'
    square = SQUARE(f'id="r" class="a" {keys}')
    assert_area(f"<g>{square}</g>{shade}<style>{rules}</style>", 1e4 if is_shown else 0)


BIG = '<rect x="-99" y="-99" width="999" height="999"/>'
TEN = '<rect width="10" height="10"/>'
NESTED = '<svg x="10" y="20" width="100" height="50" {}>{}</svg>'.format


@pytest.mark.parametrize(
    ("shapes", "bounds"),
    [
        ('<rect x="10%" y="10%" width="50%" height="1in"/>', (40, 30, 240, 126)),
        ('<circle r="10%"/>', [each * 50 / math.sqrt(2) for each in (-1, -1, 1, 1)]),
        ('<g font-size="10"><rect font-size="200%" width="2em" height="6pt"/></g>', (0, 0, 40, 8)),
        ('<ellipse ry="5"/>', (-5, -5, 5, 5)),
        ('<circle r="1" style="r: 5px; cx: 10px"/>', (5, -5, 15, 5)),
        ("<path style=\"d: path('M0 0H5V7z')\"/>", (0, 0, 5, 7)),
        ('<path d="M0 0H5.V7.H-1z"/>', (-1, 0, 5, 7)),
        ('<path d="M0 0H5A0 9 0 0 0 5 7z"/>', (0, 0, 5, 7)),
        ('<path d="M0 0Q5 8 10 0S20 0 20 0V2z"/>', (0, 0, 20, 4)),
        (SQUARE('transform="scale(2)" transform-origin="50 100"'), (-50, -100, 150, 100)),
        (SQUARE('transform="scale(2)" style="transform-origin: top"'), (-200, 0, 0, 200)),
        (SQUARE('transform="scale(9)" style="transform: rotate(.25turn)"'), (-100, 0, 0, 100)),
        (SQUARE('style="transform: translateY(10%) scaleX(2)"'), (0, 30, 200, 130)),
        (SQUARE('transform="translate(1-2)skewX(45),rotate(180 50 50)"'), (1, -2, 201, 98)),
        (
            SQUARE(
                'x="10" style="transform:scale(.5);transform-box:fill-box;transform-origin:right"'
            ),
            (60, 25, 110, 75),
        ),
        (NESTED("", BIG), (10, 20, 110, 70)),
        (NESTED('overflow="visible"', BIG), (-89, -79, 910, 920)),
        (NESTED("", '<rect width="50%" height="50%"/>'), (10, 20, 60, 45)),
        (NESTED('viewBox="0 0 10 10"', TEN), (35, 20, 85, 70)),
        (NESTED('viewBox="0 0 10 10" preserveAspectRatio="xMaxYMin"', TEN), (60, 20, 110, 70)),
        (NESTED('viewBox="0 0 20 20" preserveAspectRatio="none"', TEN), (10, 20, 60, 45)),
        (NESTED('viewBox="0 0 20 20" preserveAspectRatio="xMinYMid slice"', TEN), (10, 20, 60, 45)),
        (NESTED("", "") + TEN, (0, 0, 10, 10)),
        (
            '<use href="#s" x="5" width="20" height="30"/>'
            f'<symbol id="s" viewBox="0 0 2 3">{BIG}</symbol>',
            (5, 0, 25, 30),
        ),
        (f'<switch><foreignObject requiredExtensions="a"/>{TEN}{BIG}</switch>', (0, 0, 10, 10)),
        (f"<flowRoot><flowRegion>{BIG}</flowRegion></flowRoot><a>{TEN}</a>", (0, 0, 10, 10)),
        (f'<x:g xmlns:x="x">{BIG}</x:g><marker>{BIG}</marker>{TEN}', (0, 0, 10, 10)),
    ],
)
def test_shapes_lie_where_a_viewer_puts_them(shapes, bounds):
    assert shown(svg(shapes, PAGE)).bounds == pytest.approx(bounds, abs=1e-9)


@pytest.mark.parametrize(
    ("shapes", "expected"),
    [
        (SQUARE('rx="10"'), 1e4 - 100 * (4 - math.pi)),
        (SQUARE('rx="999" ry="20"'), 1e4 - 1000 * (4 - math.pi)),
        ('<path d="M0 0H30V30H0V0L10 10H20V20H10V10z"/>', 900),
        ('<path d="M0 0H30V30H0V0L10 10H20V20H10V10z" fill-rule="evenodd"/>', 800),
        # A bow tie's lobes wind opposite ways, so like squares cut a hole in only one.
        ('<path d="M0 0L80 80V0L0 80zM5 35h10v10H5zM65 35h10v10H65z"/>', 3100),
    ],
)
def test_fills_have_their_areas(shapes, expected):
    assert_area(shapes, expected)


CORNER, LINE = "M0 0H100V100", "M0 0H100"


@pytest.mark.parametrize(
    ("data", "keys", "expected"),
    [
        (CORNER, "", 2000),
        (CORNER, 'stroke-miterlimit="1.4"', 2000 - 12.5),
        (CORNER, 'stroke-linejoin="round"', 2000 - 25 + 25 * math.pi / 4),
        (CORNER, 'stroke-linejoin="miter-clip" stroke-miterlimit="1"', 2000 - (50**0.5 - 5) ** 2),
        # Only the corner of 45 degrees is bevelled, which cuts off a triangle with the mitre's tip.
        (
            "M0 0H100V100z",
            'stroke-miterlimit="2"',
            10 * (200 + 100 * 2**0.5) - 2 * (5 / math.tan(math.pi / 8)) ** 2 * 0.5**0.5 / 2,
        ),
        ("M0 0H100V100H0z", "", 4000),
        ("M0 0H100V100H0V0", "", 4000 - 25),
        (LINE, 'stroke-linecap="square"', 1100),
        ("M5 5z", 'stroke-linecap="round"', 25 * math.pi),
        (LINE, 'stroke-dasharray="30,10"', 800),
        (LINE, 'stroke-dasharray="30" stroke-dashoffset="25"', 400),
        (LINE, 'stroke-dasharray="3 1" pathLength="10"', 800),
        (LINE, 'stroke-dasharray="0 30" stroke-linecap="round"', 100 * math.pi),
        (LINE, 'stroke-dasharray="0"', 1000),
        ("M0 0H100V100H0z", 'stroke-dasharray="50 300 50 0"', 1000),
        (LINE, 'transform="scale(2 3)"', 6000),
        (LINE, 'transform="scale(2 3)" vector-effect="non-scaling-stroke"', 2000),
        ("M0 0H100V100H0z", 'style="fill: red; stroke: white"', 8100),
        ("M0 0H100V100H0z", 'style="fill: red; stroke: white; paint-order: stroke"', 1e4),
        ("M0 0H100V100H0z", 'style="fill: white; paint-order: stroke"', 2100),
    ],
)
def test_strokes_have_their_joins_caps_and_dashes(data, keys, expected):
    name = svg(f'<path d="{data}" fill="none" stroke="black" stroke-width="10" {keys}/>')
    assert shown(name).area == pytest.approx(expected, abs=0.05)


NEAR = '<rect x="400" y="40" width="20" height="20" {}/>'.format
UNREADABLE = [
    (NEAR('clip-path="circle(40%)"'), "the clip-path 'circle(40%)'"),
    (NEAR('clip-path="url(b.svg#c)"'), "a link to another file"),
    (NEAR('clip-path="url(#c)"') + '<clipPath id="c"><text>a</text></clipPath>', "holds text"),
    (NEAR('mask="url(#m)"') + f'<mask id="m">{BAR("fill='gray'")}</mask>', "other colours"),
]


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        *UNREADABLE,
        (NEAR('style="rotate: 5deg"'), "CSS property 'rotate'"),
        (NEAR('transform="rotateX(5)"'), "the transform"),
        (NEAR('style="width: calc(1px + 2px)"'), "calc("),
        ('<rect width="5%" height="9"/>', "the length '5%'"),
        ('<path id="p7" d="M0 0H9 x V9z"/>', "<path> ('p7') with faulty path data"),
        ('<path d="M0 0V9H"/>', "faulty path data"),
        ('<use href="#lost"/>', "does not hold"),
    ],
)
def test_what_cannot_be_applied_is_refused_by_name(shapes, words):
    assert words in refusal(svg(BAR("") + shapes))


@pytest.mark.parametrize(("shapes", "words"), UNREADABLE)
def test_far_from_the_fluid_it_is_a_warning(shapes, words):
    found = body(svg(f'{BAR("")}<g transform="translate(0 900)">{shapes}</g>'))
    assert any(words in str(each) for each in found.warnings)


FADE = '<linearGradient id="f"><stop/><stop offset="1" stop-opacity="0"/></linearGradient>'
PEN = '<path fill="none" stroke="red" d="M500 100v300" {}/>'.format


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        (BAR('filter="url(#f)"'), "a filter"),
        (
            BAR('clip-path="url(#c)" clip-rule="evenodd"')
            + '<clipPath id="c"><path d="M0 0h1000v100H0zM40 40h9v9h-9z"/></clipPath>',
            "loses its holes",
        ),
        (BAR('style="mix-blend-mode: difference"'), "a blend mode"),
        (BAR('fill="url(#f)"') + FADE, "a gradient that fades"),
        (BAR('stroke="black" stroke-width="30"'), "a shape with a wide stroke"),
        (BAR('stroke="black" fill="none" stroke-dasharray="5"'), "a dashed line"),
        (BAR('stroke="black" stroke-width="1rem"'), "a stroke with the length '1rem'"),
        (BAR("") + PEN('stroke-width="30"'), "a line with a wide stroke"),
        (BAR("") + PEN('style="marker: url(#m)"'), "markers"),
        (BAR("") + '<path stroke="red" d="M500 100v99h99"/>', "filled by default"),
        (BAR("") + NEAR('fill="white" opacity=".5"'), "translucent"),
        (BAR("") + '<image width="50" height="50" href="a.png"/>', "a picture"),
        (
            BAR("") + '<use href="#s" x="9" y="50"/><symbol id="s"><circle r="5"/></symbol>',
            "no size",
        ),
        (BAR("") + '<set attributeName="x" to="5"/>', "an animation"),
        (BAR("") + '<style>@import "a.css";</style>', "@import"),
        (BAR("") + "<style>@media (min-width: 9px) { rect { fill: none } }</style>", "@media"),
        (BAR("") + "<style>rect:odd { fill: none }</style>", "rect:odd"),
    ],
)
def test_what_is_read_otherwise_than_it_shows_is_a_warning(shapes, words):
    assert any(words in str(each) for each in body(svg(shapes)).warnings)


@pytest.mark.parametrize(
    "other",
    [
        '<rect width="100%" height="100%" fill="white"/>',
        '<text style="transform-box: fill-box" transform="rotate(90)">chip</text>',
        '<text style="rotate: 90deg">chip</text>',
    ],
)
def test_paper_and_texts_need_no_size_or_place(other):
    assert area(svg(other + BAR(""))) == pytest.approx(1e5)


def test_hairlines_and_the_short_parts_of_an_outline_give_no_warning():
    lines = "M0 0H990M990 0h10M1000 0v100M1000 100H0M0 100V0"
    assert not body(svg(f'<path d="{lines}" stroke="black" stroke-width="2"/>')).warnings
    assert not body(svg(BAR('stroke="black"'))).warnings


@pytest.mark.parametrize("key", ["clip-path", "mask"])
def test_a_clip_or_a_mask_that_contains_itself_is_refused(key):
    tag, bar = key.replace("-p", "P"), BAR(f'{key}="url(#c)"')
    assert "contains itself" in refusal(svg(f'<{tag} id="c">{bar}</{tag}>{bar}'))


@pytest.mark.parametrize(
    "encoding", ["utf-16", "utf-16-be", "utf-8-sig", "shift_jis", "latin-1", ""]
)
def test_any_encoding_is_read(encoding):
    head = f'<?xml version="1.0" encoding="{encoding}"?>' if encoding else ""
    path = Path(svg(f'<g id="5°">{BAR("")}</g>', before=head))
    path.write_bytes(path.read_text("utf-8").encode(encoding or "latin-1"))
    assert area("a.svg", layers="5°") == pytest.approx(1e5)


def test_a_compressed_file_is_read():
    packed = gzip.compress(Path(svg(BAR(""))).read_bytes())
    Path("a.svgz").write_bytes(packed)
    assert area("a.svgz") == pytest.approx(1e5)
    Path("a.svgz").write_bytes(packed[:-20])
    assert "cut short" in refusal("a.svgz")


INKSCAPE = 'xmlns:i="http://www.inkscape.org/namespaces/inkscape" i:version="{}" {}'.format
PAPER = 'width="200mm" height="100mm" '


@pytest.mark.parametrize(
    ("keys", "millimetres"),
    [
        (PAPER, 25.4 / 96),
        (INKSCAPE("0.48.4 r9939", PAPER), 25.4 / 90),
        (INKSCAPE("0.91 r13725", 'width="744" height="1052"'), 25.4 / 90),
        (INKSCAPE("0.91 r13725", PAPER + 'viewBox="0 0 200 100"'), 1),
        (INKSCAPE("0.92.4", PAPER), 25.4 / 96),
        (INKSCAPE("1.3 (0e150ed)", 'width="960" height="96" viewBox="0 0 254 25.4"'), 1),
        (PAPER + 'viewBox="0 0 100 100"', 1),
        (PAPER + 'viewBox="0 0 100 100" preserveAspectRatio="xMidYMid slice"', 2),
    ],
)
def test_the_page_gives_the_unit(keys, millimetres):
    assert 1e3 * read(svg(TEN, keys)).unit == pytest.approx(millimetres)


def test_a_page_that_stretches_its_drawing_says_so():
    sheet = read(svg(TEN, PAPER + 'viewBox="0 0 100 100" preserveAspectRatio="none"'))
    assert area_of(sheet.graphics[0]).area * sheet.unit**2 == pytest.approx(20e-3 * 10e-3)
    assert "multiplied by 0.5" in sheet.unreadable[0].what


def test_other_programs_pixels_are_no_unit_but_get_advice():
    name = svg('<rect width="40" height="1"/>', 'width="99" height="99"')
    ports = {"in": {"at": [0, "0.1 mm"]}, "out": {"at": ["10.58 mm", "0.1 mm"]}}
    assert '"px" for 96 to the inch, as in Inkscape since 0.92' in refusal(name, ports, unit=None)
    assert area(name, ports, unit="px") == pytest.approx(40 * (25400 / 96) ** 2)


def test_matplotlibs_axes_cut_what_runs_out_of_them():
    figure = Figure(figsize=(4, 2))
    axes = figure.add_axes((0.25, 0.25, 0.5, 0.5), frameon=False, xticks=[], yticks=[])
    axes.add_patch(Rectangle((-9, 0.25), 99, 0.5, linewidth=0))
    figure.savefig("a.svg")
    assert shown("a.svg").area * read("a.svg").unit ** 2 == pytest.approx(2 * 0.5 * 0.0254**2)
