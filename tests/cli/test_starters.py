"""`inspect --depth` on small drawings in micrometres, whose starters are never edited."""

import re
import shutil
import tomllib
from pathlib import Path

import gdstk
import numpy as np
import pytest

import microfem as mf
from microfem.cli.main import main
from microfem.geometry.building import build_body
from tests.commands import ROOT, write
from tests.drawings import BAR, box, dxf, gds, outline, svg

RUN = box(0, -50, 3000, 50)


def started(*flags, path="a.dxf"):
    assert (
        main(["inspect", path, *(flags if "--depth" in flags else ("--depth", "20um", *flags))])
        == 0
    )
    return mf.load(Path(path).with_suffix(".toml").name)


def ports(case):
    """The place of each port in the geometry that the case builds."""
    openings = build_body(case.device, "layered").openings
    return {name: tuple(np.round(1e6 * each.centroid[:2])) for name, each in openings.items()}


def pumped(case):
    return [at for name, at in ports(case).items() if case.device.ports[name].flow_rate]


def dumbbell(space):
    outline(space, RUN)
    return [space.add_circle((x, 0), 300) for x in (0, 3000)]


def test_a_starter_runs_and_creeps_through_its_neck(capsys):
    with dxf() as space:
        top = [(0, 100), (450, 100), (450, 10), (550, 10), (550, 100), (1000, 100)]
        outline(space, [*top, (1000, 0), (0, 0)])
    started()
    said = " ".join(capsys.readouterr().out.split())
    comments = " ".join(re.findall(r"(?m)^#[ -]*(.*)", Path("a.toml").read_text()))
    for words in ("Unit: um", "--unit", "in at port 1", "--inlet N", "100 nL/min", "`flow_rate`"):
        assert words in said
        assert words in comments
    result = mf.solve(mf.load("a.toml", {"solver.tolerance": "5 %"}))
    assert result.converged
    in_neck = result.reynolds.value * (100 + 20) / (10 + 20)
    assert in_neck == pytest.approx(float(re.search(r"Re would be (\S+)", said)[1]), rel=0.05)
    assert 0.03 < in_neck < 0.3


@pytest.mark.parametrize(("width", "depth"), [(2, 5), (100, 20), (2000, 1000)])
def test_the_drive_creeps_at_any_size(width, depth):
    with dxf() as space:
        outline(space, box(0, 0, 10 * width, width))
    flow = started("--depth", f"{depth}um").device.ports["inlet"].flow_rate
    assert 0.03 < 2 * flow / (0.893e-6 * 1e-6 * (width + depth)) <= 0.3


@pytest.mark.parametrize(("length", "metres"), [(10, 1e-3), (2, 0.0254)])
def test_inches_are_believed_only_for_a_chip_of_a_usual_size(length, metres):
    with dxf(units=1) as space:
        outline(space, box(0, 0, length, 0.05))
    assert ports(started())["outlet"][0] == pytest.approx(1e6 * metres * length)


def test_a_long_shallow_channel_is_not_burst():
    with dxf() as space:
        outline(space, box(0, 0, 20000, 50))
    flow = started("--depth", "1um").device.ports["inlet"].flow_rate
    assert 3e4 < flow * 12 * 0.89e-3 * 20e-3 / (50e-6 * 1e-18) <= 1.05e5


def test_a_plane_flow_is_driven_per_unit_of_depth():
    with dxf() as space:
        outline(space, BAR)
    assert 0.03 < mf.solve(started("--depth", "infinite")).reynolds.value <= 0.1


def by_text(space, pad):
    space.add_text("OUTLET", height=80).set_placement((-300, 400))


def by_paragraph(space, pad):
    space.add_mtext(r"{\fArial;Waste}").set_location((-300, 600))


def by_layer(space, pad):
    pad.dxf.layer = "Outlets"


def by_block(space, pad):
    space.delete_entity(pad)
    space.doc.blocks.new("port_OUT").add_circle((100, 0), 300)
    space.add_blockref("port_OUT", (-100, 0))


