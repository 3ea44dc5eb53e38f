"""Surveying a drawing: its layers, and the devices on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from microfem.geometry.drawings.choosing import point_inside
from microfem.geometry.drawings.layers import (
    Reading,
    candidate_layers,
    loose_ends,
    main_device,
    with_frames,
)
from microfem.geometry.drawings.measures import Gauge, sizes, widths
from microfem.geometry.drawings.reading import named_layers, read_sheet
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.drawings.sheet import Sheet
from microfem.geometry.drawings.slivers import Cracks
from microfem.geometry.survey.findings import Device, Layer, Request, Survey
from microfem.geometry.survey.ports import likely_ports

MOST_LISTED = 24
SMALLEST = 0.1
"""Of the first device's size. Smaller pieces are most often letters and marks."""


def survey_drawing(request: Request) -> Survey:
    sheet = read_sheet(
        request.paths, cell=request.cell, strokes=request.strokes, trust_units=not request.unit
    )
    cracks = Cracks(request.unit or sheet.unit, None)
    readings = _readings(request, sheet, cracks)
    main = main_device(readings)
    scale = Scale(request.unit or sheet.unit or 1e-6)
    if main is not None:
        scale = request.scale(sheet.unit, float(widths(main)), float(sizes(main)))
    is_rescaled = sheet.has_mixed_units and bool(sheet.unit) and not request.unit
    if is_rescaled and scale.metres != sheet.unit:
        return survey_drawing(replace(request, unit=scale.metres))
    if scale.metres != cracks.unit:
        # The starter case gives this unit, which decides what counts as a crack.
        readings = _readings(request, sheet, Cracks(scale.metres, None))
    pieces = [(each, polygon) for each in readings for polygon in each.devices]
    numbers = listed(np.array([polygon for _, polygon in pieces]), request.device)
    devices = [
        replace(
            plan_device(number, pieces[k][1]),
            layers=pieces[k][0].layers,
            rivals=[
                other.layers[0]
                for other in readings
                if other is not pieces[k][0] and other.meets(pieces[k][1])
            ],
        )
        for number, k in numbers.items()
    ]
    rest = [line for each in readings for line in each.lines]
    notes = _notes(readings, len(pieces) - len(devices), scale)
    survey = Survey(request, sheet.unit, scale, devices, _layers(sheet), rest=rest, notes=notes)
    return replace(survey, is_rescaled=is_rescaled)


def _readings(request: Request, sheet: Sheet, cracks: Cracks) -> list[Reading]:
    cut = named_layers(sheet, request.subtract, "subtract")
    groups = candidate_layers(sheet, request.layers, cut, len(request.paths))
    readings = with_frames([Reading.of(sheet, layers, cracks) for layers in groups])
    if main_device(readings) is None and len(groups) > 1:
        readings = [Reading.of(sheet, [name for each in groups for name in each], cracks)]
    cutter = Reading.of(sheet, cut, cracks) if cut else None
    return [each.without(cutter) if cutter else each for each in readings]


def listed(polygons: np.ndarray, wanted: int) -> dict[int, int]:
    """The index of each device that is worth listing, by its number."""
    if not len(polygons):
        return {}
    order = np.argsort(-shapely.length(polygons).astype(np.float32), kind="stable")
    is_large = sizes(polygons)[order] >= SMALLEST * sizes(polygons)[order[0]]
    order = np.append(order[is_large], order[~is_large]).tolist()
    shown = min(int(is_large.sum()), MOST_LISTED)
    return {k + 1: index for k, index in enumerate(order) if k < shown or k + 1 == wanted}


def plan_device(number: int, fluid: shapely.Polygon) -> Device:
    left, bottom, right, top = fluid.bounds
    gauge, size = Gauge(fluid), (right - left, top - bottom)
    ports = likely_ports(fluid)
    return Device(number, fluid, size, gauge.typical, ports, gauge.narrowest(), point_inside(fluid))


def _layers(sheet: Sheet) -> list[Layer]:
    def remarks(name: str) -> list[str]:
        unreadable = sheet.unreadable.get(name)
        off = ["switched off"] * (name in sheet.hidden)
        return off + [f"has {unreadable}, which cannot be read"] * bool(unreadable)

    return [Layer(n, count, sheet.texts[n], remarks(n)) for n, count in sheet.layers.items()]


def _notes(readings: Sequence[Reading], unlisted: int, scale: Scale) -> list[str]:
    frames = sum(int(each.pieces.frames.sum()) for each in readings)
    left = [f"{frames:,} frame(s)"] * bool(frames)
    left += [f"{unlisted:,} smaller piece(s), such as letters and marks"] * bool(unlisted)
    ends = loose_ends([end for each in readings for end in each.findings.ends], scale).strip()
    return [f"Not listed: {' and '.join(left)}."] * bool(left) + [ends] * bool(ends)
