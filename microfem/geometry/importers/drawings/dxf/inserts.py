"""Placing the contents of a block as an INSERT or a MINSERT says."""

import cmath
import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from ezdxf import bbox

from microfem.arrays import Points
from microfem.geometry.importers.drawings.dxf.clips import clip_of, clipped_sheet
from microfem.geometry.importers.drawings.dxf.faults import FAULTS, TILTED
from microfem.geometry.importers.drawings.dxf.keys import LEVEL, STEEP, axes_of, flat, tilt_of
from microfem.geometry.importers.drawings.dxf.parts import hull_of, points_on
from microfem.geometry.importers.drawings.sheet import (
    Affine,
    Sheet,
    Unread,
    shape_labels,
    translated,
)


def grid_counts(insert: Any) -> tuple[int, int]:
    """Count the columns and the rows. CAD programs read a count of 0 as 1."""
    keys = insert.dxf
    columns = max(keys.column_count, 1) if keys.column_spacing else 1
    return columns, max(keys.row_count, 1) if keys.row_spacing else 1


def inserted(block: Sheet, insert: Any, series: Points, on: Callable[[str], str]) -> Sheet:
    """Place each copy of a block, for the insert and for its likes at the shifts of its `series`.

    The function `on` gives the layer that each layer of the block ends up on.
    """
    by, grid = _placement(insert)
    name = insert.dxf.name
    first = _moved(
        replace(block, labels=[*block.labels, *shape_labels(name, block.graphics)]), by, on
    )
    shifts = np.add.outer(np.append(0, series), grid).ravel()
    if tilt_of(axes_of(insert)) > STEEP:
        refused = _refused(first, f"a block ('{name}') in a tilted plane", TILTED)
        points = _shadow(insert, first)
        refused.unreadable = [replace(each, points=points) for each in refused.unreadable]
        return _repeated(refused, shifts)
    first.unreadable += _guesses(insert, first)
    whole = _repeated(first, shifts)
    whole.texts = Counter({layer: n * (1 + len(series)) for layer, n in first.texts.items()})
    if clip_of(insert) is None:
        return whole
    try:
        return clipped_sheet(whole, insert, by, is_array=len(grid) > 1)
    except FAULTS:
        return _refused(whole, f"a block ('{name}') with a faulty clip", "Clip it again.")


def _placement(insert: Any) -> tuple[Affine, Points]:
    """Find the map that places the first copy, and the shift from that to each in the grid."""
    keys, axes = insert.dxf, axes_of(insert)
    plane = Affine.of_axes(flat(axes.ux), flat(axes.uy), 0)
    turn = cmath.exp(1j * math.radians(keys.rotation))
    across, up = plane(np.array([turn, 1j * turn]))
    x, y = across * (keys.xscale or 1), up * (keys.yscale or 1)
    base = insert.block().block.dxf.base_point
    origin = flat(axes.to_wcs(keys.get("insert", (0, 0, 0)))) - base.x * x - base.y * y
    columns, rows = map(np.arange, grid_counts(insert))
    grid = np.add.outer(rows * keys.row_spacing * up, columns * keys.column_spacing * across)
    return Affine.of_axes(x, y, origin), grid.ravel()


def _moved(sheet: Sheet, by: Affine, on: Callable[[str], str]) -> Sheet:
    moved = Sheet([each.moved(by, on(each.layer)) for each in sheet.graphics])
    moved.labels = [each.moved(by) for each in sheet.labels]
    moved.unreadable = [each.moved(by, on(each.layer)) for each in sheet.unreadable]
    for layer, count in sheet.texts.items():
        moved.texts[on(layer)] += count
    for layer, each in sheet.repairs:
        size, place = each.size * (abs(by.a) + abs(by.b)), complex(by(np.array(each.place)))
        moved.repairs.append((on(layer), replace(each, size=size, place=place)))
    return moved


def _repeated(sheet: Sheet, shifts: Points) -> Sheet:
    if len(shifts) == 1:
        return replace(sheet)
    whole = Sheet(translated(sheet.graphics, shifts))
    whole.labels = [e.moved(Affine(c=shift)) for e in sheet.labels for shift in shifts]
    whole.repairs = [(layer, e.shifted(shift)) for layer, e in sheet.repairs for shift in shifts]
    for each in sheet.unreadable:
        own = shifts if len(each.points) else shifts[:1]
        whole.unreadable += [each.moved(Affine(c=shift)) for shift in own]
    return whole


def _guesses(insert: Any, placed: Sheet) -> Iterator[Unread]:
    keys, guesses = insert.dxf, {}
    if not (keys.xscale and keys.yscale):
        guesses["with a scale of 0, read as 1"] = "Give it the scale that is meant."
    if tilt_of(axes_of(insert)) > LEVEL:
        guesses["that is slightly tilted, read as seen from above"] = TILTED
    for how, advice in guesses.items():
        what, points = f"a block ('{keys.name}') {how}", hull_of(points_on(placed.graphics))
        yield from (Unread(layer, what, points, advice, is_guess=True) for layer in placed.layers)


def _shadow(insert: Any, placed: Sheet) -> Points:
    """Find points whose hull holds a tilted block from above, or none if that is not known."""
    parts = [points_on(placed.graphics), *(each.points for each in placed.unreadable)]
    with suppress(*FAULTS):
        block = insert.block()
        if all(map(len, parts[1:])) and (box := bbox.extents(block, fast=True)).has_data:
            heights = np.array([box.extmin.z, box.extmax.z]) - block.block.dxf.base_point.z
            leans = heights * insert.dxf.zscale * flat(axes_of(insert).uz)
            return hull_of(np.add.outer(np.concatenate(parts), leans).ravel())
    return np.zeros(0, dtype=complex)


def _refused(placed: Sheet, what: str, advice: str) -> Sheet:
    """Leave a block unread on each layer that it has shapes on."""
    layers = dict.fromkeys(
        [e.layer for e in placed.graphics] + [e.layer for e in placed.unreadable]
    )
    return Sheet(unreadable=[Unread(layer, what, advice=advice) for layer in layers])
