"""From a case that names a drawing to the sketch of its device."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np
import shapely

from microfem.arrays import as_xy
from microfem.case.case import Case
from microfem.case.files import File
from microfem.case.shapes import unit_length
from microfem.errors import InputError
from microfem.geometry.drawings.choosing import choose_piece, without_punch_marks
from microfem.geometry.drawings.doubts import piece_doubts, sheet_doubts
from microfem.geometry.drawings.layers import (
    Reading,
    candidate_layers,
    loose_ends,
    main_device,
    with_chambers,
    with_frames,
)
from microfem.geometry.drawings.measures import polygons_of, sizes, widths
from microfem.geometry.drawings.nesting import Pieces
from microfem.geometry.drawings.reading import check_readable, named_layers, read_sheet
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.drawings.shapes import Findings
from microfem.geometry.drawings.sheet import Repair, Sheet
from microfem.geometry.drawings.sketching import sketch_of
from microfem.geometry.drawings.slivers import Cracks, without_slivers
from microfem.geometry.sketch import Sketch

GAP_SHARE = 0.05
"""Of the width of the outline that it is in: the widest gap that is closed unasked."""


def drawing_sketch(case: Case) -> Sketch:
    file = case.geometry
    assert isinstance(file, File)
    sheet = read_sheet(
        file.paths, cell=file.cell, strokes=bool(file.strokes), trust_units=not file.unit
    )
    unit = unit_length(file.unit) if file.unit else sheet.unit
    cracks = Cracks(unit, file.gap / unit / file.scale if file.gap and unit else None)
    cut = named_layers(sheet, file.subtract or (), "subtract")
    readings = [Reading.of(sheet, layers, cracks) for layers in _groups(file, sheet, cut)]
    readings = (with_chambers if isinstance(file.depth, dict) else with_frames)(readings)
    if (main := main_device(readings)) is None:
        raise _nothing_closed(file, sheet, readings, Scale(unit or 1e-6))
    own = Scale.of(file.unit, sheet.unit, float(widths(main)), float(sizes(main)))
    scale = own.magnified(file.scale)
    if cut:
        check_readable(sheet, cut)
        cutter = Reading.of(sheet, cut, cracks)
        readings = [each.without(cutter) for each in readings]
        if main_device(readings) is None:
            raise InputError(
                f"geometry.subtract: leaves no fluid. Take out of {cut} any layer that covers the "
                "device, such as the chip's edge."
            )
    if isinstance(file.depth, dict):
        regions = [shapely.union_all(each.devices) for each in readings]
        depths = list(zip(regions, file.depth.values(), strict=True))
        reading = Reading.joined(readings, cracks)
    else:
        reading = _the_one(case, readings, scale, sheet)
    check_readable(sheet, reading.layers)
    findings = reading.findings
    pieces = without_punch_marks(case, reading.pieces, scale, findings)
    try:
        chosen = choose_piece(case, pieces, scale)
    except InputError as error:
        raise InputError(f"{error}{loose_ends(findings.ends, scale)}") from None
    drawn = pieces.polygons[chosen]
    _judge_gaps(drawn, findings, cracks.given, scale)
    parts = Pieces.apart(polygons_of(without_slivers(drawn, findings)))
    fluid = parts.polygons[choose_piece(case, parts, scale) if len(parts.polygons) > 1 else 0]
    depths = depths if isinstance(file.depth, dict) else [(fluid, file.depth)]
    sketch = sketch_of(fluid, depths, scale, _on(drawn, findings.repairs))
    texts = sum(sheet.texts[layer] for layer in reading.layers)
    doubts = [
        *own.doubts(float(widths(drawn)), float(sizes(drawn)), given=bool(file.unit)),
        *sheet_doubts(file, sheet),
        *piece_doubts(pieces, chosen, findings, texts, scale),
    ]
    return replace(sketch, warnings=[*doubts, *sketch.warnings])


def _groups(file: File, sheet: Sheet, cut: list[str]) -> list[list[str]]:
    if isinstance(file.depth, dict):
        return [named_layers(sheet, [name], "depth") for name in file.depth]
    return candidate_layers(sheet, file.layers or (), cut, len(file.path))


def _the_one(case: Case, readings: Sequence[Reading], scale: Scale, sheet: Sheet) -> Reading:
    """The layer whose device has the ports, if no other layer has anything in that device."""
    if len(readings) == 1:
        return readings[0]
    found = []
    for reading in readings:
        with suppress(InputError):
            if reading.pieces.devices.any():
                chosen = choose_piece(case, reading.pieces, scale)
                found += [(reading, reading.pieces.polygons[chosen])] * bool(
                    reading.pieces.devices[chosen]
                )
    # A bare outline round a device on another layer is its frame.
    found = [(r, p) for r, p in found if not any(p is not q and p.contains(q) for _, q in found)]
    fault = "no one layer has a device with all the ports, which may lie outside the fluid"
    if len(found) > 1:
        fault = f"layers {', '.join(repr(r.layers[0]) for r, _ in found)} each have a device there"
    elif found:
        reading, fluid = found[0]
        rivals = [each.layers[0] for each in readings if each is not reading and each.meets(fluid)]
        if not rivals:
            return reading
        fault = f"shapes on {', '.join(map(repr, rivals))} meet the device on '{reading.layers[0]}'"
    raise InputError(
        f"geometry.layers: is missing, and {fault}. List the fluid's layers there, and any that "
        "are cut out of it in geometry.subtract. The layers are: "
        f"{', '.join(list(sheet.layers)[:30])}."
    )


def _nothing_closed(
    file: File, sheet: Sheet, readings: Sequence[Reading], scale: Scale
) -> InputError:
    layers = [name for each in readings for name in each.layers] or list(sheet.layers)
    check_readable(sheet, layers)
    ends = [end for each in readings for end in each.findings.ends]
    is_svg = file.paths[0].suffix.lower() == ".svg"
    return InputError(
        f"geometry.path: {file.path[0]} has no closed outline on its layers "
        f"({', '.join(layers[:30]) or 'none'}).{loose_ends(ends, scale)}"
        + " If an outline is spread over several layers, list them." * (len(readings) > 1)
        + " If its lines are the channels, set geometry.strokes = true." * is_svg
    )


def _judge_gaps(
    fluid: shapely.Polygon, findings: Findings, given: float | None, scale: Scale
) -> None:
    if not findings.gaps:
        return
    rings, gaps = shapely.get_rings(fluid), findings.gaps
    places = shapely.points(as_xy(np.array([gap.place for gap in gaps])))
    reach = [max(gap.size / 100, 1e-3 * float(widths(fluid))) for gap in gaps]
    usual = GAP_SHARE * np.maximum(widths(shapely.polygons(rings)), widths(fluid))
    found = dict(shapely.STRtree(rings).query(places, "dwithin", reach).T.tolist())
    for k in sorted(found, key=lambda k: -gaps[k].size):
        if gaps[k].size > (given or usual[found[k]]):
            raise InputError(
                f"geometry.path: the outline has a gap of {scale.length(gaps[k].size)} at "
                f"{scale.spot(gaps[k].place)}, which is too wide to close unasked. Mend the "
                "drawing, or set geometry.gap above that size to close it with a straight line."
            )
        findings.repairs.append(gaps[k])


def _on(fluid: shapely.Polygon, repairs: Sequence[Repair]) -> list[Repair]:
    """Those that may concern this device."""
    shell = shapely.Polygon(fluid.exterior)
    shapely.prepare(shell)
    places = shapely.points(as_xy(np.array([each.place for each in repairs], dtype=complex)))
    reach = np.minimum([each.size for each in repairs], widths(fluid)) + 1e-2 * widths(shell)
    return list(compress(repairs, shapely.dwithin(shell, places, reach)))
