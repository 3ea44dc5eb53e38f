"""Layers that are read together, and the pieces on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from microfem.geometry.drawings.measures import widths
from microfem.geometry.drawings.nesting import Pieces, joined, pieces_of
from microfem.geometry.drawings.reading import named_layers
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.drawings.shapes import SWALLOWED, Findings, shapes_of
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
        shapes = shapes_of(figures, cracks.given, findings)
        if len(numbers := np.unique(shapes.layers)) < 2:
            return cls(layers, pieces_of(shapes, cracks, findings), findings)
        each = [pieces_of(shapes.select(shapes.layers == k), cracks, findings) for k in numbers]
        for pieces, others in _with_others(each):
            fluid = pieces.polygons[pieces.devices]
            covered = shapely.STRtree(fluid).query(others, "covers")[1]
            findings.note(SWALLOWED, fluid[np.unique(covered)])
        return cls(layers, _united(each, cracks, findings), findings)

    @classmethod
    def joined(cls, readings: Sequence["Reading"], cracks: Cracks) -> "Reading":
        findings = Findings()
        for each in readings:
            findings.add(each.findings)
        whole = _united([each.pieces for each in readings], cracks, findings)
        layers = [name for each in readings for name in each.layers]
        return cls(layers, whole, findings)

    @property
    def devices(self) -> np.ndarray:
        return np.asarray(self.pieces.polygons[self.pieces.devices])

    @property
    def lines(self) -> list[shapely.Geometry]:
        return [*shapely.boundary(self.pieces.polygons), *self.findings.lines]

    def without(self, cutter: "Reading") -> "Reading":
        solid = cutter.pieces.polygons[cutter.pieces.devices | cutter.pieces.frames]
        findings = Findings()
        findings.add(self.findings)
        findings.add(replace(cutter.findings, repairs=[]))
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
    pairs = zip(readings, _with_others([each.pieces for each in readings]), strict=True)
    return [replace(each, pieces=pieces.around(others)) for each, (pieces, others) in pairs]


def with_chambers(readings: Sequence[Reading]) -> list[Reading]:
    """For layers that are all fluid."""
    pairs = zip(readings, _with_others([each.pieces for each in readings]), strict=True)
    return [replace(each, pieces=pieces.entered_by(others)) for each, (pieces, others) in pairs]


def _united(layers: Sequence[Pieces], cracks: Cracks, findings: Findings) -> Pieces:
    return joined(
        [own.entered_by(others) for own, others in _with_others(layers)], cracks, findings
    )


def _with_others(layers: Sequence[Pieces]) -> list[tuple[Pieces, np.ndarray]]:
    """Each, with the devices of the rest."""
    return [(each, _devices([other for other in layers if other is not each])) for each in layers]


def _devices(layers: Sequence[Pieces]) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=object), *(p.polygons[p.devices] for p in layers)])


def main_device(readings: Sequence[Reading]) -> shapely.Polygon | None:
    """The one with the most wall."""
    devices = _devices([each.pieces for each in readings])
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
