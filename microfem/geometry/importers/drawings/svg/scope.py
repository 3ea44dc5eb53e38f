"""What an element takes from those round it: its place, its style, its layer and its purpose."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal
from xml.etree.ElementTree import Element

import numpy as np

from microfem.arrays import Points
from microfem.geometry.importers.drawings.sheet import Affine, Curve, Unread, layer_name
from microfem.geometry.importers.drawings.svg.cascade import INHERITED
from microfem.geometry.importers.drawings.svg.document import name_of
from microfem.geometry.importers.drawings.svg.values import Ruler, UnappliedError, composed, share
from microfem.geometry.port_names import role_of

type Purpose = Literal["paint", "mask", "clip", "box"]
"""Why an element is drawn: to be seen, as part of a mask or a clip, or for its bounding box."""

RESETS = ("inherit", "unset", "initial", "", "null", "undefined")
"""The values that set nothing. SVG-Edit writes the last two, and viewers pass over them."""
_KEYWORDS = {"display", "visibility", "overflow", "fill-rule", "clip-rule", "paint-order"}
_KEYWORDS |= {"stroke-linecap", "stroke-linejoin"}
"""The properties whose values may be in capitals."""
_FLATTEN = "Turn it into plain paths in your drawing program, or move it to another layer."


@dataclass(frozen=True, slots=True)
class SvgScope:
    by: Affine
    """The map from the element's coordinates to the sheet's."""
    ruler: Ruler
    style: dict[str, str] = field(default_factory=INHERITED.copy)
    """The element's attributes, with the properties that it inherits."""
    opacity: float = 1
    layer: str = "0"
    port: str = ""
    """The name of the nearest element or group that is named as an inlet or an outlet."""
    purpose: Purpose = "paint"
    nesting: int = 0

    def entered(self, element: Element) -> "SvgScope":
        """Take on a child's style and name, but not yet its transform. Top groups are layers."""
        style = {key: self.style[key] for key in INHERITED}
        for key, given in element.attrib.items():
            if (value := given.strip()) not in RESETS:
                style[key] = value.lower() if key in _KEYWORDS else value
            elif value == "inherit" and key in self.style and key != "font-size":
                style[key] = self.style[key]
            elif value == "initial" and key in INHERITED:
                style[key] = INHERITED[key]
        if style["color"].lower() == "currentcolor":
            style["color"] = self.style["color"]
        name, ruler = name_of(element), self._with_font(style.get("font-size"))
        is_layer = name and self.nesting == 1 and element.tag == "g"
        layer, port = layer_name(name) if is_layer else self.layer, self.port
        opacity = self.opacity * min(max(share(style.get("opacity", "1")), 0), 1)
        port = name if role_of(name) else port
        return SvgScope(self.by, ruler, style, opacity, layer, port, self.purpose, self.nesting + 1)

    def _with_font(self, size: str | None) -> Ruler:
        if size is None:
            return self.ruler
        font = self.ruler.font
        try:
            return replace(self.ruler, font=replace(self.ruler, width=font)(size, "x"))
        except UnappliedError:
            return replace(self.ruler, font=math.nan)

    def moved(self, *maps: Affine) -> "SvgScope":
        return replace(self, by=composed(self.by, *maps))

    def point(self, x: str, y: str, default: str = "0") -> complex:
        """Read the two lengths of these names."""
        given = (self.style.get(key, default) for key in (x, y))
        return self.ruler.point(*(default if each == "auto" else each for each in given))

    def has(self, key: str) -> bool:
        return self.style.get(key, "none") not in ("none", "normal", "auto")

    def unread(self, element: Element, fault: object, points: Points | None = None) -> Unread:
        named = f" ('{name:.60}')" if (name := name_of(element)) else ""
        found = Unread(self.layer, f"a <{element.tag}>{named} with {fault}", advice=_FLATTEN)
        return found if points is None else replace(found, points=points)

    def guess(self, what: str, advice: str, points: Points) -> Unread:
        return Unread(self.layer, what, points, advice, is_guess=True)


def points_along(curves: Iterable[Curve]) -> Points:
    """Gather the points of the curves, with enough along their arcs to place them."""
    parts = [c.points if not c.sweeps.any() else _with_middles(c) for c in curves]
    return np.concatenate([np.zeros(0, dtype=complex), *parts])


def _with_middles(curve: Curve) -> Points:
    chords = np.diff(curve.points)
    middles = curve.points[:-1] + chords * (0.5 - 0.5j * np.tan(curve.sweeps / 4))
    return np.insert(curve.points, np.arange(1, len(curve.points)), middles)
