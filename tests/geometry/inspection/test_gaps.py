"""The narrowest gap of plans in micrometres, whose true passages are known."""

import numpy as np
import pytest
import shapely
from shapely import affinity, box

from microfem.geometry.inspection.devices import plan_device
from microfem.geometry.inspection.walls import MOST_ISLANDS

CHANNEL = box(0, 0, 2000, 100)


def disc(x, y, radius):
    return shapely.Point(x, y).buffer(radius, 24)


def without(fluid, *solids):
    return fluid.difference(shapely.union_all(solids))


def gap(fluid):
    return plan_device(1, fluid).narrowest[0]


def shifted_array(rows, columns=8, odd=None):
    """Pillars of 10 with gaps of 10, which the walls cut or miss by every distance."""
    places = [
        (100 + 30 * i, 20 * j + (0.73 * i) % 20)
        for i in range(rows)
        for j in range(-1, columns + 1)
    ]
    pillars = [disc(*at, 5) for k, at in enumerate(places) if k % 97 != 40]
    if odd:
        pillars.append(disc(*places[(rows // 2) * (columns + 2) + 4], odd))
    return without(box(0, 0, 200 + 30 * rows, 20 * columns), *pillars)


PLANS = {
    "a plain channel": (CHANNEL, 100),
    "a neck": (without(CHANNEL, disc(900, -30, 70), disc(900, 130, 70)), 20),
    "a pillar off the middle": (without(CHANNEL, disc(900, 40, 20)), 20),
    "a pillar that all but touches": (without(CHANNEL, disc(900, 21, 20)), 59),
    "a square one that does": (without(CHANNEL, box(900, 0.5, 940, 40)), 60),
    "two that all but touch": (without(CHANNEL, disc(900, 50, 20), disc(940.3, 50, 20)), 30),
    "a sliver": (CHANNEL | box(900, 50, 901, 400), 100),
    "a cusp": (
        CHANNEL | without(box(800, 99, 1000, 300), disc(700, 300, 200), disc(1100, 300, 200)),
        100,
    ),
    "a neck to a blind chamber": (CHANNEL | box(900, 50, 905, 200) | box(700, 150, 1100, 160), 100),
    "a narrow bypass": (CHANNEL | without(box(500, 0, 1500, 600), box(510, 100, 1490, 590)), 10),
    "a filter": (without(CHANNEL, *(disc(900, y, 12) for y in range(0, 101, 25))), 1),
}


@pytest.mark.parametrize("name", PLANS)
@pytest.mark.parametrize("is_moved", [False, True])
def test_the_narrowest_gap_is_a_passage(name, is_moved):
    fluid, width = PLANS[name]
    if is_moved:
        fluid = affinity.translate(affinity.rotate(fluid, 37), 1e9, -2e8)
    assert gap(fluid) == pytest.approx(width, rel=0.01)  # The discs are polygons.


@pytest.mark.parametrize("rows", [30, MOST_ISLANDS // 4])
def test_an_array_that_the_walls_cut_has_its_own_gap(rows):
    assert gap(shifted_array(rows)) == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize("rows", [30, MOST_ISLANDS // 4])
def test_one_odd_pillar_narrows_an_array(rows):
    assert gap(shifted_array(rows, odd=8)) == pytest.approx(7, rel=0.01)


def test_the_slots_of_many_traps_are_passages():
    halves = [
        box(x, y + side, x + 20, y + side + 20)
        for x in np.arange(500, 1500, 200)
        for y in (100, 250, 400)
        for side in (0, 23)
    ]
    assert gap(without(box(0, 0, 2000, 550), *halves)) == pytest.approx(3)


def test_the_point_inside_avoids_pillars_that_are_not_measured():
    fluid = shifted_array(MOST_ISLANDS // 4)
    inside = plan_device(1, fluid).inside
    assert fluid.contains(disc(inside.real, inside.imag, 2))
