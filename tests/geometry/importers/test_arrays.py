"""Large arrays give the plan that they give when cleaned whole, and copies get the same edges."""

from collections import Counter

import gdstk
import numpy as np
import pytest
import shapely

from microfem.arrays import as_xy
from microfem.geometry.importers.drawings import importing, slivers, surroundings, thinning, unions
from microfem.geometry.importers.drawings.copies import Copies
from microfem.geometry.importers.drawings.shapes import Findings
from tests.drawings import body, box, dxf, gds, mended, outline, refusal, svg

SIDE = 720
CHAMBER = box(0, 0, SIDE, SIDE)
PORTS = {"in": {"at": [0, 350]}, "out": {"at": [SIDE, 350]}}
CENTRES = [complex(30 * i + 1 / 3, 30 * j + i / 7) for i in range(1, 24) for j in range(1, 24)]


def regular(corners, centre, radius=10):
    points = centre + radius * np.exp(2j * np.pi * np.arange(corners) / corners)
    return list(zip(points.real, points.imag, strict=True))


def circles(space, centres=CENTRES, layer="0"):
    for centre in centres:
        space.add_circle((centre.real, centre.imag), 10, dxfattribs={"layer": layer})


def loops_of(found):
    """Each loop's vertices in micrometres and its sweeps, in order of place."""
    plan = found.chip.frame.unscale(found.chip.plan)
    loops = [(1e6 * plan.starts[loop], plan.sweeps[loop]) for loop in plan.loops]
    return sorted(loops, key=lambda loop: (loop[0].mean() * np.exp(0.3j)).real)


def shapes_in(found):
    """The number of loops of each shape, from the most common down."""
    rows = [np.append(points - points[0], sweeps) for points, sweeps in loops_of(found)]
    return sorted(Counter(str(row.round(6) + 0) for row in rows).values(), reverse=True)


@pytest.fixture
def compared(monkeypatch):
    """Import with and without thinning. Give the body, and how many pillars were not cleaned."""

    def compare(name="a.dxf", ports=PORTS, **keys):
        counts, cleaned = [], importing._cleaned
        monkeypatch.setattr(
            importing, "_cleaned", lambda *a: counts.append(len(a[-1].owners)) or cleaned(*a)
        )
        quick, aside = body(name, ports, **keys), counts[-1]
        monkeypatch.setattr(thinning, "FEWEST", np.inf)
        whole = body(name, ports, **keys)
        # Copies take the rounding of whichever one is fitted, which is a nanometre in GDSII.
        assert quick.volume == pytest.approx(whole.volume, rel=5e-5, abs=0)
        for one, other in zip(loops_of(quick), loops_of(whole), strict=True):
            assert np.append(*one) == pytest.approx(np.append(*other), abs=0.01)
        assert [w.code for w in quick.warnings] == [w.code for w in whole.warnings]
        assert Counter(r.fix for r in quick.repairs) == Counter(r.fix for r in whole.repairs)
        return quick, aside

    return compare


def test_an_array_may_have_missing_odd_and_cut_pillars(compared):
    with dxf() as space:
        outline(space, CHAMBER)
        circles(space, [c for k, c in enumerate(CENTRES) if k not in (100, 101, 250, 400)])
        outline(space, regular(3, CENTRES[250]))
        circles(space, [CENTRES[300] + 8, 200 - 3j, 400 + SIDE * 1j])
    found, aside = compared()
    assert aside > 300
    assert shapes_in(found)[0] == len(CENTRES) - 5


def test_circles_of_any_size_keep_their_areas(compared):
    radii = np.random.default_rng(0).uniform(10, 10.3, len(CENTRES))
    with dxf() as space:
        outline(space, CHAMBER)
        for centre, radius in zip(CENTRES, radii, strict=True):
            space.add_circle((centre.real, centre.imag), radius)
    found, aside = compared()
    assert aside > 300
    assert 1e12 * found.plan_area == pytest.approx(SIDE**2 - np.pi * radii @ radii, rel=1e-7)


@pytest.mark.parametrize("corners", [3, 16, 32])
def test_rounded_copies_get_the_same_edges_wherever_they_start(compared, corners):
    with gds() as library:
        cell = library.new_cell("top").add(gdstk.Polygon(CHAMBER))
        for k, centre in enumerate(CENTRES):
            cell.add(gdstk.Polygon(np.roll(regular(corners, centre), k, axis=0), layer=1))
    found, aside = compared("a.gds", subtract="1/0")
    assert aside > 300
    assert shapes_in(found) == [len(CENTRES), 1]


def test_pillars_with_bulges_are_copied_within_loose_walls(compared):
    with dxf() as space:
        for start, end in zip(CHAMBER, np.roll(CHAMBER, 1, axis=0), strict=True):
            space.add_line(start, end)
        for centre in CENTRES:
            outline(space, [(x, y, 0.2) for x, y in regular(3, centre)])
    found, aside = compared()
    assert aside > 300
    assert shapes_in(found) == [len(CENTRES), 1]


