"""From a figure and its style to graphics, and to warnings of what they leave out."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np

from microfem.arrays import Points, cross
from microfem.geometry.importers.drawings.sheet import (
    WHITE,
    Affine,
    Curve,
    Fill,
    Graphic,
    Sheet,
    Unread,
    shape_labels,
)
from microfem.geometry.importers.drawings.svg.cascade import MARKERS
from microfem.geometry.importers.drawings.svg.colours import Ink, ink_of
from microfem.geometry.importers.drawings.svg.document import SvgDocument
from microfem.geometry.importers.drawings.svg.figures import Subpath, subpaths
from microfem.geometry.importers.drawings.svg.scope import SvgScope, points_along
from microfem.geometry.importers.drawings.svg.strokes import SvgPen, dashes_of
from microfem.geometry.importers.drawings.svg.values import UnappliedError, share, words
from microfem.geometry.importers.drawings.svg.winding import graphic_of, untangled

_FREEFORM = ("path", "polygon", "polyline", "line")
_WIDE_OUTLINE, _WIDE_LINE = 0.1, 0.01
"""The share of a shape's width, and of a line's length, above which a stroke is no hairline."""
_LINE = "a line with a wide stroke, which is read as a line of no width"
_OUTLINE = "a shape with a wide stroke, whose edge is taken along the middle of the stroke"
_STROKES = "If the strokes are part of the channels, set geometry.strokes = true."
_SOLID = "Give it a solid colour, or none."


@dataclass(frozen=True)
class InkedFigure:
    tag: str
    subpaths: list[Subpath]
    scope: SvgScope
    fill: Ink | None
    pen: Ink | None
    strokes: bool
    """Whether a stroke is an area. Otherwise it is an outline."""

    def graphics(self, pixels: float) -> list[Graphic]:
        """Draw the figure, on a page with so many `pixels` in a user unit."""
        fill = None if self._is_only_lines else self.fill
        found = [self.filled("fill-rule", fill.colour)] if fill else []
        if self.pen and self.strokes:
            order = [*words(self.scope.style["paint-order"]), "fill", "stroke"]
            is_above = order.index("stroke") > order.index("fill")
            found.insert(len(found) if is_above else 0, self._stroked(self.pen.colour, pixels))
        elif self.pen and not fill:
            found = [Graphic(self.scope.layer, (curve,)) for curve in self.curves]
        return [each for each in found if each.curves]

    @cached_property
    def curves(self) -> list[Curve]:
        return [each.curve.moved(self.scope.by) for each in self.subpaths]

    def filled(self, key: str, colour: int) -> Graphic:
        """Fill the figure by the rule that the property `key` gives."""
        rule: Fill = "evenodd" if self.scope.style[key] == "evenodd" else "nonzero"
        rings = tuple(Curve.joined([c], closed=True) if _is_open(c) else c for c in self.curves)
        graphic = Graphic(self.scope.layer, rings, rule, colour)
        return untangled(graphic) if self.tag in _FREEFORM else graphic

    @property
    def _is_only_lines(self) -> bool:
        """Whether the fill is not meant. White within an outline is paper."""
        if self.tag == "line" or not self.fill or self._is_filled_unasked:
            return True
        return bool(self.pen and not self.strokes and self.fill.colour == WHITE != self.pen.colour)

    @property
    def _is_filled_unasked(self) -> bool:
        """Whether it is an open line that is filled only because black is the default."""
        is_default = self.pen and not self.scope.style["fill"] and self.scope.purpose == "paint"
        return bool(is_default and any(map(_is_open, self.curves)))

    def _stroked(self, colour: int, pixels: float) -> Graphic:
        scope, parts, by = self.scope, self.subpaths, self.scope.by
        if (effect := scope.style.get("vector-effect", "none")) == "non-scaling-stroke":
            on_page = [each.moved(Affine(pixels)) for each in self.curves]
            parts = [replace(s, curve=c) for s, c in zip(parts, on_page, strict=True)]
            by = Affine(1 / pixels)
        elif effect != "none":
            raise UnappliedError(f"the vector effect '{effect:.30}'")
        area = SvgPen.of(scope).area(parts, share(scope.style.get("pathLength", "0")))
        return graphic_of(area, scope.layer, colour).moved(by)

    def guesses(self) -> Iterator[Unread]:
        """Name whatever a viewer shows that the graphics do not."""
        try:
            for what, advice in self._differences():
                yield self.scope.guess(what, advice, points_along(self.curves))
            if self.pen and not self.strokes and not self.scope.has("vector-effect"):
                yield from self._wide_strokes()
        except UnappliedError as fault:
            what = f"a stroke with {fault}, which is read as a solid line of no width"
            yield self.scope.guess(what, _STROKES, points_along(self.curves))

    def _differences(self) -> Iterator[tuple[str, str]]:
        scope = self.scope
        inks = [None if self._is_only_lines else self.fill, self.pen if self.strokes else None]
        for ink in filter(None, inks):
            if ink.is_pattern:
                yield "a pattern, which is read as solid", "If it shows pillars, draw each one."
            elif ink.fades:
                yield "a gradient that fades out, which is read as one solid colour", _SOLID
            elif ink.opacity < 1 and (ink.colour == WHITE or scope.purpose == "mask"):
                yield "a translucent white shape, which is read as opaque", _SOLID
        if self.tag in _FREEFORM and any(map(scope.has, MARKERS)):
            yield "markers on a line, which are left out", "To keep them, turn them into paths."
        if self.pen and not self.strokes and self._is_only_lines and dashes_of(scope):
            yield "a dashed line, which is read as solid", "If it is no wall, delete it."
        if self._is_filled_unasked and any(_width(points_along([c])) for c in self.curves):
            what = "an open line that is filled by default, which is read without its fill"
            yield what, 'Close it to keep the fill, or give it fill="none".'

    def _wide_strokes(self) -> Iterator[Unread]:
        by = self.scope.by
        pen = self.scope.ruler(self.scope.style["stroke-width"]) * (abs(by.a) + abs(by.b))
        for curve in self.curves:
            points = points_along([curve])
            if _is_open(curve) and self._is_only_lines:
                if pen > _WIDE_LINE * abs(np.diff(points)).sum():
                    yield self.scope.guess(_LINE, _STROKES, points)
            elif pen > _WIDE_OUTLINE * _width(points):
                yield self.scope.guess(_OUTLINE, _STROKES, points)


def figure_sheet(
    element: Element, scope: SvgScope, document: SvgDocument, pixels: float, strokes: bool
) -> Sheet:
    """Draw one figure. In a clip or a bounding box, its paint counts for nothing."""
    if _is_paper(element, scope, document) or not (parts := subpaths(element.tag, scope)):
        return Sheet()
    figure = InkedFigure(element.tag, parts, scope, None, None, strokes)
    if scope.purpose in ("clip", "box"):
        return Sheet([figure.filled("clip-rule", 0)])
    try:
        fill, pen = (ink_of(key, scope, document) for key in ("fill", "stroke"))
        figure = InkedFigure(element.tag, parts, scope, fill, pen, strokes)
        graphics, guesses = figure.graphics(pixels), list(figure.guesses())
    except UnappliedError as fault:
        return Sheet(unreadable=[scope.unread(element, fault, points_along(figure.curves))])
    return Sheet(graphics, labels=shape_labels(scope.port, graphics), unreadable=guesses)


def _is_paper(element: Element, scope: SvgScope, document: SvgDocument) -> bool:
    """Tell whether it is a blank rectangle that fills a page of unknown size."""
    sizes = scope.style.get("width"), scope.style.get("height")
    if element.tag != "rect" or sizes != ("100%", "100%") or scope.purpose != "paint":
        return False
    if not math.isnan(scope.ruler.width + scope.ruler.height):
        return False
    inks = (ink_of(key, scope, document) for key in ("fill", "stroke"))
    return all(ink is None or ink.colour == WHITE for ink in inks)


def without_chained(unread: list[Unread], graphics: list[Graphic]) -> list[Unread]:
    """Drop the warnings of short lines that go on at both ends, as the parts of an outline do."""
    if not any(each.what == _LINE for each in unread):
        return unread
    ends = np.array([g.curves[0].points[[0, -1]] for g in graphics if not g.fill], dtype=complex)
    grain = 1e-6 * abs(ends).max(initial=0) or 1
    met = Counter(np.round(ends.ravel() / grain).tolist())

    def is_chained(line: Unread) -> bool:
        return all(met[end] > 1 for end in np.round(line.points[[0, -1]] / grain).tolist())

    return [each for each in unread if each.what != _LINE or not is_chained(each)]


def _is_open(curve: Curve) -> bool:
    return bool(curve.points[0] != curve.points[-1])


def _width(points: Points) -> float:
    """Measure twice the area over the perimeter. A straight line's is 0, despite rounding."""
    spokes, length = points - points[0], abs(np.diff(points)).sum()
    doubled = abs(cross(spokes[:-1], spokes[1:]).sum())
    return float(doubled / length) if doubled > 1e-9 * length**2 else 0
