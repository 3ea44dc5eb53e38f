"""Reading SVG through svgelements. Coordinates are the file's user units, with y as it is."""

import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import svgelements as svg

from microfem.errors import InputError
from microfem.geometry.drawings.sheet import (
    Affine,
    Curve,
    Figure,
    Fill,
    Sheet,
    check_expansion,
    read_bytes,
)

_METRES = {"mm": 1e-3, "cm": 1e-2, "in": 0.0254, "pt": 0.0254 / 72, "pc": 0.0254 / 6}
_LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"
_LINKS = ("href", "{http://www.w3.org/1999/xlink}href")
_LAYER = "data-layer"
_UNSEEN = ("clipPath", "mask", "marker", "pattern", "metadata", "image", "foreignObject")
_SAMPLES = 48


def read_svg(path: Path, *, strokes: bool) -> Sheet:
    try:
        # ElementTree loads no external entity or DTD, and Expat refuses an entity bomb.
        root = ElementTree.fromstring(read_bytes(path).lstrip())
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(
            f"{path}: is cut short, uses an external entity, or is not SVG ({error}). Export it "
            "again as plain SVG."
        ) from None
    sheet = Sheet(unit=_unit(root))
    by_id = {f"#{each.get('id')}": each for each in root.iter() if each.get("id")}
    check_expansion(path, _count(path, root, by_id, {}, 0))
    _prepare(root)
    try:
        parsed = svg.SVG.parse(
            io.BytesIO(ElementTree.tostring(root)), reify=False, on_error="raise"
        )
        for element in parsed.elements():
            layer = element.values.get(_LAYER, "0")
            if isinstance(element, svg.Text):
                sheet.texts[layer] += 1
            elif isinstance(element, svg.Shape) and element.values.get("visibility") != "hidden":
                sheet.figures += _figures(element, layer, strokes=strokes)
                if element.values.get("mask", "none") != "none":
                    sheet.unreadable.setdefault(layer, "a masked shape")
    except (ValueError, TypeError, IndexError, AttributeError) as error:
        raise InputError(f"{path}: has a shape that cannot be read ({error!r}).") from None
    return sheet


def _unit(root: ElementTree.Element) -> float | None:
    """Pixels are no unit."""
    width = re.fullmatch(r"\s*([\d.eE+-]+)\s*(mm|cm|in|pt|pc)\s*", root.get("width", ""))
    box = re.findall(r"[^\s,]+", root.get("viewBox", ""))
    try:
        if width and len(box) == 4:
            return float(f"{float(width[1]) * _METRES[width[2]] / float(box[2]):.9g}")
    except (ValueError, ZeroDivisionError):
        return None
    return 0.0254 / 96 if width else None


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _count(
    path: Path,
    element: ElementTree.Element,
    by_id: dict[str, ElementTree.Element],
    known: dict[int, int],
    nesting: int,
) -> int:
    check_expansion(path, 0, nesting=nesting)
    if id(element) not in known:
        links = [link for key in _LINKS if _tag(element) == "use" and (link := element.get(key))]
        for link in (link for link in links if link not in by_id):
            raise InputError(f"{path}: uses '{link}', which it does not hold. Export it whole.")
        parts = [*element, *(by_id[link] for link in links[:1])]
        known[id(element)] = sum(_count(path, p, by_id, known, nesting + 1) for p in parts) or 1
    return known[id(element)]


def _prepare(root: ElementTree.Element) -> None:
    """A layer is a top group. Children inherit its attribute."""
    for key in ("width", "height", "viewBox", "x", "y"):
        root.attrib.pop(key, None)
    for group in root:
        if _tag(group) == "g" and (name := group.get(_LABEL) or group.get("id")):
            group.set(_LAYER, name)
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if _tag(child) not in _UNSEEN]
        if _tag(parent) == "symbol":
            holder = ElementTree.Element(parent.tag.replace("symbol", "g"), parent.attrib)
            holder[:], parent.attrib = list(parent), {}
            parent.tag, parent[:] = parent.tag.replace("symbol", "defs"), [holder]


def _figures(shape: Any, layer: str, *, strokes: bool) -> Iterator[Figure]:
    matrix, values = shape.transform, shape.values
    by = Affine.of_axes(*(complex(matrix[k], matrix[k + 1]) for k in (0, 2, 4)))
    curves = list(_curves(shape.segments(transformed=False)))
    is_open = any(curve.points[0] != curve.points[-1] for curve in curves)
    pen = shape.stroke is not None and shape.stroke.value is not None
    painted = shape.fill is not None and shape.fill.value is not None and shape.fill.alpha > 0
    # A line is filled black by default, which nobody means.
    if painted and not (pen and is_open and values.get("fill") == "black"):
        rule: Fill = "evenodd" if values.get("fill-rule") == "evenodd" else "nonzero"
        rings = tuple(Curve.joined([curve], closed=True) for curve in curves)
        light = min(shape.fill.red, shape.fill.green, shape.fill.blue) > 240
        yield Figure(layer, rings, rule, light).moved(by)
        if not (strokes and pen):
            return
    for curve in curves:
        if strokes and pen:
            cap = values.get("stroke-linecap", "butt").replace("butt", "flat")
            join = values.get("stroke-linejoin", "miter").replace("miter", "mitre")
            figure = Figure.stroked(
                layer, curve, shape.stroke_width, cap_style=cap, join_style=join
            )
            yield figure.moved(by)
        else:
            yield Figure(layer, (curve.moved(by),))


def _curves(segments: Any) -> Iterator[Curve]:
    parts: list[Curve] = []
    for segment in (*segments, svg.Move()):
        if not isinstance(segment, svg.Move):
            parts.append(_curve(segment))
        if parts and isinstance(segment, svg.Move | svg.Close):
            yield Curve.joined(parts, closed=isinstance(segment, svg.Close))
            parts = []


def _at(point: Any) -> complex:
    return complex(point.x, point.y)


def _curve(segment: Any) -> Curve:
    if isinstance(segment, svg.Linear):
        return Curve.through([_at(segment.start), _at(segment.end)])
    if isinstance(segment, svg.Arc) and math.isclose(segment.rx, segment.ry, rel_tol=1e-9):
        points = [_at(segment.start), _at(segment.point(0.5)), _at(segment.end)]
        return Curve(np.array(points), np.full(2, segment.sweep / 2))
    return Curve.through(np.asarray(segment.npoint(np.linspace(0, 1, _SAMPLES + 1))) @ [1, 1j])
