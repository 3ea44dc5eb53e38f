"""Parsing GDSII's stream of records.

gdstk would drop absolute placements and unknown elements, and is not safe on a damaged file.
"""

import cmath
import math
import struct
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from microfem.arrays import Points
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
from microfem.geometry.importers.drawings.sheet import Unread, layer_name

UNITS, ENDLIB, BGNSTR, STRNAME, ENDSTR, BOUNDARY, PATH, SREF, AREF, TEXT = range(3, 13)
LAYER, DATATYPE, WIDTH, XY, ENDEL, SNAME, COLROW = range(13, 20)
NODE, TEXTTYPE, STRING, STRANS, MAG, ANGLE, PATHTYPE = 21, 22, 25, 26, 27, 28, 33
BOX, BOXTYPE, BGNEXTN, ENDEXTN = 45, 46, 48, 49
_GROUP_ENDS = {ENDEL, STRNAME, ENDSTR, UNITS, ENDLIB}
_BOX = "a BOX record, which is read as a filled rectangle"
_BOX_ADVICE = "Some mask writers leave such records out. If yours does, delete it."

type Records = dict[int, bytes]


def parse_stream(data: bytes) -> GdsLibrary:
    """Parse a whole file. Raises ValueError, LookupError or struct.error if it is damaged."""
    groups = _groups(data)
    grid, metres = (_real(header[k : k + 8]) for header in [next(groups)[UNITS]] for k in (0, 8))
    if min(grid, metres) <= 0:
        raise ValueError("a unit is not positive")
    bodies: dict[str, list[Records]] = {}
    doubled = set()
    while ENDLIB not in (start := next(groups)):
        name, body = _string(start[STRNAME]), []
        while ENDEL in (element := next(groups)):
            body.append(element)
        if ENDSTR not in element or XY in element or XY in start:
            raise ValueError("a cell or an element has no end")
        if bodies.setdefault(name, body) != body:
            doubled.add(name)
    cells = {name: _cell(name, body, grid) for name, body in bodies.items()}
    return GdsLibrary(cells, float(f"{metres / grid:.12g}"), doubled)


def _groups(data: bytes) -> Iterator[Records]:
    """Gather the records of each element, and of each start and end of a cell, by their kind."""
    at, found, head = 0, dict[int, bytes](), struct.Struct(">HB").unpack_from
    while True:
        length, kind = head(data, at)
        if length < 4:
            raise ValueError("a record has no length")
        if kind not in found:
            found[kind] = data[at + 4 : at + length]
        elif kind == XY:
            found[XY] += data[at + 4 : at + length]
        elif kind <= TEXT or kind == LAYER:
            raise ValueError("an element has no end")
        at += length
        if kind in _GROUP_ENDS:
            yield found
            found = {}


