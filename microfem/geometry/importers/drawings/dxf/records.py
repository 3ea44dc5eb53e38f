"""The records of a DXF file, in the form that ezdxf needs to load them without loss.

A record is the tags from one with code 0 to the next.
"""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from ezdxf import recover
from ezdxf.audit import AuditError
from ezdxf.lldxf import repair
from ezdxf.lldxf.tagger import binary_tags_loader, tag_compiler
from ezdxf.lldxf.tags import group_tags
from ezdxf.lldxf.types import DXFTag

type TagList = list[Any]

_SUBCLASSES = {
    "LWPOLYLINE": "AcDbPolyline",
    "HATCH": "AcDbHatch",
    "MPOLYGON": "AcDbMPolygon",
    "SPLINE": "AcDbSpline",
    "ELLIPSE": "AcDbEllipse",
    "MLINE": "AcDbMline",
    "MESH": "AcDbSubDMesh",
    "MTEXT": "AcDbMText",
    **dict.fromkeys(("REGION", "BODY", "3DSOLID"), "AcDbModelerGeometry"),
}
"""The markers of entities that came after R12, which scripts and KLayout leave out."""
_NEWER = {*_SUBCLASSES, "HELIX", "WIPEOUT", "SPATIAL_FILTER", "GROUP"}
_SHAPES = {"LINE", "CIRCLE", "ARC", "POLYLINE", "VERTEX", "SOLID", "TRACE", "3DFACE", "INSERT"}
_SHAPES |= {*_SUBCLASSES, "HELIX", "BLOCK"} - {"MTEXT"}
_SHAPE_BYTES = {kind.encode() for kind in _SHAPES}
_OWNERSHIP, _LOOKS = {0, 5, 102, 330, 360}, {6, 8, 48, 60, 62, 67, 370, 410, 420, 430, 440}
_XS = {10, 11, 12, 13, 210}
_COORDINATES = {*_XS, *(x + 10 for x in _XS), 230}


def binary_records(data: bytes) -> list[TagList]:
    return _completed(list(group_tags(tag_compiler(binary_tags_loader(data)))))


def text_records(text: bytes) -> list[TagList]:
    """Parse a text. Raises ValueError for a shape with a number that could only be guessed."""
    raw = (tag for each in group_tags(_raw_tags(text)) for tag in _in_order(each))
    raw = repair.filter_invalid_handles(repair.filter_invalid_point_codes(raw))
    faults: list[tuple[int, str]] = []
    records = []
    for record in group_tags(recover.byte_tag_compiler(raw, _encoding(text), faults)):
        if faults and record[0].value in _SHAPES:
            _check_numbers(record[0].value, faults)
        faults.clear()
        records.append(record)
    return _completed(records)


def _check_numbers(kind: str, faults: list[tuple[int, str]]) -> None:
    """Refuse numbers that recovery cut short, as at a decimal comma. A whole 1,0 is no fault."""
    codes = AuditError.INVALID_FLOATING_POINT_VALUE, AuditError.INVALID_INTEGER_VALUE
    for value in (message.split('"')[1] for code, message in faults if code in codes):
        if not re.fullmatch(r"\s*[+-]?\d+(\.\d*|,0*)?\s*", value):
            raise ValueError(f"a {kind} has the faulty number '{value}'")


def _raw_tags(text: bytes) -> Any:
    return recover.bytes_loader(io.BytesIO(text))


def _encoding(text: bytes) -> str:
    if b"$DWGCODEPAGE" in text:
        return str(recover.detect_encoding(_raw_tags(text)))
    with suppress(UnicodeDecodeError):
        text.decode()
        return "utf8"
    return "cp1252"


def _in_order(record: TagList) -> Iterable[Any]:
    """Bring each point's coordinates together, since ezdxf drops those that stand apart."""
    if record[0].value.strip().upper() not in _SHAPE_BYTES:
        return record
    codes = [tag.code for tag in record]
    places = [k for k, code in enumerate(codes) if code in _COORDINATES]
    codes += [0, 0]
    xs = [k for k in places if codes[k] in _XS]
    normals = [k for k in xs if codes[k] == 210]
    is_paired = all(codes[k + 1] == codes[k] + 10 for k in xs)
    is_paired &= all(codes[k + 2] == 230 for k in normals)
    return record if is_paired and len(places) == 2 * len(xs) + len(normals) else _paired(record)


def _paired(record: TagList) -> Iterator[Any]:
    own = {x + step: list[Any]() for x in _XS for step in (0, 10, 20)}
    for tag in record:
        own.get(tag.code, []).append(tag)
    if any(len(own[x]) != len(own[x + 10]) for x in _XS - {210}):
        raise ValueError(f"a point of a {record[0].value.decode()} lacks its x or its y")
    if own[210] or own[220] or own[230]:
        for code, usual in ((210, b"0"), (220, b"0"), (230, b"1")):
            own[code] = own[code] or [DXFTag(code, usual)]
    columns = {code: iter(tags) for code, tags in own.items()}
    for tag in record:
        if tag.code not in own:
            yield tag
        elif (x := 210 if tag.code >= 210 else tag.code) in _XS:
            yield from filter(None, (next(columns[x + step], None) for step in (0, 10, 20)))


def _completed(records: list[TagList]) -> list[TagList]:
    """Give newer entities their markers, and a version under which ezdxf reads them."""
    _check_sections(records)
    if not any(record[0].value in _NEWER for record in records):
        return records
    records = [_marked(each) if each[0].value in _SUBCLASSES else each for each in records]
    version = [DXFTag(9, "$ACADVER"), DXFTag(1, "AC1015")]
    for record in records:
        if record[0].value == "SECTION" and version[0] in record[:-1]:
            place = record.index(version[0]) + 1
            if not "AC1009" < str(record[place].value).strip() < "AD":
                record[place] = version[1]
            return records
    header = [DXFTag(0, "SECTION"), DXFTag(2, "HEADER"), *version]
    return [header, [DXFTag(0, "ENDSEC")], *records]


def _check_sections(records: list[TagList]) -> None:
    """Refuse shapes that belong to no section, which recovery would drop."""
    is_open = False
    for record in records:
        if (kind := record[0].value) in ("SECTION", "ENDSEC"):
            is_open = kind == "SECTION" and record[1:2] in ([(2, "ENTITIES")], [(2, "BLOCKS")])
        elif kind in _SHAPES and not is_open:
            raise ValueError(f"a {kind} lies outside the ENTITIES and BLOCKS sections")


def _marked(record: TagList) -> TagList:
    if sum(tag.code == 100 for tag in record) > 1:
        return record
    looks = [tag for tag in record if tag.code in _LOOKS]
    rest = [tag for tag in record if tag.code not in _LOOKS and tag.code != 100]
    start = next((k for k, tag in enumerate(rest) if tag.code not in _OWNERSHIP), len(rest))
    common, own = DXFTag(100, "AcDbEntity"), DXFTag(100, _SUBCLASSES[record[0].value])
    return [*rest[:start], common, *looks, own, *rest[start:]]
