"""Drawing an SVG's elements on a sheet, in the order of their painting."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from xml.etree.ElementTree import Element

import shapely

from microfem.arrays import Points
from microfem.geometry.importers.drawings.sheet import Affine, Sheet, Unread
from microfem.geometry.importers.drawings.svg import annotations, placing
from microfem.geometry.importers.drawings.svg.cascade import UNAPPLIED
from microfem.geometry.importers.drawings.svg.document import SvgDocument, link_of
from microfem.geometry.importers.drawings.svg.figures import FIGURES
from microfem.geometry.importers.drawings.svg.inking import figure_sheet
from microfem.geometry.importers.drawings.svg.scope import SvgScope, points_along
from microfem.geometry.importers.drawings.svg.series import ShapeSeries, in_series
from microfem.geometry.importers.drawings.svg.values import UnappliedError, words
from microfem.geometry.importers.drawings.svg.winding import lines_of
from microfem.geometry.importers.drawings.svg.windows import SvgWindows, seen_through
from microfem.geometry.importers.files import check_expansion

_DRAWN = {*FIGURES, *annotations.TEXTS, *annotations.PICTURES, "g", "a", "switch", "use", "svg"}
_EFFECTS = {
    key: (f"{name}, which is not applied", "Remove it if it changes the outline.")
    for key, name in (("filter", "a filter"), ("mix-blend-mode", "a blend mode"))
}
_MISPLACED_RULE = (
    "a clip that loses its holes, here as in a viewer, since its rule is on what it clips",
    'Cairo writes it so. To keep the holes, move clip-rule="evenodd" to the <clipPath>.',
)
_UNMEASURED = Unread(
    "",
    "a group that is transformed about its own box, which is measured without its text",
    advice="Check where it lies, or move the text out of the group.",
    is_guess=True,
)
_WRAPPING = ("clip-path", "mask", *_EFFECTS)


@dataclass
class SvgWalk:
    document: SvgDocument
    pixels: float
    """The number of the page's pixels in a user unit."""
    strokes: bool
    runs: dict[tuple[Element, bool], list[Element | ShapeSeries]] = field(default_factory=dict)
    shapes: int = 0
    vertices: int = 0

    @cached_property
    def windows(self) -> SvgWindows:
        return SvgWindows(self.document, self._draw_children)

    def draw(self, element: Element, outer: SvgScope, sheet: Sheet) -> Affine:
        """Add what the element shows to the sheet, and return the map from its coordinates."""
        check_expansion(self.document.path, 0, nesting=outer.nesting)
        scope = outer
        try:
            scope = outer.entered(element)
            if _is_shown(element, scope):
                if UNAPPLIED in scope.style:
                    raise UnappliedError(f"the CSS property '{scope.style[UNAPPLIED]}'")
                shift = scope.point("x", "y") if element.tag == "use" else 0
                bounds = partial(self._bounds, element, scope, shift, sheet)
                scope = placing.transformed(scope, bounds)
                scope = scope.moved(Affine(c=shift)) if shift else scope
                is_wrapped = scope.purpose != "box" and any(map(scope.has, _WRAPPING))
                (self._draw_wrapped if is_wrapped else self._draw_content)(element, scope, sheet)
        except UnappliedError as fault:
            if element.tag in annotations.TEXTS:
                sheet.texts[scope.layer] += 1
            else:
                sheet.unreadable.append(scope.unread(element, fault))
        return scope.by

    def _draw_wrapped(self, element: Element, scope: SvgScope, sheet: Sheet) -> None:
        """Draw an element that has a clip, a mask or an effect."""
        self._draw_content(element, scope, own := Sheet())
        bounds = cache(partial(self._bounds, element, scope))
        guesses = [each for key, each in _EFFECTS.items() if scope.has(key)]
        try:
            for window in self.windows.of(scope, bounds):
                own = seen_through(own, window)
            if element.get("clip-rule") == "evenodd" and self.windows.loses_holes(scope, bounds):
                guesses.append(_MISPLACED_RULE)
        except UnappliedError as fault:
            own.unreadable += [
                replace(scope, layer=layer).unread(element, fault, points)
                for layer, points in _places(own).items()
            ]
        for what, advice in guesses if scope.purpose != "clip" else ():
            own.unreadable += [
                replace(scope, layer=layer).guess(what, advice, points)
                for layer, points in _places(own).items()
            ]
        _extend(sheet, own)

    def _draw_content(self, element: Element, scope: SvgScope, sheet: Sheet) -> None:
        tag, is_visible = element.tag, scope.style["visibility"] not in ("hidden", "collapse")
        if tag == "use":
            self._draw_used(element, scope, sheet)
        elif tag in ("svg", "symbol") and element is not self.document.root:
            self._draw_viewport(element, scope, sheet)
        elif tag == "switch":
            for child in [each for each in element if each.tag in _DRAWN and _is_meant(each)][:1]:
                self.draw(child, scope, sheet)
        elif tag in ("g", "a", "svg"):
            self._draw_children(element, scope, sheet)
        elif tag in FIGURES and (is_visible or scope.purpose == "box"):
            own = figure_sheet(element, scope, self.document, self.pixels, self._strokes(scope))
            self._count(own, 1)
            _extend(sheet, own)
        elif is_visible:
            add = annotations.add_text if tag in annotations.TEXTS else annotations.add_picture
            add(element, scope, sheet)

    def _draw_children(self, parent: Element, scope: SvgScope, sheet: Sheet) -> None:
        strokes = self._strokes(scope)
        if (parent, strokes) not in self.runs:
            self.runs[parent, strokes] = in_series(parent, strokes=strokes)
        for run in self.runs[parent, strokes]:
            if isinstance(run, ShapeSeries):
                by = self.draw(run.model, scope, model := Sheet())
                self._count(model, len(run.steps) - 1)
                _extend(sheet, run.copies(model, scope.by, by))
            elif run.tag in _DRAWN:
                self.draw(run, scope, sheet)

    def _draw_used(self, use: Element, scope: SvgScope, sheet: Sheet) -> None:
        if (used := self.document.find(link := link_of(use))) is None:
            if link:
                raise UnappliedError(f"a link to '{link:.60}' that the file does not hold")
        elif used.tag in ("svg", "symbol"):
            sizes = {key: scope.style[key] for key in ("width", "height") if scope.has(key)}
            sized = Element(used.tag, used.attrib | sizes)
            sized.extend(used)
            self.draw(sized, scope, sheet)
        elif used.tag in _DRAWN:
            self.draw(used, scope, sheet)

    def _draw_viewport(self, element: Element, scope: SvgScope, sheet: Sheet) -> None:
        own, is_sized = Sheet(), any(map(scope.has, ("viewBox", "width", "height")))
        if is_sized:
            inner, window = placing.viewport(scope)
            self._draw_children(element, inner, own)
            _extend(sheet, own if window is None else seen_through(own, window))
            return
        self._draw_children(element, scope.moved(Affine(c=scope.point("x", "y"))), own)
        if placing.hides_overflow(scope):
            own.unreadable += placing.overflows(element, scope, _places(own))
        _extend(sheet, own)

    def _strokes(self, scope: SvgScope) -> bool:
        return self.strokes or scope.purpose == "mask"

    def _bounds(
        self, element: Element, scope: SvgScope, shift: complex = 0, sheet: Sheet | None = None
    ) -> placing.Bounds:
        """Measure the box round an element's outlines, in its own coordinates.

        Its texts have no known size. They are left out if there is a `sheet` to warn on.
        """
        own = Sheet()
        self._draw_content(element, replace(scope, by=Affine(c=shift), purpose="box"), own)
        if own.texts or own.unreadable:
            if sheet is None:
                raise UnappliedError("a clip or a mask that depends on the size of a text")
            layers = dict.fromkeys(graphic.layer for graphic in own.graphics)
            sheet.unreadable += [replace(_UNMEASURED, layer=layer) for layer in layers]
        if not (curves := [curve for graphic in own.graphics for curve in graphic.curves]):
            return 0, 0
        left, top, right, bottom = shapely.total_bounds(lines_of(curves)).tolist()
        return complex(left, top), complex(right - left, bottom - top)

    def _count(self, sheet: Sheet, times: int) -> None:
        self.shapes += times * min(len(sheet.graphics), 1)
        self.vertices += times * sum(len(c.points) for each in sheet.graphics for c in each.curves)
        check_expansion(self.document.path, self.shapes, self.vertices)


def _is_meant(element: Element) -> bool:
    """Test an element's conditions, as a viewer does that is in English and has no extensions."""
    languages = {each[:2].lower() for each in words(element.get("systemLanguage", "en"))}
    return "requiredExtensions" not in element.attrib and "en" in languages


def _is_shown(element: Element, scope: SvgScope) -> bool:
    is_off = scope.style.get("display") == "none" and element.tag != "symbol"
    return (
        not is_off
        and _is_meant(element)
        and (scope.opacity > 0 or scope.purpose in ("clip", "box"))
    )


def _places(sheet: Sheet) -> dict[str, Points]:
    """Gather the points of the graphics on each layer."""
    layers = dict.fromkeys(graphic.layer for graphic in sheet.graphics)
    return {
        layer: points_along(c for g in sheet.graphics if g.layer == layer for c in g.curves)
        for layer in layers
    }


def _extend(sheet: Sheet, more: Sheet) -> None:
    sheet.graphics += more.graphics
    sheet.labels += more.labels
    sheet.unreadable += more.unreadable
    if more.texts:
        sheet.texts.update(more.texts)