def test_a_copy_that_all_but_touches_a_wall_is_fitted_alone():
    with dxf() as space:
        outline(space, CHAMBER)
        for centre in [100 + 10.4j, *(complex(30 * k, 300) for k in range(1, 9))]:
            outline(space, regular(32, centre))
    found = body("a.dxf", PORTS)
    assert shapes_in(found) == [8, 1, 1]
    assert shapely.get_num_interior_rings(shapely.get_parts(found.chip.plan.region)) == [9]


def gap_between(found, one, other):
    """The distance between the loops round two centres, with their arcs finely divided."""
    plan, _ = found.chip.frame.unscale(found.chip.plan).divide_arcs(np.radians(0.5))
    loops = [1e6 * plan.starts[loop] for loop in plan.loops]
    nearest = [min(loops, key=lambda loop: abs(loop - c).max()) for c in (one, other)]
    return shapely.distance(*(shapely.LinearRing(as_xy(loop)) for loop in nearest))


def drawn_gap(one, other):
    return shapely.distance(*(shapely.Polygon(regular(24, centre)) for centre in (one, other)))


def faceted_array(centres):
    with dxf() as space:
        outline(space, CHAMBER)
        for centre in centres:
            outline(space, regular(24, centre))


@pytest.mark.parametrize("moved", [[264], range(11, 529, 23)], ids=["one", "row"])
def test_tight_gaps_in_a_large_array_are_kept_and_cost_the_rest_no_edges(compared, moved):
    centres = np.array(CENTRES)
    centres[moved] -= 8.9j
    faceted_array(centres)
    found, aside = compared()
    assert aside > 250
    assert gap_between(found, centres[263], centres[264]) == pytest.approx(1.1, abs=1e-6)
    assert shapes_in(found) == [len(centres) - 2 * len(moved), 2 * len(moved), 1]


def test_a_tight_gap_to_a_wall_is_kept_among_many_copies(compared):
    centres = np.array(CENTRES)
    centres[11] = 11.1 + 360j
    faceted_array(centres)
    pillars = [points for points, _ in loops_of(compared()[0]) if len(points) > 4]
    assert np.concatenate(pillars).real.min() == pytest.approx(1.1, abs=1e-6)


@pytest.mark.parametrize("fewest", [thinning.FEWEST, np.inf], ids=["thinned", "whole"])
def test_tight_gaps_are_kept_where_they_are_common_but_only_within_an_array(monkeypatch, fewest):
    monkeypatch.setattr(thinning, "FEWEST", fewest)
    monkeypatch.setattr(surroundings, "_MOST_TIGHT", 0)
    centres = np.array(CENTRES)
    moved = [23 * i + j for i in range(6, 17) for j in range(7, 17, 2)]
    centres[moved] -= 8.5j
    centres[23 * 5 + 5] -= 8
    faceted_array(centres)
    found = body("a.dxf", PORTS)
    for pair in [centres[[k, k - 1]] for k in moved[::9]] + [centres[[120, 97]]]:
        # Each of the two walls may move by 1 % of the gap.
        assert gap_between(found, *pair) == pytest.approx(drawn_gap(*pair), rel=0.02)


def test_posts_that_are_all_but_alike_keep_the_narrow_slits_between_them():
    sides = [(2, 1002), (1004, 2004), (2006.15, 3005.85)]
    with dxf() as space:
        outline(space, box(0, 0, 20000, 3008))
        for bottom, top in sides:
            outline(space, box(9000, bottom, 10000, top))
    found = body("a.dxf", {"in": {"at": [0, 1500]}, "out": {"at": [20000, 1500]}})
    read = sorted((points.imag.min(), points.imag.max()) for points, _ in loops_of(found))
    assert np.ravel(read[1:]) == pytest.approx(np.ravel(sides), abs=1e-6)


def test_posts_of_graded_sizes_keep_them_in_a_large_array(compared):
    heights = 1000 + np.arange(23 * 23) % 3 / 6
    with dxf() as space:
        outline(space, box(-100, -100, 24300, 24300))
        for (i, j), height in zip(np.ndindex(23, 23), heights, strict=True):
            outline(space, box(1050 * i, 1050 * j, 1050 * i + 1000, 1050 * j + height))
    found, _ = compared(ports={"in": {"at": [-100, 9000]}, "out": {"at": [24300, 9000]}})
    assert 24400**2 - 1e12 * found.plan_area == pytest.approx(1000 * heights.sum(), rel=1e-7)


def test_the_array_of_another_device_is_left_out(compared):
    with dxf() as space:
        outline(space, box(0, 0, SIDE, 375))
        outline(space, box(0, 380, SIDE, SIDE))
        circles(space, [centre for centre in CENTRES if abs(centre.imag - 377) > 20])
    assert compared(ports={"in": {"at": [0, 200]}, "out": {"at": [SIDE, 200]}})[1] > 200


def test_one_path_may_hold_a_whole_array(compared):
    holes = "".join(f"M{c.real} {c.imag}h9v9h-9z" for c in CENTRES)
    assert compared(svg(f'<path fill-rule="evenodd" d="M0 0h720v720H0z{holes}"/>'))[1] > 300


