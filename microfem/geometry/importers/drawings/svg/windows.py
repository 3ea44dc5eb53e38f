"""The windows of clip paths and masks, and what shows through them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import groupby
from typing import Protocol
from xml.etree.ElementTree import Element

import shapely

from microfem.geometry.importers.drawings.clipping import clipped, may_show
from microfem.geometry.importers.drawings.sheet import WHITE, Fill, Graphic, Sheet
from microfem.geometry.importers.drawings.svg.document import SvgDocument
from microfem.geometry.importers.drawings.svg.placing import Bounds, rectangle, transformed
from microfem.geometry.importers.drawings.svg.scope import Purpose, SvgScope
from microfem.geometry.importers.drawings.svg.values import UnappliedError, address, stretch
from microfem.geometry.importers.drawings.svg.winding import area_of

_BY_BOX = "objectBoundingBox"


class DrawsChildren(Protocol):
    def __call__(self, parent: Element, scope: SvgScope, sheet: Sheet) -> None: ...


@dataclass(frozen=True)
class SvgWindows:
    document: SvgDocument
    draw: DrawsChildren
    known: dict[object, shapely.Geometry] = field(default_factory=dict)
    """The clips found so far, since many programs clip every shape by the same one."""

    def of(self, scope: SvgScope, bounds: Callable[[], Bounds]) -> list[shapely.Geometry]:
        """Find the windows of an element's clip and mask. A link to nothing hides nothing."""
        found = []
        if (clip := self._linked(scope, "clip-path", "clipPath")) is not None:
            found.append(self._clip(clip, scope, bounds))
        if scope.purpose != "clip" and (mask := self._linked(scope, "mask", "mask")) is not None:
            found.append(self._mask(mask, scope, bounds))
        return found

    def loses_holes(self, scope: SvgScope, bounds: Callable[[], Bounds]) -> bool:
        """Tell whether an element's clip would differ by the even-odd rule, where it gives none."""
        if (clip := self._linked(scope, "clip-path", "clipPath")) is None:
            return False
        whole, holed = (self._clip(clip, scope, bounds, rule) for rule in ("nonzero", "evenodd"))
        return bool(holed.area < (1 - 1e-9) * whole.area)

    def _linked(self, scope: SvgScope, key: str, tag: str) -> Element | None:
        if not scope.has(key):
            return None
        text = scope.style[key]
        if (link := address(text)) is None or text.partition(")")[2].strip():
            raise UnappliedError(f"the {key} '{text:.40}'")
        element = self.document.find(link)
        return element if element is not None and element.tag == tag else None

    def _within(self, element: Element, user: SvgScope, purpose: Purpose) -> SvgScope:
        """Enter a clip or a mask, which has its own ancestors' style and its `user`'s place."""
        start = SvgScope(user.by, user.ruler, purpose=purpose)
        scope = reduce(SvgScope.entered, self.document.lineage(element), start)
        return replace(scope, opacity=1, nesting=user.nesting + 1)

    def _graphics(self, element: Element, scope: SvgScope) -> list[Graphic]:
        self.draw(element, scope, sheet := Sheet())
        if sheet.texts or sheet.unreadable:
            what = sheet.unreadable[0].what.partition(", which")[0] if sheet.unreadable else "text"
            raise UnappliedError(f"a {scope.purpose} that holds {what}")
        return sheet.graphics

    def _clip(
        self, clip: Element, user: SvgScope, bounds: Callable[[], Bounds], rule: Fill = "nonzero"
    ) -> shapely.Geometry:
        """Unite a clip's shapes, which are filled by the `rule` unless they have another."""
        box = bounds() if clip.get("clipPathUnits") == _BY_BOX else None
        if (key := (clip, user.by, user.ruler, box, rule)) not in self.known:
            scope = transformed(self._within(clip, user, "clip"), bounds)
            if rule == "evenodd":
                scope = replace(scope, style=scope.style | {"clip-rule": rule})
            scope = scope.moved(stretch(box[1], box[0])) if box else scope
            self.known[key] = shapely.union_all([*map(area_of, self._graphics(clip, scope))])
        if "clip-path" not in clip.attrib:
            return self.known[key]
        further = self.of(self._within(clip, user, "clip"), bounds)
        return shapely.intersection_all([self.known[key], *further])

    def _mask(
        self, mask: Element, user: SvgScope, bounds: Callable[[], Bounds]
    ) -> shapely.Geometry:
        """Paint a mask whose every part either shows or hides."""
        scope = inner = self._within(mask, user, "mask")
        if mask.get("maskContentUnits") == _BY_BOX:
            inner = scope.moved(stretch(*bounds()[::-1]))
        is_alpha, window = scope.style.get("mask-type") == "alpha", shapely.Polygon()
        graphics = self._graphics(mask, inner)
        for colour, run in groupby(graphics, lambda each: WHITE if is_alpha else each.colour):
            if colour not in (WHITE, 0):
                raise UnappliedError("a mask in other colours than black and white")
            area = shapely.union_all([*map(area_of, run)])
            window = window.union(area) if colour else window.difference(area)
        window = shapely.intersection_all([window, *self.of(scope, bounds)])
        if mask.get("maskUnits", _BY_BOX) == _BY_BOX:
            scope = scope.moved(stretch(*bounds()[::-1]))
            scope = replace(scope, ruler=replace(scope.ruler, width=1, height=1))
        corner, size = scope.point("x", "y", "-10%"), scope.point("width", "height", "120%")
        return window.intersection(rectangle(corner, size, scope.by))


def seen_through(sheet: Sheet, window: shapely.Geometry) -> Sheet:
    """Cut the graphics to the window, and drop the labels and unread shapes that it hides."""
    labels = [each for each in sheet.labels if may_show(each.points, window)]
    unread = [each for each in sheet.unreadable if may_show(each.points, window)]
    return replace(
        sheet, graphics=clipped(sheet.graphics, window), labels=labels, unreadable=unread
    )