def by_attribute(space, pad):
    space.doc.blocks.new("tag")
    space.add_blockref("tag", (0, 0)).add_attrib("ROLE", "out", (0, 400))


def by_group(space, pad):
    space.doc.groups.new("outlet").extend([pad])


def by_the_other_end(space, pad):
    space.add_text("Inlet", height=80).set_placement((3000, 400))


@pytest.mark.parametrize(
    "name", [by_text, by_paragraph, by_layer, by_block, by_attribute, by_group, by_the_other_end]
)
def test_what_a_dxf_file_names_an_outlet_is_not_pumped(name):
    with dxf() as space:
        name(space, dumbbell(space)[0])
    assert ports(case := started()) == {"inlet": (3000, 0), "outlet": (0, 0)}
    assert pumped(case) == [(3000, 0)]


def test_a_group_keeps_its_name_among_many_like_shapes():
    with dxf() as space:
        for k in range(600):
            space.add_circle((10 * k, -5000), 2)
        by_group(space, dumbbell(space)[0])
    assert pumped(started()) == [(3000, 0)]


def test_a_note_and_a_whole_devices_name_are_no_ports_names():
    with dxf() as space:
        dumbbell(space.doc.blocks.new("chip_with_outlets"))
        space.add_blockref("chip_with_outlets", (0, 0))
        space.add_text("All sizes are in um", height=80).set_placement((3000, 400))
    assert ports(started()) == {"inlet": (0, 0), "outlet": (3000, 0)}


def test_the_layer_of_a_whole_device_is_no_ports_name():
    with dxf() as space:
        for x in range(0, 3000, 300):
            outline(space, box(x, -50, x + 300, 50), "output")
    assert ports(started()) == {"inlet": (0, 0), "outlet": (3000, 0)}


def test_a_mark_for_the_punch_is_neither_a_pillar_nor_the_point_inside():
    with dxf() as space:
        space.add_circle((0, 0), 1000)
        for x in (-1, 1):
            outline(space, box(0, -50, 3000 * x, 50))
            for radius in (500, 100):
                space.add_circle((3000 * x, 0), radius)
    assert ports(started()) == {"inlet": (-3000, 0), "outlet": (3000, 0)}


@pytest.mark.parametrize("how", ["label", "cell"])
def test_what_a_gds_file_names_an_outlet_is_not_pumped(how):
    with gds() as library:
        top, pad = library.new_cell("top"), library.new_cell("outlet" if how == "cell" else "pad")
        pad.add(gdstk.rectangle((-200, -200), (200, 200)))
        pad.add(*[gdstk.Label("Out", (0, 300))] * (how == "label"))
        top.add(gdstk.rectangle((-3000, -50), (0, 50)), gdstk.Reference(pad, (-3000, 0)))
    assert pumped(started(path="a.gds")) == [(0, 0)]


def test_a_repeated_label_names_each_of_its_places():
    # Only OASIS keeps a label's repetition. In GDSII, gdstk writes each copy out.
    with gds("a.oas") as library:
        label = gdstk.Label("Inlet", (3000, -1000))
        label.repetition = gdstk.Repetition(1, 2, spacing=(0, 2000))
        top = library.new_cell("top").add(label, gdstk.rectangle((0, -50), (2000, 50)))
        top.add(gdstk.rectangle((1950, -1050), (2050, 1050)))
        top.add(*(gdstk.rectangle((2000, y - 50), (3000, y + 50)) for y in (-1000, 1000)))
    assert sorted(pumped(started(path="a.oas"))) == [(3000, -1000), (3000, 1000)]


