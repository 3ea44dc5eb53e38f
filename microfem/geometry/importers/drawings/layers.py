"""Layers that are read together, and the pieces on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from microfem.geometry.importers.drawings.crowds import Crowds
from microfem.geometry.importers.drawings.measures import widths
from microfem.geometry.importers.drawings.nesting import Pieces, joined, pieces_of
from microfem.geometry.importers.drawings.reading import named_layers
from microfem.geometry.importers.drawings.shapes import Findings, shapes_of
from microfem.geometry.importers.drawings.sheet import Sheet
from microfem.geometry.importers.drawings.slivers import Cracks
from microfem.geometry.scale import Scale
from microfem.geometry.sketch import Fix


@dataclass(frozen=True)
class LayerSet:
    layers: Sequence[str]
    pieces: Pieces
    findings: Findings

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        layers: Sequence[str],
        cracks: Cracks,
        ports: Sequence[shapely.Point] = (),
    ) -> "LayerSet":
        findings = Findings([each for layer, each in sheet.repairs if layer in layers])
        graphics = [graphic for graphic in sheet.graphics if graphic.layer in layers]
        shapes = shapes_of(graphics, cracks.given, findings)
        if len(numbers := np.unique(shapes.layers)) < 2:
            return cls(layers, pieces_of(shapes, cracks, findings, ports), findings)
        each = [
            pieces_of(shapes.select(shapes.layers == k), cracks, findings, ports) for k in numbers
        ]
        for pieces, others in _with_others(each):
            fluid = pieces.polygons[pieces.devices]
            covered = shapely.STRtree(fluid).query(others, "covers")[1]
            findings.note(Fix.FILLED_INNER_SHAPE, fluid[np.unique(covered)])
        return cls(layers, _united(each, cracks, findings), findings)

    @classmethod
    def joined(cls, layer_sets: Sequence["LayerSet"], cracks: Cracks) -> "LayerSet":
        findings = Findings()
        whole = _united([each.pieces for each in layer_sets], cracks, findings)
        # Masks are meant to overlap.
        findings.repairs[:] = [k for k in findings.repairs if k.fix is not Fix.UNITED_SHAPES]
        for each in layer_sets:
            findings.add(each.findings)
        layers = [name for each in layer_sets for name in each.layers]
        return cls(layers, whole, findings)

    @property
    def devices(self) -> np.ndarray:
        return np.asarray(self.pieces.polygons[self.pieces.devices])

    @property
    def lines(self) -> list[shapely.Geometry]:
        return [*shapely.boundary(self.pieces.polygons), *self.findings.lines]

    def without(self, cutter: "LayerSet") -> "LayerSet":
        solid = cutter.pieces.polygons[cutter.pieces.devices | cutter.pieces.frames]
        findings = Findings()
        findings.add(self.findings)
        findings.add(replace(cutter.findings, repairs=[]))
        return LayerSet(self.layers, self.pieces.without(solid), findings)

    def rivals(self, others: Sequence["LayerSet"], fluid: shapely.Polygon) -> list[str]:
        """Name the first layer of each other set that meets this set's `fluid`."""
        return [each.layers[0] for each in others if each is not self and each._meets(fluid)]

    def _meets(self, fluid: shapely.Polygon) -> bool:
        """Tell whether this set has a line within the `fluid`, or a device that touches it."""
        inner = shapely.buffer(shapely.Polygon(fluid.exterior), -1e-3 * float(widths(fluid)))
        shapely.prepare(inner)
        lines = [*shapely.boundary(self.pieces.polygons[~self.pieces.frames]), *self.findings.lines]
        is_within = shapely.intersects(inner, lines).any()
        return bool(is_within or shapely.touches(fluid, self.devices).any())


def with_frames(layer_sets: Sequence[LayerSet]) -> list[LayerSet]:
    """Mark the frames round other sets' devices, as a chip's edge often has its own layer."""
    pairs = zip(layer_sets, _with_others([each.pieces for each in layer_sets]), strict=True)
    return [replace(each, pieces=pieces.around(others)) for each, (pieces, others) in pairs]


def with_chambers(layer_sets: Sequence[LayerSet]) -> list[LayerSet]:
    """Take seeming frames that other sets run into for chambers, where all layers are fluid."""
    pairs = zip(layer_sets, _with_others([each.pieces for each in layer_sets]), strict=True)
    return [replace(each, pieces=pieces.entered_by(others)) for each, (pieces, others) in pairs]


def _united(layers: Sequence[Pieces], cracks: Cracks, findings: Findings) -> Pieces:
    entered = [own.entered_by(others) for own, others in _with_others(layers)]
    return joined(entered, cracks, findings)


def _with_others(layers: Sequence[Pieces]) -> list[tuple[Pieces, np.ndarray]]:
    """Pair each layer's pieces with the devices on the other layers."""
    return [(each, _devices([other for other in layers if other is not each])) for each in layers]


def _devices(layers: Sequence[Pieces]) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=object), *(p.polygons[p.devices] for p in layers)])


def main_device(
    layer_sets: Sequence[LayerSet], crowds: Crowds | None = None
) -> shapely.Polygon | None:
    """Find the device with the most wall, if there is any."""
    devices = _devices([each.pieces for each in layer_sets])
    lengths = crowds.measures(devices)[1] if crowds else shapely.length(devices)
    return devices[lengths.argmax()] if len(devices) else None


def candidate_layers(
    sheet: Sheet, named: Sequence[str], cut: Sequence[str], files: int
) -> list[list[str]]:
    """Group the layers to read together. With none named, each is a candidate by itself."""
    if named:
        return [named_layers(sheet, named, "layers")]
    left_out = {*cut, *sheet.hidden}
    drawn = [name for name, count in sheet.layers.items() if count and name not in left_out]
    if files > 1 and len({name.partition(":")[0] for name in drawn}) == len(drawn):
        return [drawn]
    return [[name] for name in drawn]


def loose_ends(ends: Sequence[complex], scale: Scale) -> str:
    places = ", ".join(map(scale.spot, ends[:4]))
    more = f" and {len(ends) - 4:,} more" if len(ends) > 4 else ""
    return f" Lines end at a gap too wide to close at {places}{more}." if ends else ""
