"""Placing the cells of a library in one another."""

import cmath
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from microfem.arrays import Points
from microfem.errors import InputError
from microfem.geometry.importers.drawings.gds.cells import (
    GdsCell,
    GdsLibrary,
    GdsPath,
    GdsReference,
    Pose,
    Repetition,
)
from microfem.geometry.importers.drawings.gds.paths import path_fill
from microfem.geometry.importers.drawings.sheet import (
    Graphic,
    Label,
    Unread,
    shape_labels,
    text_labels,
    translated,
)
from microfem.geometry.importers.files import check_expansion

_ABSOLUTE_WIDTH = "a path of absolute width, which is not magnified with its cell"
_ABSOLUTE_POSE = (
    "a cell, '{}', of absolute magnification or angle, which does not follow the cell that holds it"
)
_ABSOLUTE_ADVICE = "That is GDSII's rule, but some programs ignore it. Check it against the mask."


@dataclass
class FlatCell:
    """All that a cell holds, with the cells in it, in its own coordinates."""

    graphics: list[Graphic] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    unread: list[Unread] = field(default_factory=list)


class CellExpander:
    def __init__(self, path: Path, library: GdsLibrary) -> None:
        self._path, self._library = path, library
        self._counts: dict[str, tuple[float, float]] = {}
        self._absolute: set[str] = set()
        """The cells whose shapes depend on how they are placed."""
        self._flat: dict[tuple[str, Pose], FlatCell] = {}

    def count(self, name: str, nesting: int = 0) -> tuple[float, float]:
        """Count the graphics and the vertices, without expanding any cell."""
        check_expansion(self._path, 0, nesting=nesting)
        if not (cell := self._library.cells.get(name)):
            return 1, 0
        if name not in self._counts:
            inner = {n: self.count(n, nesting + 1) for n in {r.cell for r in cell.references}}
            rows = [
                (len(cell.fills), sum(len(each.curves[0].points) for each in cell.fills)),
                *(_times(copies, 1, len(g.curves[0].points)) for g, copies in cell.repeated_fills),
                *(_times(each.repetition, 1, 2 * len(each.spine) + 5) for each in cell.paths),
                *(_times(each.repetition, *inner[each.cell]) for each in cell.references),
            ]
            graphics, vertices = np.minimum(np.array(rows, dtype=float).sum(axis=0), 1e99).tolist()
            self._counts[name] = graphics, vertices
            own: list[GdsPath | Pose] = [*cell.paths, *{each.pose for each in cell.references}]
            if self._absolute & inner.keys() or any(each.is_absolute for each in own):
                self._absolute.add(name)
        return self._counts[name]

    def expand(self, name: str, outer: Pose) -> FlatCell:
        """Expand a cell that has been counted, and that has this pose in the whole drawing."""
        if (key := (name, outer if name in self._absolute else Pose())) not in self._flat:
            cell = self._cell(name)
            flat = FlatCell([*cell.fills], self._labels(cell), [*cell.unread])
            for fill, repetition in cell.repeated_fills:
                flat.graphics += translated([fill], repetition.offsets())
            for path in cell.paths:
                _add_path(flat, path, abs(outer.magnification))
            for (inner, pose), run in groupby(cell.references, lambda each: each[:2]):
                self._place(flat, inner, pose, outer, _shifts(run))
            self._flat[key] = replace(flat, unread=_merged(flat.unread))
        return self._flat[key]

    def _cell(self, name: str) -> GdsCell:
        if name not in self._library.cells:
            raise InputError(f"{self._path}: places a cell that it lacks, '{name}'. Export it too.")
        if name in self._library.doubled:
            raise InputError(f"{self._path}: has several cells named '{name}'. Rename all but one.")
        return self._library.cells[name]

    def _place(self, flat: FlatCell, name: str, pose: Pose, outer: Pose, shifts: Points) -> None:
        own = pose.within(outer)
        inner, by = self.expand(name, own.then(outer)), own.affine
        turned = [each.moved(by) for each in inner.graphics] if own != Pose() else inner.graphics
        flat.graphics += (placed := translated(turned, shifts))
        labels = [each.moved(by) for each in (*inner.labels, *shape_labels(name, inner.graphics))]
        check_expansion(self._path, len(flat.labels) + len(labels) * len(shifts))
        if labels:
            flat.labels += [Label(e.name, e.points + shift) for shift in shifts for e in labels]
        for each in inner.unread:
            places = np.add.outer(_box(shifts), by(each.points)).ravel()
            flat.unread.append(replace(each, points=places))
        if not cmath.isclose(own.magnification * own.turn, pose.magnification * pose.turn):
            flat.unread += _absolute(placed, _ABSOLUTE_POSE.format(name))

    def _labels(self, cell: GdsCell) -> list[Label]:
        """Label each place of a text that names a port."""
        found: list[Label] = []
        for _, text, place, copies in cell.texts:
            for label in text_labels(text, place):
                check_expansion(self._path, len(found) + (copies.size if copies else 1))
                shifts = copies.offsets() if copies else np.zeros(1)
                found += [Label(label.name, label.points + shift) for shift in shifts]
        return found


def _times(copies: Repetition | None, graphics: float, vertices: float) -> tuple[float, float]:
    size = copies.size if copies else 1
    return size * max(graphics, 1), size * vertices


def _add_path(flat: FlatCell, path: GdsPath, magnification: float) -> None:
    fills = [path_fill(path, path.width / magnification if path.is_absolute else path.width)]
    flat.graphics += translated(fills, path.repetition.offsets()) if path.repetition else fills
    if path.is_absolute and not cmath.isclose(magnification, 1):
        flat.unread += _absolute(fills, _ABSOLUTE_WIDTH)


def _shifts(references: Iterable[GdsReference]) -> Points:
    found: list[complex] = []
    for _, _, origin, copies in references:
        found += (origin + copies.offsets()).tolist() if copies else [origin]
    return np.array(found, dtype=complex)


def _absolute(graphics: list[Graphic], what: str) -> list[Unread]:
    return [Unread(g.layer, what, g.curves[0].points, _ABSOLUTE_ADVICE, True) for g in graphics]


def _merged(unread: list[Unread]) -> list[Unread]:
    """Keep one of each kind on each layer, with a box round them all."""
    places: dict[Unread, list[Points]] = {}
    for each in unread:
        places.setdefault(each, []).append(each.points)
    return [replace(each, points=_box(np.concatenate(own))) for each, own in places.items()]


def _box(points: Points) -> Points:
    if not len(points):
        return points
    x, y = ([axis.min(), axis.max()] for axis in (points.real, points.imag))
    return np.asarray(np.add.outer(x, np.multiply(1j, y)).ravel())