def _cell(name: str, elements: list[Records], grid: float) -> GdsCell:
    cell, polygons = GdsCell(name), []
    for each in elements:
        if BOUNDARY in each:
            polygons.append(each)
        elif SREF in each or AREF in each:
            cell.references.append(_reference(each, grid))
        elif PATH in each:
            cell.paths.append(_path(each, grid))
            cell.unread += _guessed_ends(each, cell.paths[-1])
        elif TEXT in each:
            place = complex(_points(each[XY], grid)[0])
            cell.texts.append(GdsText(_layer(each, TEXTTYPE), _string(each[STRING]), place))
        elif BOX in each:
            polygons.append({**each, DATATYPE: each.get(BOXTYPE, b"")})
            corners = _points(each[XY], grid)
            cell.unread.append(Unread(_layer(each, BOXTYPE), _BOX, corners, _BOX_ADVICE, True))
        elif NODE not in each:
            cell.unread.append(_foreign(each))
    sizes = np.array([len(each[XY]) for each in polygons], dtype=int)
    if (sizes % 8).any() or not sizes.all():
        raise ValueError("a polygon has no whole points")
    corners = _points(b"".join(each[XY] for each in polygons), grid)
    cell.fills = filled_polygons(list(map(_layer, polygons)), corners, sizes // 8)
    return cell


def _foreign(element: Records) -> Unread:
    """Describe an element that the standard lacks, such as those of Raith's e-beam writers."""
    if LAYER not in element:
        raise ValueError("an element has no layer")
    what = f"an element of the unknown kind {next(iter(element))}"
    return Unread(_layer(element), what, advice="Convert it to a polygon, and export it again.")


def _path(element: Records, grid: float) -> GdsPath:
    width, kind = _integer(element, WIDTH), _integer(element, PATHTYPE)
    if not len(spine := _points(element[XY], grid)):
        raise ValueError("a path has no points")
    extensions = grid * _integer(element, BGNEXTN), grid * _integer(element, ENDEXTN)
    ends: dict[int, str | tuple[float, float]] = {0: (0, 0), 1: "round", 2: "square"}
    return GdsPath(_layer(element), spine, grid * abs(width), ends.get(kind, extensions), width < 0)


def _guessed_ends(element: Records, path: GdsPath) -> list[Unread]:
    if (kind := _integer(element, PATHTYPE)) not in (0, 1, 2, 4):
        what = f"a path of the unknown type {kind}, which is read with flat ends"
        points = np.add.outer(path.spine, path.width * np.array([1, 1j, -1, -1j])).ravel()
        return [Unread(path.layer, what, points, "Check its ends, or make it a polygon.", True)]
    is_extended = _integer(element, BGNEXTN) or _integer(element, ENDEXTN)
    if not is_extended or kind == 4:
        return []
    what = "a path whose extensions are left out, since its type has none"
    return [Unread(path.layer, what, path.spine, "KLayout applies them. Check its ends.", True)]


def _reference(element: Records, grid: float) -> GdsReference:
    name = _string(element[SNAME])
    pose = _pose(element.get(STRANS, b""), element.get(MAG), element.get(ANGLE))
    if AREF not in element:
        x, y = struct.unpack(">ii", element[XY])
        return GdsReference(name, pose, complex(grid * x, grid * y))
    origin, across, up = _points(element[XY], grid).tolist()
    # KLayout, too, takes a count of zero for one.
    columns, rows = (max(count, 1) for count in struct.unpack(">HH", element[COLROW]))

    def offsets() -> Points:
        steps = (np.arange(n) * ((end - origin) / n) for n, end in ((columns, across), (rows, up)))
        return np.asarray(np.add.outer(*steps).ravel())

    return GdsReference(name, pose, origin, Repetition(columns * rows, offsets))


@lru_cache(1024)
def _pose(strans: bytes, magnification: bytes | None, angle: bytes | None) -> Pose:
    flags, size = int.from_bytes(strans), _real(magnification) if magnification else 1
    if not size:
        raise ValueError("a cell is placed with no size")
    turn = cmath.exp(1j * math.radians(_real(angle))) if angle else 1
    return Pose(size, turn, bool(flags & 0x8000), bool(flags & 4), bool(flags & 2))


def _layer(element: Records, kind: int = DATATYPE) -> str:
    return f"{int.from_bytes(element[LAYER])}/{int.from_bytes(element.get(kind, b''))}"


def _integer(element: Records, kind: int) -> int:
    return int.from_bytes(element.get(kind, b""), signed=True)


def _points(data: bytes, grid: float) -> Points:
    return np.asarray((grid * np.frombuffer(data, ">i4")).view(complex))


def _real(data: bytes) -> float:
    """Decode a sign, a power of 16 that is offset by 64, and a fraction."""
    size = math.ldexp(int.from_bytes(data[1:]), 4 * (data[0] % 128 - 64) - 8 * len(data[1:]))
    return -size if data[0] > 127 else size


@lru_cache(1024)
def _string(data: bytes) -> str:
    return layer_name(data.partition(b"\0")[0].decode(errors="surrogateescape"))
