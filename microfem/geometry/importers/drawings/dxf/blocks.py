"""Reading the entities of the model and of its blocks into sheets."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from microfem.errors import InputError
from microfem.geometry.importers.drawings.dxf.curves import SAMPLES, SPAN_SAMPLES
from microfem.geometry.importers.drawings.dxf.entities import parts_of
from microfem.geometry.importers.drawings.dxf.faults import FAULTS, unread_of
from microfem.geometry.importers.drawings.dxf.inserts import grid_counts, inserted
from microfem.geometry.importers.drawings.dxf.keys import is_invisible, layer_of, title_of
from microfem.geometry.importers.drawings.dxf.notes import NOTES, labels_of, wipeout_guess
from microfem.geometry.importers.drawings.dxf.parts import Assumption, hull_of, points_on
from microfem.geometry.importers.drawings.dxf.series import EntitySeries
from microfem.geometry.importers.drawings.sheet import Graphic, Sheet, Unread, layer_name
from microfem.geometry.importers.files import check_expansion
from microfem.geometry.sketch import Repair

_ALONE = EntitySeries([], np.zeros(0, dtype=complex))


class BlockReader:
    """A reader that converts each block once, however often it is inserted."""

    def __init__(self, path: Path, document: Any, series: dict[str, EntitySeries]) -> None:
        self._path, self._blocks, self._series = path, document.blocks, series
        self._counts: dict[str, tuple[float, float]] = {}
        self._sheets: dict[str, Sheet] = {}
        self._frozen = {
            layer_name(each.dxf.name).casefold() for each in document.layers if each.is_frozen()
        }
        self._spellings: dict[str, str] = {}

    def count(self, entities: Iterable[Any], nesting: int = 0) -> tuple[float, float]:
        """Count the graphics and the vertices, without expanding any block."""
        check_expansion(self._path, 0, nesting=nesting)
        graphics = vertices = 0.0
        for entity in entities:
            rest = self._rest(entity)
            if entity.dxftype() != "INSERT":
                graphics += 1 + len(rest.curves)
                vertices += _vertices(entity) + rest.vertices
                continue
            name = entity.dxf.name
            if name not in self._counts:
                self._counts[name] = self.count(self._block(entity), nesting + 1)
            columns, rows = grid_counts(entity)
            copies = columns * rows * (1 + len(rest.shifts))
            graphics += copies * max(self._counts[name][0], 1)
            vertices += copies * self._counts[name][1]
            check_expansion(self._path, graphics, vertices)
        return graphics, vertices

    def read(self, entities: Iterable[Any]) -> Sheet:
        sheet = Sheet()
        for entity in entities:
            kind, layer = entity.dxftype(), layer_of(entity)
            layer = self._spellings.setdefault(layer.casefold(), layer)
            if kind == "SEQEND" or is_invisible(entity):
                continue
            if kind in NOTES:
                sheet.texts[layer] += 1
                with suppress(*FAULTS):
                    sheet.labels += labels_of(entity)
            elif kind == "INSERT":
                _add(sheet, self._insert(entity, layer))
            else:
                _add(sheet, _converted(entity, layer))
                sheet.graphics += [Graphic(layer, (each,)) for each in self._rest(entity).curves]
        return sheet

    def _rest(self, entity: Any) -> EntitySeries:
        """Give the entities that this one stands for, beside itself."""
        return self._series.get(entity.dxf.handle, _ALONE)

    def _block(self, insert: Any) -> Any:
        name = insert.dxf.name
        if not name or (block := self._blocks.get(name)) is None:
            raise InputError(f"{self._path}: inserts a block that it lacks ('{name}'). Bind it in.")
        return block

    def _insert(self, insert: Any, layer: str) -> Sheet:
        """Give each copy of an inserted block.

        What the block has on layer 0 takes the layer that it is inserted on. So does all of it on a
        frozen layer, which hides it.
        """
        name, block = insert.dxf.name, self._block(insert)
        if block.block_record.is_xref:
            what, advice = f"a reference to another file ('{name}')", "Bind it into the drawing."
            return Sheet(unreadable=[Unread(layer, what, advice=advice)])
        if name not in self._sheets:
            self._sheets[name] = self.read(block)

        def on(own: str) -> str:
            return layer if own == "0" or layer.casefold() in self._frozen else own

        try:
            sheet = inserted(self._sheets[name], insert, self._rest(insert).shifts, on)
        except FAULTS:
            raise InputError(
                f"{self._path}: inserts the block '{name}' by faulty numbers. Export it again."
            ) from None
        with suppress(*FAULTS):
            sheet.labels += [label for each in insert.attribs for label in labels_of(each)]
        return sheet


def _converted(entity: Any, layer: str) -> Sheet:
    """Convert an entity that is no insert and no note."""
    try:
        if entity.dxftype() == "WIPEOUT":
            return Sheet(unreadable=[wipeout_guess(entity, layer)])
        parts = list(parts_of(entity, layer))
    except FAULTS:
        return Sheet(unreadable=[unread_of(entity, layer)])
    sheet = Sheet([each for each in parts if isinstance(each, Graphic)])
    for part in parts:
        if isinstance(part, Repair):
            sheet.repairs.append((layer, part))
        elif isinstance(part, Assumption):
            what, points = f"{title_of(entity)} {part.how}", hull_of(points_on(sheet.graphics))
            sheet.unreadable.append(Unread(layer, what, points, part.advice, is_guess=True))
    return sheet


def _add(sheet: Sheet, other: Sheet) -> None:
    sheet.graphics += other.graphics
    sheet.labels += other.labels
    sheet.unreadable += other.unreadable
    sheet.repairs += other.repairs
    if other.texts:
        sheet.texts.update(other.texts)


def _vertices(entity: Any) -> int:
    """Estimate how many vertices the entity has once it is read."""
    match entity.dxftype():
        case "LWPOLYLINE" | "POLYLINE":
            return len(entity)
        case "MESH" | "MLINE":
            return 2 * len(entity.vertices)
        case "ELLIPSE":
            return SAMPLES
        case "SPLINE" | "HELIX":
            spans = len(entity.control_points) or len(entity.fit_points)
            return max(SAMPLES, spans * (1 if entity.dxf.degree == 1 else SPAN_SAMPLES))
        case "REGION" | "PLANESURFACE":
            return len(entity.sat) + len(entity.sab) // 50
        case "HATCH" | "MPOLYGON":
            return sum(
                len(getattr(p, "vertices", None) or getattr(p, "edges", ())) for p in entity.paths
            )
    return 5
