"""Reading the cells of an OASIS file through gdstk."""

import math
import os
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import gdstk
import numpy as np

from microfem.arrays import Points
from microfem.errors import InputError
from microfem.geometry.importers.drawings.gds.cells import (
    GdsCell,
    GdsLibrary,
    GdsPath,
    GdsReference,
    GdsText,
    Pose,
    Repetition,
    filled_polygons,
)
from microfem.geometry.importers.drawings.sheet import Curve, Graphic
from microfem.geometry.importers.files import cut_short

_ENDS: dict[Any, Any] = {"flush": (0, 0), "extended": "square"}
_SAGITTA = 2e-3
"""The most by which gdstk's chords leave a circle, in micrometres."""
_TRIAL = """
import sys, warnings, gdstk
warnings.simplefilter("error", RuntimeWarning)
warnings.filterwarnings("ignore", "Missing reference")
for cell in gdstk.read_oas(sys.argv[1]).cells:
    cell.name, [each.cell for each in cell.references]
"""


def parse_oasis(path: Path, data: bytes) -> GdsLibrary:
    library = _library(path, data)
    names = Counter(cell.name for cell in library.cells)
    cells = {cell.name: _cell(cell, library.precision / 1e-6) for cell in library.cells}
    return GdsLibrary(cells, 1e-6, {name for name, count in names.items() if count > 1})


def _library(path: Path, data: bytes) -> Any:
    # The END record is 256 bytes.
    if data[-256:-255] != b"\2":
        raise cut_short(path)
    with tempfile.NamedTemporaryFile() as copy, warnings.catch_warnings():
        copy.write(data)
        copy.flush()
        if not _is_safe(copy.name, 20 + 1e-5 * len(data)):
            raise cut_short(path)
        # After any other warning, gdstk has stopped reading and would return part of the file.
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("ignore", "Missing reference")
        try:
            if data[-5] in (1, 2) and gdstk.oas_validate(copy.name)[0] is False:
                raise cut_short(path)
            return gdstk.read_oas(copy.name, tolerance=_SAGITTA)
        except (OSError, RuntimeError, RuntimeWarning, MemoryError) as error:
            if "Unsupported record" not in str(error):
                raise cut_short(path) from None
            raise InputError(
                f"{path}: has a record that cannot be read, such as XGEOMETRY or XELEMENT, and so "
                "may be damaged or hold shapes of one program's own. Export it as GDSII."
            ) from None


def _is_safe(name: str, seconds: float) -> bool:
    """Try a file in a process of its own, since a damaged one can crash or hang gdstk."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL, name],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return False
    # A signal gives a negative code. An exception is raised again by the real reading.
    return done.returncode >= 0


def _cell(source: Any, grid: float) -> GdsCell:
    cell, polygons = GdsCell(source.name), source.polygons
    for element, fill in zip(polygons, _fills(polygons, grid), strict=True):
        if repetition := _repetition(element):
            cell.repeated_fills.append((fill, repetition))
        else:
            cell.fills.append(fill)
    cell.paths = [_path(each, grid) for each in source.paths]
    cell.references = list(map(_reference, source.references))
    for label in source.labels:
        layer, text = f"{label.layer}/{label.texttype}", ""
        with suppress(UnicodeError, TypeError):  # gdstk decodes only UTF-8.
            text = label.text
        cell.texts.append(GdsText(layer, text, complex(*label.origin), _repetition(label)))
    return cell


def _fills(polygons: list[Any], grid: float) -> list[Graphic]:
    own = [element.points for element in polygons]
    corners = np.concatenate([np.zeros((0, 2)), *own]).view(complex).ravel()
    counts = np.array([len(each) for each in own], dtype=int)
    layers = [f"{each.layer}/{each.datatype}" for each in polygons]
    fills = filled_polygons(layers, _snapped(corners, grid), counts)
    # A circle comes as a regular polygon. On the file's own grid, only a square can be regular.
    owners, firsts = np.repeat(np.arange(len(own)), counts), np.cumsum(counts) - counts
    centres = np.add.reduceat(corners, firsts) / counts
    radii = (corners[firsts] - centres).real
    turns = np.exp(2j * math.pi * (np.arange(len(corners)) - firsts[owners]) / counts[owners])
    misses = np.maximum.reduceat(abs(corners - centres[owners] - radii[owners] * turns), firsts)
    circles = np.flatnonzero((counts > 4) & (misses < 1e-7))
    for k, curve in zip(circles, Curve.circles(centres[circles], radii[circles]), strict=True):
        fills[k] = Graphic(fills[k].layer, (curve,), "nonzero")
    return fills


def _snapped(points: Points, grid: float) -> Points:
    """Undo the round-off of gdstk's sums of steps, which would open the cut lines to holes."""
    return np.asarray(np.round(points / grid) * grid)


def _path(element: Any, grid: float) -> GdsPath:
    layer, spine = f"{element.layers[0]}/{element.datatypes[0]}", element.spine() @ [1, 1j]
    spine, width = _snapped(spine, grid), float(element.widths()[0, 0])
    ends = _ENDS.get(element.ends[0], element.ends[0])
    return GdsPath(layer, spine, width, ends, False, _repetition(element))


def _reference(element: Any) -> GdsReference:
    if not element.magnification > 0:
        raise ValueError("a cell is placed with no size")
    turn = complex(math.cos(element.rotation), math.sin(element.rotation))
    pose = Pose(element.magnification, turn, element.x_reflection)
    name = element.cell if isinstance(element.cell, str) else element.cell.name
    return GdsReference(name, pose, complex(*element.origin), _repetition(element))


def _repetition(element: Any) -> Repetition | None:
    def offsets() -> Points:
        return np.asarray(element.repetition.get_offsets() @ [1, 1j])

    return Repetition(size, offsets) if (size := element.repetition.size) else None
