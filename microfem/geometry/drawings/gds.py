"""Reading GDSII and OASIS through gdstk. A layer is named LAYER/DATATYPE."""

import cmath
import math
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gdstk
import numpy as np

from microfem.case.table import suggest
from microfem.errors import InputError
from microfem.geometry.drawings.sheet import (
    Affine,
    Curve,
    Figure,
    Sheet,
    check_expansion,
    cut_short,
    read_bytes,
)

_END_OF_LIBRARY = 4


def read_gds(path: Path, cell: str | None) -> Sheet:
    data = read_bytes(path)
    is_oasis = data.startswith(b"%SEMI-OASIS")
    if not (is_oasis or data.startswith(b"\0\6\0\2")):
        raise InputError(f"{path}: is not a GDSII or OASIS file. Export it again.")
    # gdstk's native code is not safe on half a file. An OASIS file's END record is 256 bytes.
    if not (data[-256:-255] == b"\2" if is_oasis else _is_whole(data)):
        raise cut_short(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            library = (gdstk.read_oas if is_oasis else gdstk.read_gds)(str(path))
        except (OSError, RuntimeError):
            raise cut_short(path) from None
        reader = _Reader(path)
        for each in library.cells:
            reader.count(each, 0)
        top = _top_cell(path, library, cell, reader)
        check_expansion(path, *reader.count(top, 0))
        sheet = Sheet(reader.figures(top), float(f"{library.unit:.12g}"))
    sheet.texts.update(f"{label.layer}/{label.texttype}" for label in top.labels)
    return sheet


def _is_whole(data: bytes) -> bool:
    at = 0
    while at + 4 <= len(data):
        length, kind = struct.unpack_from(">HB", data, at)
        if kind == _END_OF_LIBRARY or length < 4:
            return bool(kind == _END_OF_LIBRARY)
        at += length
    return False


def _top_cell(path: Path, library: Any, wanted: str | None, reader: "_Reader") -> Any:
    cells = {cell.name: cell for cell in library.cells}
    if wanted and wanted not in cells:
        raise InputError(f"geometry.cell: {path} has no cell '{wanted}'. {suggest(wanted, cells)}")
    if wanted:
        return cells[wanted]
    # KLayout keeps its own records in a cell whose name starts with $$$.
    tops = [c for c in library.top_level() if reader.count(c, 0)[0] and c.name[:3] != "$$$"]
    if not tops:
        raise InputError(f"{path}: has no shapes. Export it again.")
    if len(tops) > 1:
        raise InputError(
            f"geometry.cell: is missing, and {path} has {len(tops)} top cells. Give one of: "
            f"{', '.join(sorted(cell.name for cell in tops)[:30])}. For inspect, use --cell."
        )
    return tops[0]


def _offsets(element: Any) -> list[complex]:
    repetition = element.repetition
    return list(repetition.get_offsets() @ [1, 1j]) if repetition.size else [0]


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._counts: dict[str, tuple[float, float]] = {}
        self._figures: dict[str, list[Figure]] = {}

    def count(self, cell: Any, nesting: int) -> tuple[float, float]:
        """Figures and vertices, without expanding anything."""
        check_expansion(self._path, 0, nesting=nesting)
        if isinstance(cell, str):
            return 1, 0
        if cell.name not in self._counts:
            sizes = [
                *((each, 1, each.size) for each in cell.polygons),
                *((each, 1, 2 * each.size) for each in cell.paths),
                *((each, *self.count(each.cell, nesting + 1)) for each in cell.references),
            ]
            rows = [(max(e.repetition.size, 1), max(n, 1), size) for e, n, size in sizes]
            copies, figures, vertices = np.array(rows, dtype=float).reshape(-1, 3).T
            self._counts[cell.name] = float(copies @ figures), float(copies @ vertices)
        return self._counts[cell.name]

    def figures(self, cell: Any) -> list[Figure]:
        if isinstance(cell, str):
            raise InputError(f"{self._path}: places a cell that it lacks, '{cell}'. Export it too.")
        if cell.name not in self._figures:
            self._figures[cell.name] = found = []
            for element in (*cell.polygons, *cell.paths):
                own, offsets = list(_shapes(element)), _offsets(element)
                found += [f.moved(Affine(c=c)) if c else f for c in offsets for f in own]
            for each in cell.references:
                turn = each.magnification * cmath.exp(1j * each.rotation)
                a, b = (0, turn) if each.x_reflection else (turn, 0)
                inner = self.figures(each.cell)
                for offset in _offsets(each):
                    by = Affine(a, b, complex(*each.origin) + offset)
                    found += [figure.moved(by) for figure in inner]
        return self._figures[cell.name]


def _shapes(element: Any) -> Iterator[Figure]:
    if isinstance(element, gdstk.Polygon):
        curve = Curve.through(element.points @ [1, 1j], closed=True)
        yield Figure(f"{element.layer}/{element.datatype}", (curve,), "nonzero")
        return
    layer, spine = f"{element.layers[0]}/{element.datatypes[0]}", element.spine() @ [1, 1j]
    width, end = abs(float(element.widths()[0, 0])), element.ends[0]
    if not width:
        yield Figure(layer, (Curve.through(spine[:1]),), "nonzero")
    elif (spine == spine[0]).all() and end == "round":
        # gdstk makes no polygon of a path with one point.
        yield Figure(layer, (Curve.arc(spine[0], width / 2, 0, 2 * math.pi),), "nonzero")
    elif isinstance(end, str):
        cap = {"round": "round", "extended": "square"}.get(end, "flat")
        yield Figure.stroked(
            layer, Curve.through(np.append(spine, spine[-1])), width, cap_style=cap
        )
    else:
        for polygon in element.to_polygons():
            yield from _shapes(polygon)
