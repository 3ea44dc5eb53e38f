"""Layers that are read together, and the pieces on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from microfem.geometry.drawings.measures import widths
from microfem.geometry.drawings.nesting import Pieces, pieces_of, united
from microfem.geometry.drawings.reading import named_layers
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.drawings.shapes import Findings, shapes_of
from microfem.geometry.drawings.sheet import Sheet
from microfem.geometry.drawings.slivers import Cracks


@dataclass(frozen=True)
class Reading:
    layers: Sequence[str]
    pieces: Pieces
    findings: Findings

    @classmethod
    def of(cls, sheet: Sheet, layers: Sequence[str], cracks: Cracks) -> "Reading":
        findings = Findings([each for layer, each in sheet.repairs if layer in layers])
        figures = [figure for figure in sheet.figures if figure.layer in layers]
        pieces = pieces_of(shapes_of(figures, cracks.given, findings), cracks, findings)
        return cls(layers, pieces, findings)

    @classmethod
    def joined(cls, readings: Sequence["Reading"], cracks: Cracks) -> "Reading":
        findings = Findings()
        for each in readings:
            for key in ("repairs", "gaps", "lines", "ends"):
                getattr(findings, key).extend(getattr(each.findings, key))
        whole = united(np.concatenate([each.devices for each in readings]), cracks, findings)
        layers = [name for each in readings for name in each.layers]
        return cls(layers, Pieces.apart(whole), findings)

    @property
    def devices(self) -> np.ndarray:
        return np.asarray(self.pieces.polygons[self.pieces.devices])

    @property
    def lines(self) -> list[shapely.Geometry]:
        return [*shapely.boundary(self.pieces.polygons), *self.findings.lines]

    def without(self, cutter: "Reading") -> "Reading":
        solid = cutter.pieces.polygons[cutter.pieces.devices | cutter.pieces.frames]
        findings = replace(self.findings, gaps=[*self.findings.gaps, *cutter.findings.gaps])
        return Reading(self.layers, self.pieces.without(solid), findings)

    def meets(self, fluid: shapely.Polygon) -> bool:
        """Whether it has a line within that device, or a device that touches it."""
        inner = shapely.buffer(shapely.Polygon(fluid.exterior), -1e-3 * float(widths(fluid)))
        shapely.prepare(inner)
        lines = [*shapely.boundary(self.pieces.polygons[~self.pieces.frames]), *self.findings.lines]
        return bool(
            shapely.intersects(inner, lines).any() or shapely.touches(fluid, self.devices).any()
        )


def with_frames(readings: Sequence[Reading]) -> list[Reading]:
    """A chip's edge most often has a layer of its own."""
    return [
        replace(each, pieces=each.pieces.around(_devices([r for r in readings if r is not each])))
        for each in readings
    ]


def _devices(readings: Sequence[Reading]) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=object), *(each.devices for each in readings)])


def main_device(readings: Sequence[Reading]) -> shapely.Polygon | None:
    """The one with the most wall."""
    devices = _devices(readings)
    return devices[shapely.length(devices).argmax()] if len(devices) else None


def candidate_layers(
    sheet: Sheet, named: Sequence[str], cut: Sequence[str], files: int
) -> list[list[str]]:
    """The layers to read together. With none named, each is a candidate by itself."""
    if named:
        return [named_layers(sheet, named, "layers")]
    left_out = {*cut, *sheet.hidden}
    drawn = [name for name, count in sheet.layers.items() if count and name not in left_out]
    if files > 1 and len({name.partition(":")[0] for name in drawn}) == len(drawn):
        return [drawn]
    return [[name] for name in drawn]


def loose_ends(ends: Sequence[complex], scale: Scale) -> str:
    places = ", ".join(map(scale.spot, ends[:4])) + f" and {len(ends) - 4:,} more" * (len(ends) > 4)
    return f" Lines end at a gap too wide to close at {places}." * bool(ends)