@pytest.mark.parametrize(
    "pad",
    [
        '<circle id="outlet" r="300"/>',
        '<g id="drain_1"><circle id="c" r="300"/></g>',
        '<circle r="300"/><text transform="translate(-3000)" x="3000" y="400">'
        "<tspan>Outlet</tspan></text>",
    ],
)
def test_what_an_svg_file_names_an_outlet_is_not_pumped(pad):
    path = svg(f'<g id="flow"><rect y="-50" width="3000" height="100"/>{pad}</g>')
    assert pumped(started(path=path)) == [(3000, 0)]


def test_a_meshs_outlet_is_not_pumped():
    script = """SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 1000, 0, 0, 50};
    Physical Surface("Outlet") = {3}; Physical Surface("other") = {2}; Physical Volume(9) = {1};"""
    assert main(["inspect", str(write(script, "a.geo")), "--unit", "um"]) == 0
    found = mf.load("a.toml").device.ports
    assert found["Outlet"].pressure == 0
    assert 0.03 < 4 * found["other"].flow_rate / (np.pi * 0.893e-6 * 100e-6) <= 0.3


@pytest.mark.parametrize("faces", [(2, 3), (3, 2)])
def test_groups_that_are_named_as_a_starters_ports_keep_their_names(faces):
    script = 'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 1000, 0, 0, 50};'
    script += f'Physical Surface("port2", 5) = {{{faces[0]}}}; Physical Volume(9) = {{1}};'
    script += f'Physical Surface("port1", 6) = {{{faces[1]}}};'
    assert main(["inspect", str(write(script, "a.geo")), "--unit", "um"]) == 0
    found = tomllib.loads(Path("a.toml").read_text())["boundary"]
    assert (found["port2"]["group"], found["port1"]["group"]) == (5, 6)


def test_where_all_ports_are_outlets_an_inlet_is_made_up():
    with dxf() as space:
        dumbbell(space)
        for x in (0, 3000):
            space.add_text("outlet", height=80).set_placement((x, 400))
    ((x, _),) = pumped(started())
    assert 1000 < x < 2000


def fork(space):
    """A long trunk from the right, and two short arms that end farther apart than it is long."""
    for points in (box(0, -50, 3000, 50), box(-50, -1000, 50, 1000)):
        outline(space, points)


def test_the_inlet_is_the_port_that_stands_alone_unless_flags_choose():
    with dxf() as space:
        fork(space)
    assert pumped(started()) == [(3000, 0)]
    Path("a.toml").unlink(), Path("a.png").unlink()
    chosen = ports(started("--inlet", "1", "--outlet", "2"))
    assert chosen == {"inlet": (0, -1000), "outlet": (0, 1000)}


def test_a_channel_with_one_narrow_arm_has_three_ends():
    with dxf() as space:
        for points in (RUN, box(1000, 0, 1040, 800)):
            outline(space, points)
    assert {*ports(started()).values()} == {(0, 0), (3000, 0), (1020, 800)}


def test_named_inlets_share_the_flow():
    with dxf() as space:
        fork(space)
        for name, y in (("oil in", 1100), ("water in", -1100)):
            space.add_text(name, height=80).set_placement((0, y))
    assert pumped(case := started()) == [(0, -1000), (0, 1000)]
    assert 2 * 2 * case.device.ports["inlet1"].flow_rate / (0.893e-6 * 120e-6) <= 0.1


def test_outlets_keep_the_numbers_that_the_drawing_gives_them():
    with dxf() as space:
        fork(space)
        for name, y in (("Outlet 1", 1100), ("Outlet 2", -1100)):
            space.add_text(name, height=80).set_placement((0, y))
    assert ports(started()) == {"inlet": (3000, 0), "outlet1": (0, 1000), "outlet2": (0, -1000)}


def test_a_layer_whose_name_cannot_be_decoded_is_still_chosen():
    with dxf() as space:
        outline(space, BAR, "NAME")
        outline(space, box(5000, 0, 5100, 20), "marks")
        space.add_text("out NAME").set_placement((0, 150))
    name = "\u6d41\u9053".encode("gbk")
    Path("a.dxf").write_bytes(Path("a.dxf").read_bytes().replace(b"NAME\n", name + b"\n"))
    assert pumped(started()) == [(1000, 50)]


