"""Reading DXF through ezdxf."""

import codecs
import io
import logging
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import ezdxf
import numpy as np
from ezdxf import recover
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.render import TraceBuilder

from microfem.errors import InputError
from microfem.geometry.drawings.sheet import (
    Affine,
    Curve,
    Figure,
    Repair,
    Sheet,
    check_expansion,
    cut_short,
    read_bytes,
)

_METRES = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 7: 1e3, 8: 2.54e-8, 9: 2.54e-5}
_METRES |= {10: 0.9144, 11: 1e-10, 12: 1e-9, 13: 1e-6, 14: 0.1}
"""By $INSUNITS."""
_NOTES = {"TEXT", "MTEXT", "ATTDEF", "ATTRIB", "LEADER", "MLEADER", "MULTILEADER", "TOLERANCE"}
_NOTES |= {"DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "ACAD_TABLE", "OLE2FRAME"}
_NOTES |= {"POINT", "RAY", "XLINE", "IMAGE", "VIEWPORT", "WIPEOUT", "PDFUNDERLAY", "LIGHT"}
_SAMPLES = 96
"""Of an ellipse, and of each span of a spline that has few."""


def read_dxf(path: Path) -> Sheet:
    data = read_bytes(path)
    document = _document(path, data)
    reader = _Reader(path, document)
    reader.count(document.modelspace(), 0)
    sheet = reader.read(document.modelspace())
    # For a file with no header, ezdxf makes one up that says metres.
    sheet.unit = _METRES.get(document.header.get("$INSUNITS")) if b"$INSUNITS" in data else None
    names = {layer.dxf.name.casefold(): layer for layer in document.layers}
    sheet.hidden = {
        name
        for name in sheet.layers
        if name.casefold() == "defpoints"
        or ((layer := names.get(name.casefold())) and (layer.is_off() or layer.is_frozen()))
    }
    return sheet


def _document(path: Path, data: bytes) -> Any:
    if re.match(rb"AC10\d\d", data):
        raise InputError(f"{path}: is a DWG file. Save it as DXF from your CAD program.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    if b"SECTION" not in data:
        raise InputError(f"{path}: is not a DXF file. Export it again.")
    # Recovery would read half a drawing as if it were whole. Some programs leave out the EOF.
    entities = re.search(rb"(?i)(2\s*|\x02\x00?)ENTITIES", data)
    if not entities or data.find(b"ENDSEC", entities.end()) < 0:
        raise cut_short(path)
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    try:
        if data.startswith(b"AutoCAD Binary DXF"):
            return ezdxf.document.Drawing.load(binary_tags_loader(data))
        text = re.sub(rb"\r\n?", b"\n", data.removeprefix(codecs.BOM_UTF8)).lstrip(b"\n")
        document, auditor = recover.read(io.BytesIO(_with_version(text)))
    except Exception as error:  # A damaged file makes ezdxf raise any kind.
        raise InputError(f"{path}: cannot be read as DXF ({error}). Export it again.") from None
    for fix in auditor.fixes:
        if fix.code == ezdxf.audit.AuditError.UNDEFINED_BLOCK:
            raise InputError(f"{path}: inserts a block that it lacks ({fix.message}). Bind it in.")
    return document


def _with_version(text: bytes) -> bytes:
    """Scripts write newer entities into a bare file, which ezdxf would take for version R12."""
    if b"$ACADVER" in text or not re.search(rb"AcDb|LWPOLYLINE", text):
        return text
    unmarked = rb"(?m)(^ *0\nLWPOLYLINE *\n)(?!(?:.*\n.*\n){0,8} *100\n)"
    text = re.sub(unmarked, rb"\g<1>100\nAcDbEntity\n100\nAcDbPolyline\n", text)
    return b"0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1021\n0\nENDSEC\n" + text


class _Reader:
    def __init__(self, path: Path, document: Any) -> None:
        self._path, self._blocks = path, document.blocks
        self._counts: dict[str, tuple[float, float]] = {}
        self._sheets: dict[str, Sheet] = {}
        self._frozen = {each.dxf.name.casefold() for each in document.layers if each.is_frozen()}
        self._spellings: dict[str, str] = {}

    def count(self, entities: Iterable[Any], nesting: int) -> tuple[float, float]:
        """Figures and vertices, without expanding anything."""
        check_expansion(self._path, 0, nesting=nesting)
        figures = vertices = 0.0
        for entity in entities:
            if entity.dxftype() != "INSERT":
                figures, vertices = figures + 1, vertices + _vertices(entity)
                continue
            name = entity.dxf.name
            if name not in self._counts:
                self._counts[name] = self.count(self._blocks.get(name) or (), nesting + 1)
            figures += entity.mcount * max(self._counts[name][0], 1)
            vertices += entity.mcount * self._counts[name][1]
            check_expansion(self._path, figures, vertices)
        return figures, vertices

    def read(self, entities: Iterable[Any]) -> Sheet:
        sheet = Sheet()
        for entity in entities:
            kind, layer = entity.dxftype(), _layer_of(entity)
            layer = self._spellings.setdefault(layer.casefold(), layer)
            if kind in _NOTES:
                sheet.texts[layer] += 1
            elif entity.dxf.is_supported("invisible") and entity.dxf.invisible:
                continue
            elif kind == "INSERT":
                self._insert(entity, layer, sheet)
            else:
                try:
                    sheet.figures += list(_figures(entity, layer, sheet))
                except (ValueError, ArithmeticError, IndexError, ezdxf.DXFError):
                    sheet.unreadable.setdefault(layer, f"a {kind} (handle {entity.dxf.handle})")
        return sheet

    def _insert(self, insert: Any, layer: str, sheet: Sheet) -> None:
        """What a block has on layer 0 takes the layer that it is inserted on. So does all of it
        on a frozen layer, which hides it."""
        name, block = insert.dxf.name, insert.block()
        if block is None or block.block_record.is_xref:
            sheet.unreadable.setdefault(layer, f"a reference to another file ('{name}')")
            return
        if name not in self._sheets:
            self._sheets[name] = self.read(block)
        inner = self._sheets[name]

        def on(own: str) -> str:
            return layer if own == "0" or layer.casefold() in self._frozen else own

        sheet.texts.update({on(own): count for own, count in inner.texts.items()})
        sheet.unreadable |= {on(own): what for own, what in inner.unreadable.items()}
        for each in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = each.matrix44()
            by = Affine.of_axes(*map(_flat, (matrix.ux, matrix.uy, matrix.origin)))
            sheet.figures += [figure.moved(by, on(figure.layer)) for figure in inner.figures]


def _vertices(entity: Any) -> int:
    """Roughly, once it is read."""
    match entity.dxftype():
        case "LWPOLYLINE" | "POLYLINE":
            return len(entity)
        case "ELLIPSE" | "SPLINE":
            return 4 * _SAMPLES
        case "HATCH" | "MPOLYGON":
            return sum(
                len(getattr(p, "vertices", None) or getattr(p, "edges", ())) for p in entity.paths
            )
    return 5


def _layer_of(entity: Any) -> str:
    if entity.dxf.is_supported("layer"):
        return str(ezdxf.decode_dxf_unicode(entity.dxf.layer))
    return str(entity.graphic_properties().get("layer", "0"))


def _flat(point: Any) -> complex:
    return complex(point[0], point[1])


def _figures(entity: Any, layer: str, sheet: Sheet) -> Iterator[Figure]:
    """Raises ValueError for a kind that has no outline here."""
    kind, keys = entity.dxftype(), entity.dxf
    if kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline):
        raise ValueError(kind)
    if kind in ("LINE", "ELLIPSE", "SPLINE") or (kind == "POLYLINE" and entity.is_3d_polyline):
        if kind == "SPLINE" and not (len(entity.control_points) or len(entity.fit_points)):
            return
        if not len(xyz := np.array([point.xyz for point in _in_space(entity)])):
            return
        points = xyz @ [1, 1j, 0]
        if (rise := float(np.ptp(xyz[:, 2]))) > 1e-9 * abs(points - points[0]).max():
            sheet.repairs.append((layer, Repair("flattened a curve that rises", rise, points[0])))
        yield Figure(layer, (Curve.through(points),))
        return
    figures = list(_in_plane(entity, layer))
    if kind != "3DFACE" and keys.hasattr("extrusion") and not keys.extrusion.isclose((0, 0, 1)):
        axes = entity.ocs()
        if abs(axes.uz.z) < 0.999:
            raise ValueError(kind)
        by = Affine.of_axes(_flat(axes.ux), _flat(axes.uy), 0)
        figures = [figure.moved(by) for figure in figures]
    yield from figures


def _in_space(entity: Any) -> Iterable[Any]:
    match entity.dxftype():
        case "LINE":
            return entity.dxf.start, entity.dxf.end
        case "POLYLINE":
            points = list(entity.points())
            return points + points[: entity.is_closed]
    return _sampled(entity.construction_tool())


def _sampled(tool: Any) -> Iterable[Any]:
    """A spline's knots are among its samples, since it may have corners there."""
    if not hasattr(tool, "knots"):
        return list(tool.vertices(tool.params(4 * _SAMPLES + 1)))
    knots = np.unique(tool.knots()[tool.degree : tool.count + 1])
    each = 1 if tool.degree == 1 else max(4 * _SAMPLES // len(knots), 12)
    spans = np.arange(len(knots))
    return list(
        tool.points(np.interp(np.linspace(0, spans[-1], each * spans[-1] + 1), spans, knots))
    )


def _in_plane(entity: Any, layer: str) -> Iterator[Figure]:
    keys = entity.dxf
    match entity.dxftype():
        case "CIRCLE":
            yield Figure(layer, (Curve.arc(_flat(keys.center), abs(keys.radius), 0, 2 * math.pi),))
        case "ARC":
            yield Figure(layer, (_arc(keys),))
        case "LWPOLYLINE" | "POLYLINE":
            yield from _polyline(entity, layer)
        case "SOLID" | "TRACE":
            corners = Curve.through(list(map(_flat, entity.vertices())), closed=True)
            yield Figure(layer, (corners,), "evenodd")
        case "3DFACE":
            corners = Curve.through(list(map(_flat, entity.wcs_vertices())), closed=True)
            yield Figure(layer, (corners,), "evenodd")
        case "HATCH" | "MPOLYGON":
            loops = entity.paths.rendering_paths(keys.get("hatch_style", 0))
            yield Figure(layer, tuple(filter(None, map(_boundary, loops))), "evenodd")
        case kind:
            raise ValueError(kind)


def _arc(keys: Any) -> Curve:
    sweep = (keys.end_angle - keys.start_angle) % 360 or 360 * (keys.end_angle != keys.start_angle)
    return Curve.arc(_flat(keys.center), abs(keys.radius), *np.radians([keys.start_angle, sweep]))


def _bulged(rows: Any, *, closed: bool) -> Curve:
    """From rows of x, y and bulge."""
    rows = np.array(rows, dtype=float).reshape(-1, 3)
    points = Curve.through(rows @ [1, 1j, 0], closed=closed).points
    return Curve(points, 4 * np.arctan(rows[: len(points) - 1, 2]))


def _polyline(entity: Any, layer: str) -> Iterator[Figure]:
    if entity.dxftype() == "LWPOLYLINE":
        rows = np.array(entity.get_points("xybse")).reshape(-1, 5)
        rows[:, 3:] = entity.dxf.const_width or rows[:, 3:]
    else:
        usual = entity.dxf.default_start_width, entity.dxf.default_end_width
        # A fitted spline lists its control points too.
        drawn = [v for v in entity.vertices if not v.dxf.flags & 16]
        rows = np.array([v.format("xybse") for v in drawn]).reshape(-1, 5)
        rows[:, 3:] = np.where(rows[:, 3:].any(), rows[:, 3:], usual)
    curve = _bulged(rows[:, :3], closed=entity.is_closed)
    widths = rows[: len(curve.sweeps), 3:]
    if not widths.any():
        yield Figure(layer, (curve,))
    elif not np.ptp(widths):
        yield Figure.stroked(layer, curve, float(widths[0, 0]))
    else:
        for face in TraceBuilder.from_polyline(entity, segments=360).faces():
            yield Figure(layer, (Curve.through(list(map(_flat, face)), closed=True),), "evenodd")


def _boundary(path: Any) -> Curve | None:
    if not hasattr(path, "edges"):
        return _bulged(path.vertices, closed=True) if path.vertices else None
    curves = []
    for edge in path.edges:
        if hasattr(edge, "radius"):
            curve = _arc(edge)
        elif hasattr(edge, "start"):
            curve = Curve.through([_flat(edge.start), _flat(edge.end)])
        else:
            curve = Curve.through(list(map(_flat, _sampled(edge.construction_tool()))))
        forward = getattr(edge, "ccw", True)
        curves.append(curve if forward else Curve(curve.points[::-1], -curve.sweeps[::-1]))
    return Curve.joined(curves, closed=True) if curves else None