@pytest.mark.parametrize("hidden", [0, 260])
def test_white_pillars_count_only_above_the_fluid(compared, hidden):
    dots = [f'<circle cx="{c.real}" cy="{c.imag}" r="10" fill="white"/>' for c in CENTRES]
    dots.insert(hidden, '<rect width="720" height="720"/>')
    assert len(compared(svg("".join(dots)))[0].chip.plan.loops) == len(CENTRES) - hidden + 1


def test_pillars_stand_in_a_deeper_part_too(compared):
    with dxf() as space:
        outline(space, box(-100, 300, 10, 400), "shallow")
        outline(space, CHAMBER, "deep")
        for centre in CENTRES:
            outline(space, regular(32, centre), "deep")
    ports = {"in": {"at": [-100, 350]}, "out": PORTS["out"]}
    assert compared(ports=ports, depth={"shallow": "20 um", "deep": "40 um"})[1] > 300


@pytest.mark.parametrize("chamber", [CHAMBER, box(0, -200, SIDE, -100)])
def test_an_array_that_is_no_islands_is_cleaned_whole(compared, chamber):
    with gds() as library:
        cell = library.new_cell("top").add(gdstk.Polygon(chamber))
        cell.add(*(gdstk.Polygon(regular(4, centre)) for centre in CENTRES))
    y = chamber[0][1] + 50
    assert compared("a.gds", {"in": {"at": [0, y]}, "out": {"at": [SIDE, y]}})[1] == 0


def test_ports_and_points_among_pillars_are_met_as_ever(compared, monkeypatch):
    with dxf() as space:
        outline(space, CHAMBER)
        circles(space)
    on_a_pillar = [CENTRES[264].real, CENTRES[264].imag]
    message = refusal("a.dxf", PORTS, inside=on_a_pillar)
    assert compared(ports=PORTS | {"out": {"at": on_a_pillar, "diameter": 100}})[1] > 300
    assert refusal("a.dxf", PORTS, inside=on_a_pillar) == message


def test_pillars_of_overlapping_shapes_are_each_united_in_their_place():
    with dxf() as space:
        outline(space, CHAMBER)
        for k, centre in enumerate(CENTRES[:20]):
            outline(space, regular(4, centre, 8))
            outline(space, regular(4, centre + 5 + (k == 7), 8))
    found = body("a.dxf", PORTS)
    assert shapes_in(found) == [19, 1, 1]
    assert 1e12 * found.plan_area == pytest.approx(SIDE**2 - 19 * (256 - 60.5) - (256 - 50))
    places = [place for _, place in mended(found, "united 2 shapes")]
    assert sorted(np.imag(places)) == pytest.approx(np.imag(CENTRES[:20]))


def test_outlines_that_differ_by_more_than_rounding_are_no_copies():
    square = np.array([0, 1, 1 + 1j, 1j])
    rings = [square, square + 5j + [0, 1e-5, 0, 0], square * 1.002, square * np.exp(0.002j), square]
    sweeps = np.append(np.zeros(19), 0.1)
    copies = Copies.among(np.concatenate(rings), sweeps, 4 * np.arange(5), np.full(5, 4))
    assert copies.originals.tolist() == [0, 0, 2, 3, 4]


@pytest.mark.parametrize("seed", range(5))
def test_boxes_united_on_a_grid_are_their_overlay(seed):
    random = np.random.default_rng(seed)
    corners = random.integers(0, 50, (600, 2))
    boxes = shapely.box(*corners.T, *(corners + random.integers(1, 4, (600, 2))).T)
    shapes = np.append(boxes, [shapely.Point(9, 9).buffer(3)] * (seed % 2))
    whole = unions.union_of(shapes)
    assert whole.is_valid
    assert whole.symmetric_difference(shapely.union_all(shapes)).area < 1e-9
    assert shapely.area(unions.disjoint_parts(shapes)).sum() == pytest.approx(whole.area)


def test_cracks_among_many_holes_are_closed_as_among_few(monkeypatch):
    holes = [regular(4, centre) for centre in CENTRES[:150]] + [box(500, 100, 500.1, 200)]
    region, found = shapely.Polygon(CHAMBER, holes), []
    for many in (100, np.inf):
        monkeypatch.setattr(slivers, "_MANY_HOLES", many)
        findings = Findings()
        found.append(slivers.Cracks(1e-6, None).closed(region, findings))
        assert [each.size for each in findings.repairs] == pytest.approx([0.1], rel=0.01)
    assert found[0].symmetric_difference(found[1]).area < 1e-6


@pytest.mark.parametrize("first", [3, 4])
def test_no_pillar_is_lost_from_arrays_on_several_layers(compared, first):
    with dxf() as space:
        outline(space, CHAMBER)
        for centre in CENTRES:
            is_left = centre.real < SIDE / 2
            corners = first if centre.imag < SIDE / 2 else 7 - first
            outline(space, regular(corners, centre), "a" if is_left else "b")
    found, aside = compared(layers=["0"], subtract=["a", "b"])
    assert aside > 300
    assert len(found.chip.plan.loops) == 1 + len(CENTRES)
