"""Counting an SVG's elements, and rewriting what svgelements would pass over."""

import re
from copy import deepcopy
from pathlib import Path
from xml.etree.ElementTree import Element

import svgelements as svg

from microfem.errors import InputError
from microfem.geometry.drawings.sheet import check_expansion

LAYER, CLIP, CLIPPED = "data-layer", "data-clip", "data-clipped-"
"""Attributes that children inherit. The last ends in the name of a clip."""
SAMPLES = 48
"""Of each Bezier curve."""
_LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"
_LINKS = ("href", "{http://www.w3.org/1999/xlink}href")
_UNSEEN = ("clipPath", "mask", "marker", "pattern", "metadata", "image", "foreignObject")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")

type _Size = tuple[int, int]
"""Shapes and vertices."""


def numbers(text: str) -> list[float]:
    return list(map(float, _NUMBER.findall(text)))


def prepare(path: Path, root: Element) -> None:
    """A layer is a top group. Raises InputError if `use` expands too far."""
    by_id = {f"#{each.get('id')}": each for each in root.iter() if each.get("id")}
    check_expansion(path, *_count(path, root, by_id, {}, 0))
    page = numbers(root.get("viewBox", ""))[2:]
    for key in ("width", "height", "viewBox", "x", "y"):
        root.attrib.pop(key, None)
    for group in root:
        if _tag(group) == "g" and (name := group.get(_LABEL) or group.get("id")):
            group.set(LAYER, name)
    for k, element in enumerate(list(root.iter())):
        if (link := _link(element)) and _tag(by_id[link]) == "symbol":
            _fit_symbol(element, by_id[link], page)
        declared = f"clip-path:{element.get('clip-path')};{element.get('style')}"
        if (clip := re.search(r"clip-path:\s*url\(['\"]?(#[^'\")]+)", declared)) and clip[
            1
        ] in by_id:
            _expose_clip(element, by_id[clip[1]], str(k))
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if _tag(child) not in _UNSEEN]
        if _tag(parent) == "symbol":
            holder = Element(_named(parent, "g"), parent.attrib)
            holder[:], parent.attrib = list(parent), {}
            parent.tag, parent[:] = _named(parent, "defs"), [holder]


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _named(element: Element, tag: str) -> str:
    """In its namespace."""
    return element.tag.removesuffix(_tag(element)) + tag


def _link(element: Element) -> str | None:
    return next(filter(None, map(element.get, _LINKS)), None) if _tag(element) == "use" else None


def _count(
    path: Path, element: Element, by_id: dict[str, Element], known: dict[int, _Size], nesting: int
) -> _Size:
    check_expansion(path, 0, nesting=nesting)
    if id(element) not in known:
        if (link := _link(element)) and link not in by_id:
            raise InputError(f"{path}: uses '{link}', which it does not hold. Export it whole.")
        parts = [*element, by_id[link]] if link else list(element)
        sizes = [_count(path, part, by_id, known, nesting + 1) for part in parts]
        data = element.get("d") or element.get("points") or ""
        own = len(_NUMBER.findall(data)) // 2 + (SAMPLES - 3) * len(re.findall("[CcSsQqTt]", data))
        known[id(element)] = sum(s[0] for s in sizes) or 1, sum(s[1] for s in sizes) + own
    return known[id(element)]


def _fit_symbol(use: Element, symbol: Element, page: list[float]) -> None:
    if len(box := numbers(symbol.get("viewBox", ""))) != 4:
        return
    given = [use.get(key) or symbol.get(key) or "100%" for key in ("width", "height")]
    size = [
        svg.Length(each).value(ppi=96, relative_length=whole)
        for each, whole in zip(given, page or box[2:], strict=True)
    ]
    corner = [svg.Length(use.attrib.pop(key, 0)).value(ppi=96) for key in "xy"]
    fit = svg.Viewbox.viewbox_transform(*corner, *size, *box, symbol.get("preserveAspectRatio"))
    use.set("transform", f"{use.get('transform', '')} {fit}")


def _expose_clip(element: Element, clip: Element, name: str) -> None:
    """The element becomes a group of the clip's shapes and then itself, under its transform."""
    inner = Element(element.tag, {**element.attrib, CLIPPED + name: "1"})
    shapes = Element(_named(element, "g"), {CLIP: name, "transform": clip.get("transform", "")})
    inner[:], shapes[:] = list(element), map(deepcopy, clip)
    kept = [key for key in ("id", "transform", LAYER) if key in inner.attrib]
    element.attrib = {key: inner.attrib.pop(key) for key in kept}
    element.tag, element[:] = _named(element, "g"), [shapes, inner]
