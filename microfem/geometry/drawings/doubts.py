"""Warnings about what a drawing holds beside the fluid that was taken from it."""

from collections.abc import Iterator

import numpy as np
import shapely

from microfem.case.files import File
from microfem.geometry.drawings.measures import middles, sizes, widths
from microfem.geometry.drawings.nesting import Pieces
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.drawings.shapes import Findings
from microfem.geometry.drawings.sheet import Sheet
from microfem.geometry.drawings.slivers import near_misses


def sheet_doubts(file: File, sheet: Sheet) -> Iterator[str]:
    if file.unit and sheet.has_mixed_units:
        yield f"The files state different units, and are all read in {file.unit}."
    if not (file.layers or isinstance(file.depth, dict)):
        for layer in [name for name in sheet.unreadable if name not in sheet.hidden][:3]:
            what = sheet.unreadable[layer]
            yield f"Layer '{layer}' is left out. It has {what}, which cannot be read."


def piece_doubts(
    pieces: Pieces, chosen: int, findings: Findings, texts: int, scale: Scale
) -> Iterator[str]:
    fluid = pieces.polygons[chosen]
    if pieces.frames[chosen] or not pieces.devices[chosen]:
        seems = "a frame round a device" if pieces.frames[chosen] else "an island in a device"
        yield (
            f"The piece taken for the fluid, about {scale.spot(complex(middles(fluid)))}, looks "
            f"like {seems}. Check it with microfem inspect."
        )
    rest = np.arange(len(pieces.polygons)) != chosen
    rest &= sizes(pieces.polygons) > 0.1 * widths(fluid)
    others = int((rest & (pieces.devices | pieces.frames)).sum())
    left = [f"{others:,} other device(s), frame(s) or mark(s)"] * bool(others)
    if left := left + [f"{texts:,} text(s)"] * bool(texts):
        yield f"The fluid leaves out {' and '.join(left)} on its layers."
    for miss in near_misses(fluid, pieces.polygons[rest & pieces.devices])[:1]:
        yield (
            f"A wall only {scale.length(miss.size)} thick parts the fluid at "
            f"{scale.spot(miss.place)}. If it is a slip, set geometry.gap above that."
        )
    if len(within := _lines_within(fluid, np.array(findings.lines, dtype=object))):
        yield (
            f"{len(within):,} line(s) within the fluid enclose nothing, and are left out. The "
            f"first is {scale.length(within[0].length)} long, at "
            f"{scale.spot(complex(middles(within[0])))}. If it is a wall, close its outline."
        )


def _lines_within(fluid: shapely.Polygon, lines: np.ndarray) -> np.ndarray:
    margin, lines = (
        0.02 * float(widths(fluid)),
        lines[shapely.STRtree(lines).query(fluid, "intersects")],
    )
    if not len(lines):
        return np.asarray(lines)
    within = shapely.get_parts(shapely.intersection(lines, fluid.buffer(-margin, quad_segs=2)))
    return np.asarray(within[shapely.length(within) > 5 * margin])