@pytest.mark.parametrize("name", ["two&#10;lines", "a&#9;b &quot;\\ \u6d41", " "])
def test_a_layer_may_have_any_name(name):
    marks = '<g id="marks"><rect x="3000" width="100" height="10"/></g>'
    path = svg(f'<g id="{name}"><rect width="1000" height="100"/></g>{marks}')
    assert ports(started(path=path)) == {"inlet": (0, 50), "outlet": (1000, 50)}


def test_chambers_stubs_and_breaks_are_no_ports():
    with dxf() as space:
        dumbbell(space)
        for x in range(600, 2500, 200):
            outline(space, box(x - 15, 0, x + 15, 200))
            space.add_circle((x, 200), 70)
        outline(space, box(1500, -400, 1560, 0))
    assert ports(started()) == {"inlet": (0, 0), "outlet": (3000, 0)}


def test_a_channel_that_stops_short_of_another_is_no_port():
    with dxf() as space:
        for points in (
            RUN,
            box(500, 0, 600, 500),
            box(500, 400, 1500, 500),
            box(1400, 53, 1500, 500),
        ):
            outline(space, points)
    assert ports(started()) == {"inlet": (0, 0), "outlet": (3000, 0)}


def test_holes_never_overlap():
    with dxf() as space:
        outline(space, box(0, -110, 2000, 110))
        for y in (-60, 60):
            outline(
                space, [(1900, y - 50, 0), (3000, y - 50, 1), (3000, y + 50, 0), (1900, y + 50, 0)]
            )
    assert len(ports(started())) == 2


def test_the_many_ends_of_a_comb_stay_open():
    with dxf() as space:
        for points in (box(0, 0, 100, 2000), box(-900, 700, 50, 900), box(-900, 1100, 50, 1300)):
            outline(space, points)
        for y in range(0, 2000, 200):
            outline(space, box(50, y, 2000, y + 50))
    assert sum(x == 2000 for x, _ in ports(started()).values()) == 10


def pores(space):
    random = np.random.default_rng(1)
    for x, y in np.ndindex(9, 5):
        space.add_circle((500 * x, 500 * y), random.uniform(260, 340))
        space.add_circle((500 * x + 100, 500 * y + (300 if y else -300)), random.uniform(60, 160))


@pytest.mark.parametrize(
    ("draw", "length"),
    [
        (pores, 4600),
        (lambda space: space.add_circle((0, 0), 1000), 2000),
        (lambda space: outline(space, box(0, 0, 1000, 1000)), 1000),
        (lambda space: [space.add_circle((0, 0), r) for r in (900, 1000)], 2000),
        (lambda space: outline(space, [(0, 0), (1000, 0), (500, 700)]), 700),
    ],
)
def test_a_plan_with_no_port_is_opened_at_opposite_sides(draw, length, capsys):
    with dxf() as space:
        draw(space)
    inlet, outlet = ports(started()).values()
    assert np.hypot(*np.subtract(inlet, outlet)) > 0.6 * length
    assert "made up" in capsys.readouterr().out


def test_unequal_pads_of_a_ragged_chamber_are_its_ports():
    with dxf() as space:
        for x in range(1500, 4500, 300):
            space.add_circle((x, 0), 350 + x / 30)
        for x, y, radius in ((1800, 1500, 300), (3900, -1500, 450)):
            outline(space, box(x - 50, 0, x + 50, y))
            space.add_circle((x, y), radius)
    assert {*ports(started()).values()} >= {(1800, 1500), (3900, -1500)}


def test_marks_in_a_chamber_are_its_ports():
    with dxf() as space:
        space.add_circle((0, 0), 2000)
        for layer, y in (("inlet", 1000), ("outlet", -500)):
            space.add_circle((0, y), 200, dxfattribs={"layer": layer})
    assert ports(started()) == {"inlet": (0, 1000), "outlet": (0, -500)}


