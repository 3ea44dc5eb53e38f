"""Parsing STL files, as text or binary."""

import re
from pathlib import Path

import numpy as np

from microfem.arrays import Floats
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.importers.files import LARGEST_COORDINATE, cut_short, read_bytes

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_PADDING = b" \r\n\t\0\x1a"
_CORNER = rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)\s+"
_FACET = re.compile(rb"(?i)loop\s+" + 3 * _CORNER + rb"end ?loop")
_START = re.compile(rb"(?im)^[ \t\xef\xbb\xbf]*solid([^\r\n]*)")


def read_solids(path: Path) -> list[tuple[str, Floats]]:
    """List each solid's name, and its corners by facet, corner and axis. Normals are not read."""
    data = read_bytes(path)
    solids = _text_solids(path, data) if _is_text(data) else [("", _binary_corners(path, data))]
    corners = np.concatenate([each for _, each in solids])
    if not len(corners):
        raise InputError(f"{path}: has no facets. Export it again.")
    if not (abs(corners) < LARGEST_COORDINATE).all():
        raise InputError(f"{path}: has a coordinate that is not a finite number. Export it again.")
    return solids


def trailing_warnings(data: bytes) -> list[Diagnostic]:
    """Warn of what follows a binary file's facets, unless it is only padding."""
    if _is_text(data) or not (rest := data[_counted_size(data) :]).strip(_PADDING):
        return []
    template = (
        "The file has {count:,} bytes after the facets that its header counts, which are left "
        "out. If a part is missing, export it again."
    )
    return [Diagnostic("trailing_bytes", template, count=len(rest))]


def _is_text(data: bytes) -> bool:
    # A binary file may start with the same word, but its count of facets holds a zero byte.
    return data.lstrip(b"\xef\xbb\xbf \r\n\t")[:5].lower() == b"solid" and 0 not in data[:200]


def _counted_size(data: bytes) -> int:
    return 84 + _RECORD.itemsize * int.from_bytes(data[80:84], "little")


def _binary_corners(path: Path, data: bytes) -> Floats:
    if len(data) < (size := _counted_size(data)):
        raise cut_short(path)
    records = np.frombuffer(data, _RECORD, (len(data) - 84) // _RECORD.itemsize, 84)
    with np.errstate(invalid="ignore"):
        corners = records["corners"].astype(float)
    counted, rest = np.split(corners, [(size - 84) // _RECORD.itemsize])
    if len(rest) and _continues(counted, rest):
        raise InputError(f"{path}: has more facets than its header counts. Export it again.")
    return counted


def _continues(counted: Floats, rest: Floats) -> bool:
    """Tell whether the `rest` is more of the same surface. Padding has corners only at zero."""
    known = set(map(tuple, counted.reshape(-1, 3).tolist()))
    corners = map(tuple, rest[rest.any(axis=2)].tolist())
    return not known or not known.isdisjoint(corners)


def _text_solids(path: Path, data: bytes) -> list[tuple[str, Floats]]:
    *parts, rest = re.split(rb"(?i)end ?solid[^\r\n]*", data.replace(b"\r", b"\n"))
    if not parts or rest.strip(_PADDING):
        raise cut_short(path)
    found = []
    for part in parts:
        before, *named = _START.split(part)
        if before.strip(_PADDING) or not named:
            found.append(("", _text_corners(path, before)))
        for line, body in zip(named[::2], named[1::2], strict=True):
            # A file that is all on one line has its facets where the name would end.
            name, *facets = re.split(rb"(?i)facet\s+normal", line, maxsplit=1)
            corners = _text_corners(path, b"".join([*facets, body]))
            found.append((name.decode(errors="replace").strip(), corners))
    return found


def _text_corners(path: Path, body: bytes) -> Floats:
    rows, words = _FACET.findall(body.replace(b",", b".")), body.lower()
    if 3 * len(rows) != words.count(b"vertex") or len(rows) < words.count(b"outer"):
        raise InputError(f"{path}: has a facet that is damaged, or no triangle. Export it again.")
    try:
        return np.array(rows, dtype=float).reshape(-1, 3, 3)
    except ValueError:
        raise cut_short(path) from None
