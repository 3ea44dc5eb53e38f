"""From a case that names a drawing to the sketch of its device."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import shapely

from microfem.arrays import as_xy
from microfem.case.case import Case
from microfem.case.files import File
from microfem.case.shapes import unit_length
from microfem.errors import InputError
from microfem.geometry.drawings.choosing import choose_piece
from microfem.geometry.drawings.measures import middles, polygons_of, sizes, widths
from microfem.geometry.drawings.nesting import Pieces, pieces_of, united
from microfem.geometry.drawings.reading import check_readable, named_layers, read_sheet
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.drawings.shapes import Findings, shapes_of
from microfem.geometry.drawings.sheet import Repair, Sheet
from microfem.geometry.drawings.sketching import sketch_of
from microfem.geometry.drawings.slivers import Cracks, without_slivers
from microfem.geometry.sketch import Sketch

GAP_SHARE = 0.05
"""Of the width of the outline that it is in: the widest gap that is closed unasked."""


@dataclass(frozen=True)
class Reading:
    """Some layers of a sheet, taken together."""

    layers: Sequence[str]
    pieces: Pieces
    findings: Findings

    @classmethod
    def of(cls, sheet: Sheet, layers: Sequence[str], cracks: Cracks) -> "Reading":
        findings = Findings([each for layer, each in sheet.repairs if layer in layers])
        figures = [figure for figure in sheet.figures if figure.layer in layers]
        pieces = pieces_of(shapes_of(figures, cracks.given, findings), cracks, findings)
        return cls(layers, pieces, findings)

    @property
    def devices(self) -> np.ndarray:
        return np.asarray(self.pieces.polygons[self.pieces.devices])


def main_device(readings: Sequence[Reading]) -> shapely.Polygon | None:
    """The one with the most wall."""
    devices = np.concatenate([np.zeros(0, dtype=object), *(each.devices for each in readings)])
    return devices[shapely.length(devices).argmax()] if len(devices) else None


def drawing_sketch(case: Case) -> Sketch:
    file = case.geometry
    assert isinstance(file, File)
    sheet = read_sheet(
        file.paths, cell=file.cell, strokes=bool(file.strokes), trust_units=not file.unit
    )
    unit = unit_length(file.unit) if file.unit else sheet.unit
    cracks = Cracks(unit, file.gap / unit if file.gap and unit else None)
    cut = named_layers(sheet, file.subtract or (), "subtract")
    readings = [Reading.of(sheet, layers, cracks) for layers in _groups(file, sheet, cut)]
    if (main := main_device(readings)) is None:
        raise _nothing_closed(file, sheet, readings, Scale(unit or 1e-6))
    scale = Scale.of(file.unit, sheet.unit, float(widths(main)), float(sizes(main)))
    if cut:
        check_readable(sheet, cut)
        cutter = Reading.of(sheet, cut, cracks)
        solid = cutter.pieces.polygons[cutter.pieces.devices | cutter.pieces.frames]
        for each in readings:
            each.findings.gaps.extend(cutter.findings.gaps)
        readings = [replace(each, pieces=each.pieces.without(solid)) for each in readings]
    if isinstance(file.depth, dict):
        regions = [shapely.union_all(each.devices) for each in readings]
        depths = list(zip(regions, file.depth.values(), strict=True))
        reading = _joined(readings, cracks)
    else:
        reading = _the_one(case, readings, scale, sheet)
    check_readable(sheet, reading.layers)
    pieces, findings = reading.pieces, reading.findings
    try:
        chosen = choose_piece(case, pieces, scale)
    except InputError as error:
        raise InputError(f"{error}{_loose_ends(findings.ends, scale)}") from None
    drawn = pieces.polygons[chosen]
    _judge_gaps(drawn, findings, cracks.given, scale)
    parts = Pieces.apart(polygons_of(without_slivers(drawn, findings)))
    fluid = parts.polygons[choose_piece(case, parts, scale) if len(parts.polygons) > 1 else 0]
    depths = depths if isinstance(file.depth, dict) else [(fluid, file.depth)]
    sketch = sketch_of(fluid, depths, scale, _on(fluid, findings.repairs))
    doubts = _doubts(reading, chosen, sheet, scale)
    return replace(sketch, warnings=[*doubts, *sketch.warnings])


def _groups(file: File, sheet: Sheet, cut: list[str]) -> list[list[str]]:
    """The layers to read together. With none named, each is a candidate by itself."""
    if isinstance(file.depth, dict):
        return [named_layers(sheet, [name], "depth") for name in file.depth]
    if file.layers:
        return [named_layers(sheet, file.layers, "layers")]
    drawn = [
        name for name, count in sheet.layers.items() if count and name not in (*cut, *sheet.hidden)
    ]
    if len(file.path) > 1 and len({name.partition(":")[0] for name in drawn}) == len(drawn):
        return [drawn]
    return [[name] for name in drawn]


def _joined(readings: Sequence[Reading], cracks: Cracks) -> Reading:
    findings = Findings()
    for each in readings:
        for key in ("repairs", "gaps", "lines", "ends"):
            getattr(findings, key).extend(getattr(each.findings, key))
    whole = united(np.concatenate([each.devices for each in readings]), cracks, findings)
    return Reading(
        [name for each in readings for name in each.layers], Pieces.apart(whole), findings
    )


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
        inner = shapely.buffer(shapely.Polygon(fluid.exterior), -1e-3 * float(widths(fluid)))
        rivals = [
            each.layers[0]
            for each in readings
            if each is not reading
            and (
                shapely.intersects(
                    inner, [*shapely.boundary(each.pieces.polygons), *each.findings.lines]
                ).any()
                or shapely.touches(fluid, each.devices).any()
            )
        ]
        if not rivals:
            return reading
        fault = f"shapes on {', '.join(map(repr, rivals))} meet the device on '{reading.layers[0]}'"
    raise InputError(
        f"geometry.layers: is missing, and {fault}. List the fluid's layers there, and any that "
        f"are cut out of it in geometry.subtract. The layers are: {', '.join(list(sheet.layers)[:30])}."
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
        f"({', '.join(layers[:30]) or 'none'}).{_loose_ends(ends, scale)}"
        + " If an outline is spread over several layers, list them." * (len(readings) > 1)
        + " If its lines are the channels, set geometry.strokes = true." * is_svg
    )


def _loose_ends(ends: Sequence[complex], scale: Scale) -> str:
    places = ", ".join(map(scale.spot, ends[:4])) + f" and {len(ends) - 4:,} more" * (len(ends) > 4)
    return f" Lines end at a gap too wide to close at {places}." * bool(ends)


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
    reach = np.array([each.size for each in repairs]) / 4 + 1e-2 * float(widths(shell))
    return [
        each
        for each, near in zip(repairs, shapely.dwithin(shell, places, reach), strict=True)
        if near
    ]


def _doubts(reading: Reading, chosen: int, sheet: Sheet, scale: Scale) -> list[str]:
    pieces, fluid = reading.pieces, reading.pieces.polygons[chosen]
    doubts = []
    if pieces.frames[chosen] or not pieces.devices[chosen]:
        doubts.append(
            f"The piece taken for the fluid, about {scale.spot(complex(middles(fluid)))}, looks "
            f"like {'a frame round a device' if pieces.frames[chosen] else 'an island in a device'}. "
            "Check it with microfem inspect."
        )
    others = int((pieces.devices | pieces.frames).sum()) - int(
        (pieces.devices | pieces.frames)[chosen]
    )
    texts = sum(sheet.texts[layer] for layer in reading.layers)
    left = [f"{others:,} other pieces (devices, frames or marks)"] * bool(others)
    left += [f"{texts:,} texts"] * bool(texts)
    doubts += [f"The fluid leaves out {' and '.join(left)} on its layers."] * bool(left)
    if len(lines := np.array(reading.findings.lines, dtype=object)):
        margin, shapes = 0.02 * float(widths(fluid)), shapely.STRtree(lines)
        lines = lines[shapes.query(fluid, "intersects")]
        within = (
            shapely.intersection(lines, fluid.buffer(-margin, quad_segs=2)) if len(lines) else lines
        )
        if len(within := within[shapely.length(within) > 5 * margin]):
            doubts.append(
                f"{len(within):,} line(s) within the fluid enclose nothing, and are left out. The "
                f"first is {scale.length(within[0].length)} long, at "
                f"{scale.spot(complex(middles(within[0])))}. If it is a wall, close its outline."
            )
    return doubts
