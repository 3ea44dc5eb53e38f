"""The one colour that stands for a fill or a stroke."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tinycss2
from tinycss2.color4 import D50, D65, parse_color

from microfem.geometry.importers.drawings.sheet import WHITE
from microfem.geometry.importers.drawings.svg.document import SvgDocument, link_of
from microfem.geometry.importers.drawings.svg.scope import SvgScope
from microfem.geometry.importers.drawings.svg.values import UnappliedError, address, share
from microfem.geometry.importers.files import MOST_NESTING

_LIKE_RGB = ("srgb", "srgb-linear", "display-p3", "a98-rgb", "prophoto-rgb", "rec2020")
"""The spaces in which white and black are where they are in sRGB, which is all that matters."""
_XYZ_OF = dict.fromkeys(("lab", "lch", "xyz-d50"), "xyz-d50")
_XYZ_OF |= dict.fromkeys(("oklab", "oklch", "xyz", "xyz-d65"), "xyz-d65")
_TO_RGB = np.array([[3.241, -1.5374, -0.4986], [-0.9692, 1.876, 0.0416], [0.0556, -0.204, 1.057]])


@dataclass(frozen=True, slots=True)
class Ink:
    colour: int
    """The colour as RGB. Any that is all but white is WHITE."""
    opacity: float = 1
    fades: bool = False
    """Whether it is a gradient that is blank only in part."""
    is_pattern: bool = False


def ink_of(key: str, scope: SvgScope, document: SvgDocument) -> Ink | None:
    """Find the paint of the "fill" or the "stroke", unless it leaves no mark."""
    text = scope.style[key] or "black"
    if (link := address(text)) is None:
        ink = plain_ink(text, scope.style["color"])
    elif (server := document.find(link)) is None:
        ink = plain_ink(text.partition(")")[2].strip() or "none", scope.style["color"])
    elif server.tag in ("linearGradient", "radialGradient"):
        ink = _gradient(server, scope, document)
    elif server.tag in ("pattern", "hatch"):
        ink = Ink(0, is_pattern=True)
    else:
        raise UnappliedError(f"a {server.tag} as its {key}")
    opacity = ink.opacity * scope.opacity * min(share(scope.style[f"{key}-opacity"]), 1)
    return Ink(ink.colour, opacity, ink.fades, ink.is_pattern) if opacity > 0 else None


@lru_cache(maxsize=1024)
def plain_ink(text: str, current: str = "black") -> Ink:
    """Read a colour. What follows it, such as an ICC colour, only refines it."""
    if text.lower() == "none":
        return Ink(0, 0)
    first = re.sub(r"(?i)^light-dark\(", "", text)
    colour = parse_color(tinycss2.parse_component_value_list(first.strip() or "?")[0])
    if isinstance(colour, str):
        return plain_ink(current)
    if colour is None or colour.space not in (*_LIKE_RGB, "hsl", "hwb", *_XYZ_OF):
        raise UnappliedError(f"the colour '{text:.40}'")
    rgb = bytes(round(255 * min(max(each, 0), 1)) for each in _shares(colour))
    return Ink(WHITE if min(rgb) > 240 else int.from_bytes(rgb), colour.alpha)


def _shares(colour: Any) -> Iterable[float]:
    """Give a colour's red, green and blue, about as they are in sRGB."""
    if not (space := _XYZ_OF.get(colour.space)):
        return tuple(colour.to(colour.space if colour.space in _LIKE_RGB else "srgb").coordinates)
    # Scaling one white to the other keeps greys grey.
    xyz = np.multiply(colour.to(space).coordinates, np.divide(D65, D50) if "50" in space else 1)
    return tuple(np.clip(_TO_RGB @ xyz, 0, 1) ** (1 / 2.2))


def _gradient(gradient: Element, scope: SvgScope, document: SvgDocument) -> Ink:
    """Take the first stop that is not blank, or else the most opaque."""
    for _ in range(MOST_NESTING):
        if gradient.find("stop") is None and (base := document.find(link_of(gradient))) is not None:
            gradient = base
    outer = reduce(SvgScope.entered, document.lineage(gradient), SvgScope(scope.by, scope.ruler))
    stops = [_stop(outer.entered(each).style) for each in gradient.findall("stop")]
    marks = [each for each in stops if each.opacity > 0 and each.colour != WHITE]
    ink = marks[0] if marks else max(stops, key=lambda each: each.opacity, default=Ink(0, 0))
    kinds = {(each.colour == WHITE, each.opacity > 0) for each in stops}
    return replace(ink, fades=len(kinds) > 1)


def _stop(style: dict[str, str]) -> Ink:
    ink = plain_ink(style.get("stop-color", "black"), style["color"])
    return Ink(ink.colour, ink.opacity * share(style.get("stop-opacity", "1")))
