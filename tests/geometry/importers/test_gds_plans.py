"""A random plan reads back from GDSII and OASIS, in each way that they can hold it."""

import cmath
import math

import gdstk
import klayout.db as kdb
import numpy as np
import pytest

from tests.drawings import WITH_UNITS, area
from tests.geometry.importers.random_plans import Placing, RandomPlan, xy

CUT = {"layers": "0", "subtract": "1"}
ON = Placing(70 - 30j, 25, 2, True)
"""The placing of a cell that holds the others."""


def discs(plan):
    """List the circles as polygons, whose area is within 3e-4 of theirs."""
    turns = np.exp(2j * math.pi * np.arange(180) / 180)
    return [centre + radius * turns for centre, radius in plan.circles]


def reference(cell, placing, **grid):
    angle = math.radians(placing.angle)
    return gdstk.Reference(cell, placing.place, angle, placing.factor, placing.mirrored, **grid)


def lattice(plan):
    turn = cmath.exp(1j * math.radians(plan.corner.angle))
    return turn * plan.steps[0], 1j * turn * plan.steps[1]


def flat(plan, library, top):
    top.add(*(gdstk.Polygon(xy(each), 1) for each in (*plan.pillars, *discs(plan))))


def keyhole(plan, library, top):
    holes = [xy(each) for each in (*plan.pillars, *discs(plan))]
    top.add(*gdstk.boolean(whole := top.polygons, holes, "not", 1e-4)).remove(*whole)


def placed(plan, library, top):
    motif = library.new_cell("motif").add(gdstk.Polygon(xy(plan.motif), 1))
    array, (across, up) = reference(motif, plan.corner), lattice(plan)
    array.repetition = gdstk.Repetition(plan.columns, plan.rows, v1=across, v2=up)
    top.add(array, *(reference(motif, each) for each in plan.singles))
    top.add(*(gdstk.Polygon(xy(each), 1) for each in discs(plan)))


def nested(plan, library, top):
    placed(plan, library, inner := library.new_cell("inner"))
    undone = Placing(0, ON.angle, 1 / ON.factor, True)
    undone = Placing(-undone(ON.place), ON.angle, 1 / ON.factor, True)
    top.add(reference(library.new_cell("holder").add(reference(inner, undone)), ON))


@pytest.mark.parametrize("name", ["a.gds", "a.oas"])
@pytest.mark.parametrize("draw", [flat, keyhole, placed, nested])
@pytest.mark.parametrize("seed", range(3))
def test_a_plan_from_gdstk_reads_back(seed, draw, name):
    plan, library = RandomPlan.of(seed), gdstk.Library(precision=[1e-9, 5e-10, 1e-11][seed])
    draw(plan, library, library.new_cell("top").add(gdstk.Polygon(xy(plan.outline))))
    if name == "a.gds":
        library.write_gds(name, max_points=4000)
    else:
        library.write_oas(name, circle_tolerance=0.01 * (seed % 2))
    plan.assert_read_back(name, **({} if draw is keyhole else CUT))


@pytest.mark.parametrize("name", ["a.gds", "a.oas"])
@pytest.mark.parametrize("way", ["placed", "flat", "holes"])
@pytest.mark.parametrize("seed", range(3, 6))
def test_a_plan_from_klayout_reads_back(seed, way, name):
    def polygon(points):
        return kdb.DPolygon([kdb.DPoint(*each) for each in xy(points)])

    def trans(p):
        return kdb.DCplxTrans(float(p.factor), p.angle, p.mirrored, p.place.real, p.place.imag)

    plan, layout = RandomPlan.of(seed), kdb.Layout()
    layout.dbu = [1e-3, 2.5e-4, 1e-4][seed % 3]
    top, motif, fluid, solid = (
        *map(layout.create_cell, ("top", "motif")),
        *map(layout.layer, (0, 1), (0, 0)),
    )
    top.shapes(fluid).insert(polygon(plan.outline))
    motif.shapes(solid).insert(polygon(plan.motif))
    for each in discs(plan):
        top.shapes(solid).insert(polygon(each))
    for each in plan.singles:
        top.insert(kdb.DCellInstArray(motif.cell_index(), trans(each)))
    grid = *(kdb.DVector(*each) for each in xy(lattice(plan))), plan.columns, plan.rows
    top.insert(kdb.DCellInstArray(motif.cell_index(), trans(plan.corner), *grid))
    if way != "placed":
        top.flatten(True)
    if way == "holes":
        rest = kdb.Region(top.shapes(fluid)) - kdb.Region(top.shapes(solid))
        top.clear()
        top.shapes(fluid).insert(rest)
    layout.write(name)
    plan.assert_read_back(name, **({} if way == "holes" else CUT))


def test_a_file_in_millimetres_has_that_unit():
    library = gdstk.Library(unit=1e-3)
    library.new_cell("top").add(gdstk.rectangle((0, 0), (1, 0.1)))
    library.write_gds("a.gds")
    assert area("a.gds", WITH_UNITS, unit=None) == pytest.approx(1e5)
