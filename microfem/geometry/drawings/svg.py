"""Reading SVG through svgelements. Coordinates are the file's user units, with y as it is."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely
import svgelements as svg

from microfem.arrays import as_xy
from microfem.errors import InputError
from microfem.geometry.drawings.measures import enclosed
from microfem.geometry.drawings.sheet import (
    FINE_STEP,
    WHITE,
    Affine,
    Curve,
    Figure,
    Fill,
    Sheet,
    check_expansion,
    flattened,
    read_bytes,
)
from microfem.geometry.drawings.svg_tree import CLIP, CLIPPED, LAYER, SAMPLES, numbers, prepare

_METRES = {"mm": 1e-3, "cm": 1e-2, "in": 0.0254, "pt": 0.0254 / 72, "pc": 0.0254 / 6}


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
    try:
        prepare(path, root)
        data = io.BytesIO(ElementTree.tostring(root))
        _collect(path, svg.SVG.parse(data, reify=False, on_error="raise"), sheet, strokes=strokes)
    except InputError:
        raise
    except (ValueError, TypeError, IndexError, AttributeError, ZeroDivisionError) as error:
        raise InputError(f"{path}: has a shape that cannot be read ({error!r}).") from None
    return sheet


def _collect(path: Path, parsed: Any, sheet: Sheet, *, strokes: bool) -> None:
    clips: dict[str, shapely.Geometry] = {}
    vertices = 0
    for element in parsed.elements():
        values = element.values
        layer = values.get(LAYER, "0")
        if isinstance(element, svg.Text):
            sheet.texts[layer] += 1
        elif not isinstance(element, svg.Shape):
            clips.pop(values.get("attributes", {}).get(CLIP), None)
        elif name := values.get(CLIP):
            clips[name] = shapely.union_all([clips.get(name), *_areas(element)])
        elif values.get("visibility") != "hidden" and numbers(values.get("opacity", "")) != [0]:
            figures = list(_figures(element, layer, strokes=strokes))
            sheet.figures += figures
            vertices += sum(len(curve.points) for each in figures for curve in each.curves)
            check_expansion(path, 0, vertices)
            own = [clips.get(k.removeprefix(CLIPPED)) for k in values if k.startswith(CLIPPED)]
            if values.get("mask", "none") != "none" or any(_cuts(c, figures) for c in own):
                sheet.unreadable.setdefault(layer, "a masked or clipped shape")


def _areas(shape: Any) -> np.ndarray:
    curves = _curves(shape.segments(transformed=False))
    rings = [Curve.joined([curve], closed=True).moved(_placement(shape)) for curve in curves]
    return enclosed(np.array([_line(ring) for ring in rings], dtype=object))


def _line(curve: Curve) -> shapely.Geometry:
    return shapely.linestrings(as_xy(flattened([curve], 0, FINE_STEP)[0]))


def _cuts(clip: shapely.Geometry | None, figures: list[Figure]) -> bool:
    """Many programs clip everything to the page, which changes nothing."""
    lines = [_line(curve) for figure in figures for curve in figure.curves]
    return not clip or not shapely.covers(clip.buffer(1e-5 * clip.length), lines).all()


def _unit(root: ElementTree.Element) -> float | None:
    """Pixels are no unit. The view box is scaled to fit the page."""
    pattern, box = (
        r"\s*([\d.]+(?:[eE][-+]?\d+)?)\s*(mm|cm|in|pt|pc)\s*",
        numbers(root.get("viewBox", "")),
    )
    sides = [re.fullmatch(pattern, root.get(key, "")) for key in ("width", "height")]
    if len(box) != 4:
        return 0.0254 / 96 if any(sides) else None
    scales = [
        numbers(side[1])[0] * _METRES[side[2]] / units
        for side, units in zip(sides, box[2:], strict=True)
        if side and numbers(side[1]) and units > 0
    ]
    # Sizes on paper are rounded, so the width holds unless the height is plainly the limit.
    return float(f"{next(s for s in scales if s <= 1.001 * min(scales)):.9g}") if scales else None


def _placement(shape: Any) -> Affine:
    return Affine.of_axes(*(complex(shape.transform[k], shape.transform[k + 1]) for k in (0, 2, 4)))


def _colour(paint: Any) -> int | None:
    if paint is None or paint.value is None or not paint.alpha:
        return None
    return WHITE if min(paint.red, paint.green, paint.blue) > 240 else int(paint.rgb)


def _figures(shape: Any, layer: str, *, strokes: bool) -> Iterator[Figure]:
    by, values = _placement(shape), shape.values
    curves = list(_curves(shape.segments(transformed=False)))
    is_open = any(curve.points[0] != curve.points[-1] for curve in curves)
    fill, pen = _colour(shape.fill), _colour(shape.stroke)
    # A line is filled black by default, which nobody means, and white within a line is paper.
    if pen is not None and ((is_open and values.get("fill") == "black") or fill == WHITE != pen):
        fill = None
    if fill is not None:
        rule: Fill = "evenodd" if values.get("fill-rule") == "evenodd" else "nonzero"
        rings = tuple(Curve.joined([curve], closed=True) for curve in curves)
        yield Figure(layer, rings, rule, fill).moved(by)
    if pen is not None and strokes:
        cap = values.get("stroke-linecap", "butt").replace("butt", "flat")
        join = values.get("stroke-linejoin", "miter").replace("miter", "mitre")
        for curve in curves:
            drawn = Figure.stroked(layer, curve, shape.stroke_width, cap_style=cap, join_style=join)
            yield replace(drawn, colour=pen).moved(by)
    elif pen is not None and fill is None:
        yield from (Figure(layer, (curve.moved(by),)) for curve in curves)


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
    return Curve.through(np.asarray(segment.npoint(np.linspace(0, 1, SAMPLES + 1))) @ [1, 1j])
