"""The maps by which an element's transform and its viewport place it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from microfem.arrays import Points, as_xy
from microfem.geometry.importers.drawings.sheet import Affine, Unread
from microfem.geometry.importers.drawings.svg.scope import SvgScope
from microfem.geometry.importers.drawings.svg.values import (
    Ruler,
    UnappliedError,
    fitted,
    numbers,
    transform,
)

type Bounds = tuple[complex, complex]
"""The least corner of a box, and its size."""

_SIDES = {"left": "0%", "top": "0%", "center": "50%", "right": "100%", "bottom": "100%"}


def transformed(scope: SvgScope, bounds: Callable[[], Bounds]) -> SvgScope:
    """Apply an element's transform about its origin, which may lie in the element's `bounds`."""
    if not scope.has("transform"):
        return scope
    style, ruler, corner = scope.style, scope.ruler, 0j
    if (box := style.get("transform-box", "view-box")) != "view-box":
        if box not in ("fill-box", "content-box") and scope.has("stroke"):
            raise UnappliedError(f"a transform about its {box:.20}")
        corner, size = bounds()
        ruler = replace(ruler, width=size.real, height=size.imag)
    origin = corner + _origin(style.get("transform-origin", "0 0"), ruler)
    return scope.moved(Affine(c=origin), transform(style["transform"], ruler), Affine(c=-origin))


def _origin(text: str, ruler: Ruler) -> complex:
    x, y, *_ = *text.split(), "center"
    if x in ("top", "bottom") or y in ("left", "right"):
        x, y = y, x
    return ruler.point(_SIDES.get(x, x), _SIDES.get(y, y))


def viewport(scope: SvgScope) -> tuple[SvgScope, shapely.Geometry | None]:
    """Enter a nested <svg> or a <symbol>, and give the window that it is cut to, if any."""
    style, corner = scope.style, scope.point("x", "y")
    if odd := next(filter(scope.has, ("refX", "refY", "clip")), None):
        raise UnappliedError(f"the attribute '{odd}'")
    size, box = scope.point("width", "height", "100%"), numbers(style.get("viewBox", ""))
    if len(box) != 4:
        box = [0, 0, size.real, size.imag]
    if min(size.real, size.imag, *box[2:]) <= 0:
        return scope, shapely.Polygon()
    inner = scope.moved(Affine(c=corner), fitted(box, size, style.get("preserveAspectRatio", "")))
    inner = replace(inner, ruler=replace(scope.ruler, width=box[2], height=box[3]))
    return inner, rectangle(corner, size, scope.by) if hides_overflow(scope) else None


def hides_overflow(scope: SvgScope) -> bool:
    return scope.style.get("overflow") not in ("visible", "auto") and scope.purpose != "box"


def rectangle(corner: complex, size: complex, by: Affine) -> shapely.Geometry:
    corners = by(corner + np.array([0, size.real, size, 1j * size.imag]))
    return shapely.Polygon(as_xy(corners)).buffer(0)


def overflows(element: Element, scope: SvgScope, places: dict[str, Points]) -> Iterator[Unread]:
    """Warn of what lies beyond a viewport that states no size, which not all viewers cut off."""
    by, ruler = scope.by, scope.ruler
    if not (determinant := abs(by.a) ** 2 - abs(by.b) ** 2):
        return
    back = Affine(by.a.conjugate() / determinant, -by.b / determinant, -scope.point("x", "y"))
    for layer, points in places.items():
        own = as_xy(back(points - by.c))
        slack = 1e-6 * abs(own).max()
        if (own < -slack).any() or (own - slack > [ruler.width, ruler.height]).any():
            what = f"a <{element.tag}> of no size, which is read whole though a browser cuts it off"
            advice = 'Give it overflow="visible", or a width and a height.'
            yield replace(scope, layer=layer).guess(what, advice, points)