@pytest.mark.parametrize(("flow", "wells"), [(20, 80), (80, 20)])
def test_each_layer_has_its_depth(flow, wells):
    name = 'we"lls = #1'
    with dxf() as space:
        outline(space, RUN, "flow")
        for x in (0, 3000):
            space.add_circle((x, 0), 300).dxf.unprotected_set("layer", name)
    case = started("--depth", f"flow={flow}um", f"{name}={wells}um")
    assert case.geometry.depth == pytest.approx({"flow": flow * 1e-6, name: wells * 1e-6})
    assert [x for x, _ in ports(case).values()] == pytest.approx([0, 3000], abs=350)


def test_an_end_with_two_depths_is_opened_whole():
    with dxf() as space:
        outline(space, box(0, -150, 3000, 150), "wide")
        outline(space, RUN, "groove")
    found = ports(started("--depth", "wide=20um", "groove=60um"))
    assert [*found.values()] == [(0, 0), (3000, 0)]


def test_pillars_on_a_layer_of_their_own_are_cut_out():
    shutil.copy(ROOT / "studies" / "trap.dxf", ".")
    case = started(path="trap.dxf")
    assert case.geometry.subtract == ("posts",)
    assert pumped(case) == [(0, 0)]


def test_a_wide_gap_in_the_outline_is_closed_and_told(capsys):
    with dxf() as space:
        space.add_lwpolyline([(520, 0), (1000, 0), (1000, 100), (0, 100), (0, 0), (500, 0)])
    assert len(ports(started())) == 2
    assert "a gap of 20 um at (510, 0) um" in capsys.readouterr().out


@pytest.mark.parametrize(
    "words", [["--depth", "0.02", "mm", "a.dxf"], ["a.dxf", "--depth=20\u00b5m"]]
)
def test_the_depth_may_be_spelled_freely(words):
    with dxf() as space:
        outline(space, BAR)
    assert main(["inspect", *words]) == 0
    assert tomllib.loads(Path("a.toml").read_text())["geometry"]["depth"] == "20 um"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--depth 20", '--depth: "20" has no unit'),
        ("--depth 20Pa", "not a length"),
        ("--depth 0um", "must be positive"),
        ("--depth 1e9m", "beyond any real chip"),
        ("--depth 20m", "out of all proportion"),
        ("--depth 20um 30um", "names no layer"),
        ("--depth flow=20um 30um", '"30um" names no layer'),
        ("--depth flow=20um FLOW=30um", "given twice"),
        ("--depth flow=", "--depth: "),
        ("--depth flwo=20um", "--depth: there is no layer 'flwo'"),
        ("--depth flow=20um --layers flow", "--layers: cannot go with"),
        ("--depth 20um --inlet 3", "--inlet: there is no port 3"),
        ("--depth 20um --inlet 1 --outlet 1", "port 1 is in --inlet too"),
        ("--depth 20um --inlet 1 2", "--outlet: no port is left"),
    ],
)
def test_bad_flags_are_refused_by_name_and_write_nothing(flags, words, capsys):
    with dxf() as space:
        outline(space, BAR, "flow")
    assert main(["inspect", "a.dxf", *flags.split()]) == 2
    assert words in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["a.dxf"]


@pytest.mark.parametrize(("count", "subtracted"), [(12, ("2/0",)), (3, None)])
def test_many_shapes_on_a_numbered_layer_are_pillars_and_a_few_are_told(count, subtracted, capsys):
    library = gdstk.Library()
    cell = library.new_cell("top").add(gdstk.rectangle((0, 0), (3000, 200), layer=1))
    for x in range(500, 500 + 100 * count, 100):
        cell.add(gdstk.rectangle((x, 80), (x + 40, 120), layer=2))
    library.write_gds("a.gds")
    assert started(path="a.gds").geometry.subtract == subtracted
    assert "'2/0'" in capsys.readouterr().out.split("Guesses")[1]
