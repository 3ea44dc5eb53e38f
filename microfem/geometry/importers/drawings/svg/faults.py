"""Resolving CSS variables, and dropping the faulty values that a browser would ignore."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from xml.etree.ElementTree import Element

from microfem.geometry.importers.drawings.svg.colours import plain_ink
from microfem.geometry.importers.drawings.svg.document import SvgDocument, link_of, name_of
from microfem.geometry.importers.drawings.svg.figures import FIGURES
from microfem.geometry.importers.drawings.svg.scope import RESETS
from microfem.geometry.importers.drawings.svg.values import (
    NUMBER,
    Ruler,
    UnappliedError,
    address,
    measure,
    transform,
)
from microfem.geometry.importers.files import MOST_NESTING

_CHECKED = {*FIGURES, "svg", "g", "a", "switch", "use", "symbol", "clipPath", "mask", "stop"}
_VARIABLE = re.compile(r"(?i)var\(\s*(--[\w-]+)\s*(?:,((?:[^()]|\([^()]*\))*))?\)")
_LONGEST = 100_000
"""The most characters that variables may expand a value to."""
_BEYOND_PLANS = re.compile(
    r"(?i)(3d|rotate[xy]|(translate|scale)z|perspective|calc)\(|\d(rem|ex|ch|v[whm])"
)
"""What is valid in a transform, so is not to be ignored, though it cannot be applied."""
_POINT = re.compile(rf"[\s,]*((?>{NUMBER.pattern}))[\s,]*({NUMBER.pattern})")

type _Variables = dict[str, str]


def mend_values(document: SvgDocument) -> Iterator[str]:
    """Leave each element with the values that a browser uses, and describe those that it drops."""
    known: dict[Element, _Variables] = {document.root: {}}
    for element in document.root.iter():
        if own := {key: value for key, value in element.attrib.items() if key[:2] == "--"}:
            known[element] = known[element] | own
        known.update(dict.fromkeys(element, known[element]))
        for fault in _mended(element, known[element]) if element.tag in _CHECKED else ():
            named = f" ('{name:.60}')" if (name := name_of(element)) else ""
            yield f"a <{element.tag}>{named} with {fault}, which is ignored, as in a browser"
    for use in document.root.iter("use"):
        used = document.find(link) if (link := link_of(use)).startswith("#") else None
        if used is not None and not known[use].items() <= known[used].items():
            yield "a CSS variable on a <use>, which is not passed on to its copy"


def _mended(element: Element, variables: _Variables) -> Iterator[str]:
    for key, given in list(element.attrib.items()):
        if key[:2] == "--":
            continue
        value = _resolved(given, variables) if "var(" in given else given
        if value is None or not _is_valid(element.tag, key, value.strip()):
            del element.attrib[key]
            yield f"the faulty {key} '{given:.40}'"
        elif value is not given:
            element.set(key, value)
    if points := element.get("points"):
        end = 0
        while found := _POINT.match(points, end):
            end = found.end()
        if rest := points[end:].strip(" ,\t\r\n"):
            element.set("points", points[:end])
            yield f"the faulty end '{rest:.40}' of its points"


def _resolved(text: str, variables: _Variables) -> str | None:
    """Put each variable's value or fallback in its place, unless one has neither."""
    for _ in range(MOST_NESTING):
        if not (found := _VARIABLE.search(text)):
            return text
        if (value := variables.get(found[1].lower(), found[2])) is None or len(text) > _LONGEST:
            break
        text = text[: found.start()] + value.strip() + text[found.end() :]
    return None


def _is_valid(tag: str, key: str, value: str) -> bool:
    check = _CHECKS.get(key) or (_SIZES.get(key) if tag in FIGURES else None)
    try:
        return not check or value in RESETS or check(value)
    except UnappliedError:
        return False


def _is_paint(text: str) -> bool:
    return address(text) is not None or bool(plain_ink(text))


@lru_cache(maxsize=1024)
def _is_transform(text: str) -> bool:
    return bool(_BEYOND_PLANS.search(text) or transform(text, Ruler(1, 1, 96)))


def _is_number(text: str) -> bool:
    return text == "auto" or "(" in text or bool(measure(text))


@lru_cache(maxsize=1024)
def _is_size(text: str) -> bool:
    return text == "auto" or "(" in text or measure(text)[0] >= 0


_CHECKS: dict[str, Callable[[str], bool]] = {
    **dict.fromkeys(("fill", "stroke", "color", "stop-color"), _is_paint),
    **dict.fromkeys(("opacity", "fill-opacity", "stroke-opacity", "stop-opacity"), _is_number),
    "stroke-width": _is_size,
    "transform": _is_transform,
}
_SIZES = dict.fromkeys(("width", "height", "r", "rx", "ry"), _is_size)
